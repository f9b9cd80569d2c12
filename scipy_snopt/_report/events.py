"""The wording of the engine's changes of course."""

# These bear on what the answer means, so both reports always show them.
_NOTICES = {
    "elastic": "Elastic mode, with weight {:.1E}",
    "restart": "Restarting from a moved point",
}
# These are for System information.
_DETAILS = {
    "inelastic": "Leaving elastic mode",
    "refined": "Measured the noise in the functions, and fitted the differences to it",
    "pattern": "The detected Jacobian pattern lacked an entry",
    "tightened": "Solving the QP with tighter tolerances",
    "reset": "Resetting the Hessian and the penalty parameters",
    "bfgs": "Going over to a BFGS Hessian",
    "kkt": "Solving QPs by sparse factors of the KKT matrix",
    "active set": "Going over to the active-set method",
    "primal": "Going over to the primal simplex method",
    "presolved": "Presolve removed {:.0f} rows and columns",
}


def is_notice(kind: str) -> bool:
    return kind in _NOTICES


def event_line(kind: str, value: float) -> str:
    wording = _NOTICES.get(kind) or _DETAILS.get(kind) or kind.capitalize() + (": {:g}" if value else "")
    return wording.format(value)
