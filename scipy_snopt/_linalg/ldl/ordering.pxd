from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._linalg.sparse cimport SparseMatrix

cpdef int[::1] minimum_degree(SparseMatrix graph, Clock clock)
