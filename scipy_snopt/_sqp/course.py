"""What a test of the iterate can conclude: that the solve ends, or what it does next."""

from enum import Enum, auto
from typing import TypeAlias

from scipy_snopt._model.inform import Inform


class Next(Enum):
    STEP = auto()  # search along the solution of the QP
    SOLVE_QP = auto()  # the point has changed, or something else that the QP depends on


Verdict: TypeAlias = Inform | Next
