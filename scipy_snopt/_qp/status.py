"""How the solution of an LP or QP ends. `Status` is a C enum, declared in status.pxd."""

import cython
from cython.cimports.scipy_snopt._qp.status import Status

from scipy_snopt._model.inform import Inform

_INFORMS = {
    Status.OPTIMAL: Inform.OPTIMAL,
    Status.INFEASIBLE: Inform.INFEASIBLE_LINEAR_CONSTRAINTS,
    Status.UNBOUNDED: Inform.UNBOUNDED,
    Status.ITERATION_LIMIT: Inform.ITERATION_LIMIT,
    Status.SUPERBASICS_LIMIT: Inform.SUPERBASICS_LIMIT,
    Status.TIME_LIMIT: Inform.TIME_LIMIT,
    Status.STALLED: Inform.CANNOT_IMPROVE,
    Status.SINGULAR_BASIS: Inform.SINGULAR_BASIS,
    Status.ROWS_NOT_SATISFIED: Inform.CONSTRAINTS_NOT_SATISFIED,
    Status.ILL_CONDITIONED: Inform.ILL_CONDITIONED,
    Status.INDEFINITE: Inform.CANNOT_IMPROVE,
    Status.NO_MEMORY: Inform.NO_MEMORY,
}


@cython.ccall
@cython.nogil
@cython.exceptval(check=False)
def is_limit(status: cython.int) -> cython.bint:
    """Whether a limit that the user set has been reached, so that no other method may be tried."""
    return status in (Status.ITERATION_LIMIT, Status.SUPERBASICS_LIMIT, Status.TIME_LIMIT)


def is_indefinite(status: cython.int) -> bool:
    return status == Status.INDEFINITE


@cython.ccall
def inform_of(status: cython.int) -> Inform:
    """What it means for a solve to end with this status."""
    return _INFORMS[status]
