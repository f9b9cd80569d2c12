# Compile-time twins of records.State and of the Inform codes with which a QP can end.

cdef enum:
    AT_LOWER = 0
    AT_UPPER = 1
    SUPERBASIC = 2
    BASIC = 3
    BETWEEN = 4

cdef enum:
    OPTIMAL = 1
    INFEASIBLE = 11
    UNBOUNDED = 21
    ITERATION_LIMIT = 31
    SUPERBASICS_LIMIT = 33
    TIME_LIMIT = 34
    STALLED = 41
    SINGULAR_BASIS = 42
    ROWS_NOT_SATISFIED = 43
    ILL_CONDITIONED = 44
    INDEFINITE = 53
    NO_MEMORY = 84
