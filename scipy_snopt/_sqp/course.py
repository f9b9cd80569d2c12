"""What a test of the iterate can conclude: that the solve ends, or what it does next."""

from enum import Enum, auto
from typing import TypeAlias

from scipy_snopt._model.inform import Inform


class Next(Enum):
    STEP = auto()  # search along the solution of the QP
    SOLVE_QP = auto()  # the point has changed, or something else that the QP depends on
    FOLLOW_KINK = auto()  # a function has a kink here, which the SQP method cannot cross
    REVIEW_UNITS = auto()  # the solve is long, and its units may be to blame


Verdict: TypeAlias = Inform | Next
