cimport cython
from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._linalg.sparse cimport SparseMatrix

@cython.final
cdef class Analysis:
    cdef readonly int n, n_supernodes, tallest, widest
    cdef readonly long long size
    cdef readonly double work
    cdef int[::1] order, first_column, supernode_of, first_row, rows, first_entry, entry, place
    cdef Py_ssize_t[::1] first_value
    cdef int[::1] _rank, _parent, _count
    cdef SparseMatrix _graph

    cdef void _adopt(self, int[::1] order, Clock clock)
    cdef void _find_tree(self)
    cdef void _count_columns(self, Clock clock)
    cdef void _postorder(self)
    cdef void _find_supernodes(self)
    cdef int _height(self, int s) noexcept
    cdef void lay_out(self, int[::1] rows, int[::1] columns)
    cdef void _add_row(self, int s, int j, int[::1] filled, int[::1] seen_by) noexcept
    cdef void _place_entries(self, int[::1] rows, int[::1] columns)
