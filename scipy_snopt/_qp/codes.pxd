# records.State, for compiled code.

cdef enum:
    AT_LOWER = 0
    AT_UPPER = 1
    SUPERBASIC = 2
    BASIC = 3
    BETWEEN = 4
