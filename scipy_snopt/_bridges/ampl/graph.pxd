cdef class Graph:
    cdef readonly Py_ssize_t n
    cdef readonly dict constants, calls
    cdef dict _nodes_of_constants
    cdef list _operations, _firsts, _seconds, _depths

    cpdef constant(self, value)
    cpdef apply(self, operation, first, second=*)
    cpdef reduce(self, operation, list nodes)
    cdef _add(self, operation, first, second, Py_ssize_t depth)
