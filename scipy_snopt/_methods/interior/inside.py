"""A point strictly inside its bounds, with multipliers."""

import numpy as np

from scipy_snopt._model.records import Vector
from scipy_snopt._qp.kkt.gaps import Gaps


class Inside:
    """`values` are the n variables and then the slacks. The vectors of `gaps` are shown as NumPy arrays."""

    def __init__(self, values: Vector, lower: Vector, upper: Vector, n: int) -> None:
        self.values = values
        self.lower = lower
        self.upper = upper
        self.multipliers = np.zeros(len(values) - n)
        self.gaps = gaps = Gaps(lower, upper, n)
        self.owner = np.array(gaps.owner, np.intp)
        self.side = np.asarray(gaps.side)
        self.limit = np.asarray(gaps.limit)
        self.gap = np.asarray(gaps.gap)
        self.dual = np.asarray(gaps.dual)
        self.gap_step = np.asarray(gaps.gap_step)
        self.dual_step = np.asarray(gaps.dual_step)
        self.step = np.asarray(gaps.step)
        self.weights = np.asarray(gaps.weights)
        self.multiplier_step = np.asarray(gaps.multiplier_step)
        self.softness = np.asarray(gaps.softness)
        self.gap[:] = self.true_gaps()

    def true_gaps(self) -> Vector:
        return self.side * (self.values[self.owner] - self.limit)

    def mean_product(self) -> float:
        return self.gaps.mean_after(0.0, 0.0)

    def system_weights(self) -> Vector:
        """The diagonal Θ. A row's softness and its slack's weight act as springs in series."""
        self.gaps.set_weights()
        weights = self.weights.copy()
        if self.softness.any():
            of_slacks = weights[-len(self.softness) :]
            with np.errstate(divide="ignore"):
                of_slacks[:] = 1.0 / (1.0 / of_slacks + self.softness)
        return weights

    def at(self, length: float) -> Vector:
        """The values after a step. Only rounding error can take them past a bound, and that is undone."""
        return np.minimum(np.maximum(self.values + length * self.step, self.lower), self.upper)

    def advance(self, primal: float, dual: float) -> None:
        self.values = self.at(primal)
        self.multipliers += primal * self.multiplier_step
        self.gaps.advance(primal, dual)

    def on_owners(self, numbers: Vector) -> Vector:
        """For each variable and slack, the lower bound's number less the upper bound's."""
        return np.bincount(self.owner, self.side * numbers, len(self.values)).astype(float, copy=False)

    def steps(self) -> list[Vector]:
        """All the parts of the Newton step, as views."""
        return [self.step, self.gap_step, self.dual_step, self.multiplier_step]
