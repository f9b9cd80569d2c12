"""The wording of the engine's changes of course."""

from scipy_snopt._model.events import Event

# These bear on what the answer means, so both reports always show them.
_NOTICES = {
    Event.ELASTIC_WEIGHT: "Elastic mode, with weight {:.1E}",
    Event.JUMPED: "Restarting from a moved point",
    Event.COLD_START: "The warm start has failed, and a cold one follows",
    Event.BLOCKS_SOLVED: "Starting again, with the equations solved block by block",
    Event.ROWS_MADE_BOUNDS: "Starting again, with the rows in one unknown as bounds",
    Event.UNITS_DROPPED: "Starting again, without the scales",
    Event.INTERIOR_SKIPPED: "Starting again, without the interior method",
    Event.RETURNED: "Going back to the first attempt",
    Event.UNITS_CHANGED: "Going on with new scales",
    Event.SADDLE_LEFT: "Leaving a saddle point",
    Event.SQP_TRIED: "Trying SQP from the start",
    Event.ROWS_RELAXED: "The interior method relaxes the rows",
    Event.INTERIOR_GIVEN_UP: "The interior method gives way to SQP",
    Event.KINK_MET: "Following a kink, by the bundle method",
}
# These are for System information.
_DETAILS = {
    Event.ELASTIC_LEFT: "Leaving elastic mode",
    Event.DIFFERENCES_FITTED: "Measured the noise in the functions, and fitted the differences to it",
    Event.PATTERN_EXTENDED: "The detected Jacobian pattern lacked an entry",
    Event.QP_TIGHTENED: "Solving the QP with tighter tolerances",
    Event.HESSIAN_RESET: "Resetting the Hessian and the penalty parameters",
    Event.BFGS_ADOPTED: "Going over to a BFGS Hessian",
    Event.KKT_ADOPTED: "Solving QPs by sparse factors of the KKT matrix",
    Event.ACTIVE_SET_ADOPTED: "Going over to the active-set method",
    Event.PRIMAL_ADOPTED: "Going over to the primal simplex method",
    Event.PRESOLVED: "Presolve removed {:.0f} rows and columns",
}
_WORDING = _NOTICES | _DETAILS


def is_notice(event: Event) -> bool:
    return event in _NOTICES


def event_line(event: Event, value: float) -> str:
    return _WORDING[event].format(value)
