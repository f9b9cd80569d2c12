"""The first and second derivatives that units are drawn from, measured over lengths that can be revised."""

from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.calls.region import irregular_weights
from scipy_snopt._functions.differences.quotients import difference
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._linalg.sparse import SparseMatrix
from scipy_snopt._model.plan import DENSE_UP_TO
from scipy_snopt._model.records import Vector
from scipy_snopt._solver.units.responses import Responses
from scipy_snopt._solver.units.secants import with_secants
from scipy_snopt._views.frame import Frame

_CLEAR = 100.0  # a response counts if it is this many times its rounding error


def linear_responses(matrix: SparseMatrix, first: int) -> Responses:
    """Those of the linear rows, which come after `first` other functions."""
    size = matrix.start[matrix.n_columns]
    columns = np.repeat(np.arange(matrix.n_columns, dtype=np.intc), np.diff(matrix.start))
    rows = np.add(matrix.index[:size], first, dtype=np.intc)
    return Responses(first + matrix.n_rows, matrix.n_columns).extended(
        rows, columns, matrix.value[:size], np.zeros(size)
    )


class Measurement:
    """`responses` begin as the derivatives at the point, with no bends. They are in the frame's units."""

    def __init__(self, frame: Frame, point: Point) -> None:
        self._evaluator = frame.evaluator
        self._point = point
        self._linear = linear_responses(frame.linear_start.matrix, 1 + frame.evaluator.n_rows)
        self.has_slopes = frame.evaluator.differences is None
        self.can_probe = self.has_slopes or len(point.x) <= DENSE_UP_TO
        self._given = (point if self.can_probe else with_secants(frame, point)).derivatives()
        self._take(*self._given, np.zeros(len(self._given[0])))

    def _take(self, *entries: Any) -> None:
        self._entries = entries
        self.responses = self._linear.extended(*entries)

    def probe(self, steps: Vector) -> tuple[Any, Any]:
        """Measure anew the variables that have a step. Returns which show no response, and which NaN."""
        is_undefined = self._probe_together(steps) if self.has_slopes else self._probe_each(steps)
        _, columns, slopes, bends = self._entries
        return np.bincount(columns, np.abs(slopes) + np.abs(bends), len(steps)) == 0, is_undefined

    def _probe_together(self, steps: Vector) -> Any:
        """From the change in the given derivatives over one move of all the variables.

        Mixed derivatives count too. They overrate a bend only for as long as the steps are out of balance.
        """
        evaluator = self._evaluator
        region = evaluator.sampler.region
        z = np.asarray(self._point.x)
        steps = steps * irregular_weights(len(z))
        inside = region.inside(z, steps)
        rises = region.upper - inside >= np.minimum(steps, inside - region.lower)
        moved = np.clip(inside + np.where(rises, steps, -steps), region.lower, region.upper)
        if region.is_guarded and not region.contains(moved):
            return np.zeros(len(z), bool)
        other = evaluator.probe(moved)
        if not evaluator.differentiate(other):
            return steps > 0
        places, columns, after = other.derivatives()
        before = self._given[2]
        if len(before) != len(after):  # the pattern has grown
            before = sparse.csr_array((before, self._given[:2]), (1 + evaluator.n_rows, len(z)))[
                places, columns
            ]
        turns = np.abs(after - before)
        moves = np.abs(other.x - z)[columns]
        is_clear = (turns > _CLEAR * ROUNDING * np.abs(before)) & (moves > 0)
        self._take(places, columns, before, np.divide(turns, moves, out=np.zeros(len(turns)), where=is_clear))
        return np.zeros(len(z), bool)

    @np.errstate(all="ignore")
    def _probe_each(self, steps: Vector) -> Any:
        """By central differences."""
        evaluator = self._evaluator
        z = np.asarray(self._point.x)
        values = self._point.stacked()
        found = difference(evaluator.sampler, evaluator.calls.differentiated, z, values, steps, "central")
        is_undefined = np.bincount(found.columns, ~np.isfinite(found.first + found.second), len(z)) > 0
        found = found.where(~is_undefined[found.columns])
        own_terms = np.abs(found.first * (z + evaluator.sampler.region.offsets)[found.columns])
        terms = np.abs(values) + np.bincount(found.rows, own_terms, len(values))
        least = _CLEAR * ROUNDING * terms[found.rows]
        slopes = np.where(np.abs(found.first) * found.steps > least, found.first, 0.0)
        bends = np.where(np.abs(found.second) * found.steps**2 > least, found.second, 0.0)
        is_kept = (steps == 0)[self._entries[1]]
        new = found.rows.astype(np.intc), found.columns.astype(np.intc), slopes, bends
        self._take(*(np.append(old[is_kept], part) for old, part in zip(self._entries, new, strict=True)))
        return is_undefined
