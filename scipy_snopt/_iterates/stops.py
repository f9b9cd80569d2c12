"""Why a method has stopped. The schedule says what follows."""

from enum import Enum, auto


class Stop(Enum):
    CHANGED = auto()  # the point, or something that the next QP depends on; SQP is to go on
    SETTLED = auto()  # the point looks like a solution
    CERTIFIED = auto()  # and it is one
    LIMIT = auto()  # on the major iterations, or on time
    RAN_OFF = auto()  # past the Unbounded objective value or step size

    # Of SQP.
    STALLED = auto()  # no step lowers the merit function
    SLOWED = auto()  # the last steps were all short
    TINY_STEP = auto()  # so short that differences may be to blame
    COARSE = auto()  # forward differences cannot lead much further
    DISCREDITED = auto()  # the model of the Hessian asks to be replaced
    QP_FAILED = auto()
    LEAST_VIOLATION = auto()  # the point is stationary in elastic mode, and still infeasible
    LONG = auto()  # the solve is so long that its units may be to blame

    # Of the interior method, and of the trial that SQP is given when that jams.
    JAMMED = auto()
    SPENT = auto()
    TRIAL_FAILED = auto()

    # Of the bundle method.
    ON_A_KINK = auto()  # where its tangents leave little to gain
