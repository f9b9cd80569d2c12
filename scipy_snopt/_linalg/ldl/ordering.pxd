from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._linalg.sparse cimport SparseMatrix

cpdef double dense_degree(int n)
cpdef int[::1] greedy_order(SparseMatrix graph, int[::1] stages, bint by_fill, Clock clock)
