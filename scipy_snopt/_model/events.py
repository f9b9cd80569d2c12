"""What the engine tells of its course: events, which get a line of the log, and marks, which get a letter."""

from enum import Enum, StrEnum, auto


class Event(Enum):
    """A change of course. The report layer has the wording."""

    ELASTIC_WEIGHT = auto()
    ELASTIC_LEFT = auto()
    DIFFERENCES_FITTED = auto()
    PATTERN_EXTENDED = auto()
    QP_TIGHTENED = auto()
    HESSIAN_RESET = auto()
    BFGS_ADOPTED = auto()
    JUMPED = auto()
    COLD_START = auto()
    BLOCKS_SOLVED = auto()
    ROWS_MADE_BOUNDS = auto()
    UNITS_DROPPED = auto()
    INTERIOR_SKIPPED = auto()
    RETURNED = auto()
    UNITS_CHANGED = auto()
    SADDLE_LEFT = auto()
    KINK_MET = auto()
    SQP_TRIED = auto()
    ROWS_RELAXED = auto()
    INTERIOR_GIVEN_UP = auto()
    KKT_ADOPTED = auto()
    ACTIVE_SET_ADOPTED = auto()
    PRIMAL_ADOPTED = auto()
    PRESOLVED = auto()


class Mark(StrEnum):
    """A code letter at the end of a major iteration's line."""

    CENTRAL = "c"
    VIOLATION_LIMIT = "d"
    STEP_LIMIT = "l"
    CORRECTED = "C"
    QP_INFEASIBLE = "i"
    QP_UNBOUNDED = "u"
    SELF_SCALED = "s"
    AUGMENTED = "m"
    DAMPED = "D"
    SKIPPED = "n"
    RESET = "R"
    RESET_AFTER_SKIPS = "r"
    PROBED = "H"
    SHIFTED = "S"
    KINK = "k"
    BARRIER = "b"
    MEASURED = "N"
    UNDEFINED = "F"
    MINOR_LIMIT = "t"
    NEW_SUPERBASICS_LIMIT = "T"
    SUPERBASICS_LIMIT = "z"
    WEAK = "w"
