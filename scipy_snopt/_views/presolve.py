"""A problem whose linear rows in one unknown have become bounds on it.

An equation of that kind fixes its variable, which may leave other rows with one unknown. Nothing is removed:
such a row only loses its limits. So points, values and names are the same on both sides of this view, and
only the multipliers and states need mapping.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Outcome, Snapshot, State, Vector

_ROUNDING = 1e-12  # of a bound, by which a row may miss it


class _Bound(NamedTuple):
    """The lower (side 1) or upper (side −1) bound that a row, with this entry, gives to a variable."""

    row: int
    column: int
    entry: float
    side: float


class PresolveView:
    """`problem` is the user's own if no row is a bound, or if those rows conflict.

    `has_yielded` says that a row which misses a bound by less than the tolerance has been taken to meet it.
    """

    def __init__(self, given: Problem, tolerance: float) -> None:
        self._given = given
        self._tolerance = tolerance
        self._matrix = matrix = sparse.csr_array(given.matrix, copy=True)
        matrix.eliminate_zeros()
        self._bounds: list[_Bound] = []
        self.has_yielded = False
        self.problem = problem = replace(given)  # which copies the limits
        by_columns = matrix.tocsc()
        unknowns = np.bincount(
            by_columns.indices,
            np.repeat(given.lower < given.upper, np.diff(by_columns.indptr)),
            matrix.shape[0],
        )
        rows = np.flatnonzero(unknowns == 1).tolist()
        for i in rows:  # and those that are appended
            if unknowns[i] != 1:
                continue
            if (j := self._make_bound(i)) is None:
                self._bounds = []
                break
            if problem.lower[j] == problem.upper[j]:
                others = by_columns.indices[by_columns.indptr[j] : by_columns.indptr[j + 1]]
                unknowns[others] -= 1
                rows += others[unknowns[others] == 1].tolist()
        if not self._bounds:
            self.problem = given

    def _row(self, i: int) -> tuple[np.ndarray, Vector]:
        span = slice(self._matrix.indptr[i], self._matrix.indptr[i + 1])
        return self._matrix.indices[span], self._matrix.data[span]

    def _make_bound(self, i: int) -> int | None:
        """Returns the row's unknown, or None if that is left with no value."""
        problem = self.problem
        columns, entries = self._row(i)
        is_fixed = problem.lower[columns] == problem.upper[columns]
        j = int(columns[~is_fixed][0])
        entry = float(entries[~is_fixed][0])
        rest = entries[is_fixed] @ problem.lower[columns[is_fixed]]
        limits = problem.linear_lower[i] - rest, problem.linear_upper[i] - rest
        least, most = np.divide(limits if entry > 0 else limits[::-1], entry)
        lower, upper = problem.lower[j], problem.upper[j]
        # A lower bound within the tolerance of 0 only keeps a variable off it, and a row may reach 0.
        stands_for_zero = 0 < lower <= self._tolerance * min(upper - lower, 1.0)
        lowest = 0.0 if stands_for_zero else lower - _ROUNDING * abs(lower)
        if not max(least, lowest) <= min(most, upper + _ROUNDING * abs(upper)):
            return None
        self.has_yielded |= most < lower
        if least >= lower:
            problem.lower[j] = min(least, upper)
            self._bounds.append(_Bound(i, j, entry, 1.0))
        if most <= upper:
            problem.upper[j] = max(most, lower)
            self._bounds.append(_Bound(i, j, entry, -1.0))
        problem.linear_lower[i] = -np.inf
        problem.linear_upper[i] = np.inf
        return j

    def given_forces(self, forces: Vector) -> Vector:
        """Hand each bound's multiplier to its row, last first. They are signed as in a minimization.

        There is one for each variable, and then for each row.
        """
        forces = forces.copy()
        for bound in reversed(self._bounds):
            if bound.side * forces[bound.column] > 0:
                multiplier = forces[bound.column] / bound.entry
                columns, entries = self._row(bound.row)
                forces[columns] -= multiplier * entries
                forces[bound.column] = 0.0
                forces[bound.row - self._given.n_linear_rows] += multiplier
        return forces

    def given_snapshot(self, last: Snapshot) -> Snapshot:
        n = self._given.n
        sense = self._given.sense or 1.0
        forces = sense * self.given_forces(sense * np.append(last.bound_multipliers, last.multipliers))
        state = last.state.copy()
        for bound in reversed(self._bounds):
            j = bound.column
            is_on_it = last.x[j] == (self.problem.lower if bound.side > 0 else self.problem.upper)[j]
            if is_on_it and state[j] in (State.AT_LOWER, State.AT_UPPER):
                state[j] = State.BASIC
                is_lower = bound.side * bound.entry > 0
                state[bound.row - self._given.n_linear_rows] = State.AT_LOWER if is_lower else State.AT_UPPER
        return last._replace(state=state, bound_multipliers=forces[:n], multipliers=forces[n:])

    def given_outcome(self, outcome: Outcome) -> Outcome:
        """Its snapshot has been mapped already, unless it has no multipliers."""
        given = self._given
        last = outcome.last
        lower, upper = (limits[given.n :] for limits in given.limits())
        if (moves := outcome.findings.conflict) is not None:  # each is inversely as its limit's multiplier
            outcome.findings.conflict = _reciprocals(self.given_forces(_reciprocals(moves)))
        return replace(
            outcome,
            row_lower=lower,
            row_upper=upper,
            restart=replace(
                outcome.restart, state=last.state.copy(), multipliers=(given.sense or 1.0) * last.multipliers
            ),
        )


def _reciprocals(values: Vector) -> Vector:
    return np.divide(-1.0, values, out=np.zeros(len(values)), where=values != 0)
