cpdef enum Status:
    RUNNING  # 0, so that `status or next_step()` goes on only while nothing has ended
    RESTART  # within the active-set method: the partition changed under a phase, which must begin again
    OPTIMAL
    INFEASIBLE
    UNBOUNDED
    ITERATION_LIMIT
    SUPERBASICS_LIMIT
    TIME_LIMIT
    STALLED
    SINGULAR_BASIS
    ROWS_NOT_SATISFIED
    ILL_CONDITIONED
    INDEFINITE
    NO_MEMORY

cpdef bint is_limit(int status) noexcept nogil
cpdef object inform_of(int status)
