cpdef enum Status:
    RAISED = -1  # how a function that runs without the GIL passes on an exception; no caller sees it
    RUNNING  # 0, so that `status or next_step()` goes on only while nothing has ended
    PHASE_BROKEN  # within the active-set method: the phase in progress cannot go on, and must begin again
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
