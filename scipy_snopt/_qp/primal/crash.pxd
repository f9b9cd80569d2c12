from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution

cdef void crash(Program program, Solution solution, int n_nonlinear_rows, object settings, Monitor monitor)
