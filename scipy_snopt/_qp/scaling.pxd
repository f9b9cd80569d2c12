from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.monitor cimport Monitor

cdef double power_of_two(double x)
cdef double typical_size(double[::1] values)
cdef void geometric_scales(SparseMatrix matrix, int first_row, int[::1] scalable, double tolerance, double[::1] scales, Monitor monitor)
cdef SparseMatrix scaled_matrix(SparseMatrix matrix, double[::1] columns, double[::1] rows, bint divide)
