"""Which bounds and rows hold a solution, and how far it can move before that changes.

Every array has an entry for each variable and then for each row.
"""

from typing import Any, NamedTuple

import numpy as np

from scipy_snopt._model.records import Indices, State, Vector
from scipy_snopt._sensitivity.functions import Linearized

NEGLIGIBLE = 1e-6  # a relative slack, multiplier or rate that a solve does not tell from zero
_NEAR = 1e-3  # the relative slack that a loose tolerance may leave in an active row
_NO_RATE = 1e-9  # the rounding in a relative rate
_LEAST_TERM = 1e-4  # of the largest term in any entry of the gradient, whose rounding reaches all multipliers


class Reach(NamedTuple):
    """How far a parameter can move one way, and the entry that then joins or leaves the active set, or −1."""

    distance: float
    entry: int


class ActiveSet:
    """`is_held` marks the entries that stay at a limit. `is_upper` says which limit is theirs, or the nearer.

    A value or a multiplier is small in relation to its entry of `value_sizes` or `multiplier_sizes`. For the
    latter, `curvature` tells how much each entry of the gradient varies.
    """

    def __init__(
        self,
        point: Linearized,
        multipliers: Vector,
        state: Indices,
        scale: Vector,
        curvature: Vector,
        sense: float,
    ) -> None:
        self.point = point
        self.multipliers = multipliers
        self.scale = scale
        self.n = len(scale)
        self.is_equality = point.lower == point.upper
        above = point.values - point.lower
        below = point.upper - point.values
        self.is_upper = np.where(self.is_equality, sense * multipliers < 0, below < above)
        self._sign = np.where(self.is_upper, -sense, sense)  # of a proper multiplier
        self._slack = np.minimum(above, below)
        row_sizes = abs(point.jacobian) @ scale + np.abs(point.values[self.n :])
        self.value_sizes = np.concatenate([scale, np.where(row_sizes > 0, row_sizes, 1.0)])
        self.multiplier_sizes = self._weigh_multipliers(curvature)
        self.is_held = self._choose_held(state)

    def _weigh_multipliers(self, curvature: Vector) -> Vector:
        """A multiplier is small if it adds little to each entry of ∇f − Jᵀλ."""
        jacobian = abs(self.point.jacobian).tocoo()
        terms = np.abs(self.point.gradient) + jacobian.T @ np.abs(self.multipliers[self.n :]) + curvature
        terms += (_LEAST_TERM * (terms * self.scale).max() or 1.0) / self.scale
        shares = np.zeros(jacobian.shape[0])
        np.maximum.at(shares, jacobian.row, jacobian.data / terms[jacobian.col])
        return np.concatenate([terms, 1 / np.where(shares > 0, shares, 1.0)])

    def _choose_held(self, state: Indices) -> Any:
        slack = self._slack / self.value_sizes
        force = self._sign * self.multipliers / self.multiplier_sizes
        is_held = np.isin(state, [State.AT_LOWER, State.AT_UPPER]) & (slack <= NEGLIGIBLE)
        is_held |= (force > np.maximum(slack, NEGLIGIBLE)) & (slack <= _NEAR)
        # At a vertex the solver has chosen among dependent equalities already. Elsewhere it may have left one
        # out only because no step disturbed it.
        if np.count_nonzero(is_held) != self.n:
            is_held |= self.is_equality
        is_held[: self.n] |= self.is_equality[: self.n]
        return is_held

    def nearest(self, lower: Vector, upper: Vector) -> Vector:
        return np.where(self.is_upper, upper, lower)

    def misfits(self, violation: float, optimality: float) -> Any:
        """A mask of the entries that are plainly worse than a result with these measures allows."""
        is_violated = -self._slack > violation + NEGLIGIBLE * self.value_sizes
        is_wrong_way = self._sign * self.multipliers < 0
        gaps = np.abs(self.multipliers) * np.where(is_wrong_way, 1.0, np.minimum(self._slack, 1.0))
        size = max(1.0, np.abs(self.multipliers).max(), np.abs(self.point.gradient).max())
        is_telling = np.abs(self.multipliers) > _NEAR * self.multiplier_sizes  # in any units
        return is_violated | (is_telling & (gaps > (optimality + _NEAR) * size))

    def margins(self, values: Vector, lower: Vector, upper: Vector, multipliers: Vector) -> Vector:
        """Three rows of relative quantities that may not turn negative, linear in the arguments."""
        return np.array(
            [
                (values - lower) / self.value_sizes,
                (upper - values) / self.value_sizes,
                self._sign * multipliers / self.multiplier_sizes,
            ]
        )

    def watched(self) -> Any:
        """A mask of the margins that can end the active set: all but those that are zero by construction."""
        held = self.is_held
        return np.array([~held | self.is_upper, ~held | ~self.is_upper, held & ~self.is_equality])


def reach(margins: Vector, rates: Vector, scale: float) -> Reach:
    """The ratio test, for a parameter of the given size. A margin that cannot end it is infinite."""
    # A margin of 0 ends it at once, so the rate must be more certain.
    is_closing = rates * scale < -np.where(margins > NEGLIGIBLE, _NO_RATE, NEGLIGIBLE)
    distances = np.full(margins.shape, np.inf)
    distances[is_closing] = np.maximum(margins[is_closing], 0.0) / -rates[is_closing]
    distance = float(distances.min())
    if distance == np.inf:
        return Reach(distance, -1)
    return Reach(distance if distance > NEGLIGIBLE * scale else 0.0, int(distances.min(axis=0).argmin()))
