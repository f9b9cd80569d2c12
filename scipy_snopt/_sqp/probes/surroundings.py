"""The problem around an iterate whose QP has been solved, as the probes see it."""

from functools import cached_property

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._model.records import Vector
from scipy_snopt._sqp.workspace import Workspace

_NOISE_BAND = 10.0  # a change in a value is real if it is this many times the value's error


class Surroundings:
    """`sizes` are the variables'. The Lagrangian is f − πᵀc over all rows, with the QP's multipliers."""

    def __init__(self, work: Workspace) -> None:
        qp = work.qp
        self.work = work
        self.n = qp.n
        self.point = work.point
        self.x = np.asarray(work.point.x)
        self.sizes = np.maximum(np.abs(self.x), 1.0)
        self.multipliers = np.array(qp.multipliers[: qp.n_nonlinear_rows])
        self.reduced = np.array(qp.reduced[: qp.n])
        self._own_gradient = self._gradient(work.point)

    @cached_property
    def error(self) -> float:
        """How much of a change in the Lagrangian may be rounding or noise."""
        qp = self.work.qp
        k = qp.n_nonlinear_rows
        own_terms = np.abs(self.point.gradient) @ np.abs(self.x + qp.sizes.offsets)
        terms = np.abs(self.point.stacked()) + np.append(own_terms, qp.row_terms[:k])
        terms[0] += abs(self.point.objective)
        errors = ROUNDING * terms + self.work.evaluator.noise
        return _NOISE_BAND * float(errors[0] + np.abs(self.multipliers) @ errors[1:])

    def look(self, move: Vector) -> Point | None:
        """The values at x + move, made to satisfy the linear rows. None if they are undefined.

        An overflow at a point that only a probe has asked for must not end the solve.
        """
        x = self.x + move
        if self.work.linear_start.project(x) is not None:
            return None
        try:
            with np.errstate(all="ignore"):
                point = self.work.evaluator.at(x)
        except ArithmeticError:
            return None
        return point if point.defined else None

    def bend(self, other: Point) -> float:
        """How far the Lagrangian at another point lies above its tangent at the iterate."""
        move = np.subtract(other.x, self.x)
        rise = other.objective - self.point.objective
        rise -= self.multipliers @ np.subtract(other.rows, self.point.rows)
        return float(rise - self._own_gradient @ move)

    def turn(self, other: Point) -> Vector | None:
        """The change in the Lagrangian's gradient. None if it is undefined."""
        if not self.work.evaluator.differentiate(other):
            return None
        return self._gradient(other) - self._own_gradient

    def keeps_slack_rows(self, other: Point) -> bool:
        """Whether the nonlinear rows that the iterate satisfies with room to spare still hold."""
        qp = self.work.qp
        rows = slice(self.n, self.n + len(self.multipliers))
        lower, upper = np.asarray(qp.lower[rows]), np.asarray(qp.upper[rows])
        margin = self.work.settings.major_feasibility_tolerance * np.asarray(self.work.convergence.row_sizes)
        was_slack = (self.point.rows > lower + margin) & (self.point.rows < upper - margin)
        return not np.any(was_slack & ((other.rows < lower) | (other.rows > upper)))

    def _gradient(self, point: Point) -> Vector:
        """Without the linear rows' part, which is the same everywhere."""
        return np.asarray(point.gradient) - point.row_gradients.times(self.multipliers)
