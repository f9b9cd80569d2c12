"""How each variable and row stands at the end of a solve: its limits, violation and reduced gradient."""

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Outcome, Vector


def violations(value: Vector, lower: Vector, upper: Vector) -> Vector:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.fmax(np.fmax(lower - value, value - upper), 0.0)


class Standing:
    """Vectors over the columns and then the rows, in the user's units.

    `complementarity` is the manual's Comp: the reduced gradient, times the room (up to 1) that the
    variable has to move in the direction that would improve the objective.
    """

    def __init__(self, problem: Problem, outcome: Outcome) -> None:
        last = outcome.last
        self.value = np.concatenate([last.x, last.rows])
        self.reduced = np.concatenate([last.bound_multipliers, last.multipliers])
        self.lower = np.concatenate([problem.lower, outcome.row_lower])
        self.upper = np.concatenate([problem.upper, outcome.row_upper])
        self.violation = violations(self.value, self.lower, self.upper)
        maximize = problem.sense < 0
        with np.errstate(invalid="ignore", over="ignore"):
            should_fall = (self.reduced >= 0) != maximize
            room = np.where(should_fall, self.value - self.lower, self.upper - self.value)
            self.complementarity = np.abs(self.reduced) * np.clip(room, 0.0, 1.0)
