"""Pricing: which nonbasic variable to set free next."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.scipy_snopt._linalg.rounding import solve_rounding
from cython.cimports.scipy_snopt._linalg.vectors import integers, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, BASIC, SUPERBASIC
from cython.cimports.scipy_snopt._qp.primal.basis import Basis

from scipy_snopt._model.settings import Settings

_UNMOVED = cython.declare(cython.int, 0)
_MOVED = cython.declare(cython.int, 1)  # a larger mark is the epoch in which the variable was rejected


@cython.cclass
class Pricing:
    """Holds the `gradient` of the phase in progress and its `multipliers`.

    `choose` sets `entering`, its `heading` (±1), the `side` of its bounds on which it will then lie, and
    `gain`, the rate at which the objective falls. While `frozen`, only variables that have moved in this
    QP are eligible.
    """

    def __init__(self, basis: Basis, settings: Settings) -> None:
        self.basis = basis
        self.gradient = reals(basis.n + basis.m)
        self.multipliers = reals(basis.m)
        self._mark = integers(basis.n + basis.m)
        self._n_segments = max(1, min(settings.partial_price, basis.n))
        self._segment = 0
        self._seed = 1
        self.gain = 0.0

    @cython.cfunc
    def restart(self) -> cython.void:
        self._mark[:] = _UNMOVED
        self._epoch = _MOVED + 1
        self.frozen = False

    @cython.cfunc
    def note_moved(self, j: cython.int) -> cython.void:
        self._mark[j] = _MOVED

    @cython.cfunc
    def reject(self, j: cython.int) -> cython.void:
        """Pass over j, whose gain was rounding error, until `forgive`."""
        self._mark[j] = self._epoch

    @cython.cfunc
    def forgive(self) -> cython.void:
        self._epoch += 1

    @cython.cfunc
    def threshold(self, tolerance: cython.double) -> cython.double:
        """The tolerance, or the rounding error of a reduced gradient if that is more."""
        return max(tolerance, solve_rounding(max_norm(self.multipliers, self.basis.m)))

    @cython.cfunc
    def choose(
        self,
        threshold: cython.double,
        elastic_weight: cython.double,
        with_superbasics: cython.bint,
        shuffle: cython.bint,
    ) -> cython.bint:
        """Take the largest gain above `threshold` in the first segment that has a good one.

        `shuffle` weights the gains at random, which breaks the cycles that EXPAND lets through.
        """
        n = self.basis.n
        m = self.basis.m
        self._elastic_weight = elastic_weight
        self._with_superbasics = with_superbasics
        self._shuffle = shuffle
        good = 0.5 * self.gain
        self.entering = -1
        self._score = 0.0
        for _ in range(self._n_segments):
            part: cython.longlong = self._segment
            self._segment = (self._segment + 1) % self._n_segments
            self._search(part * n // self._n_segments, (part + 1) * n // self._n_segments, threshold)
            self._search(n + part * m // self._n_segments, n + (part + 1) * m // self._n_segments, threshold)
            if self.entering >= 0 and self.gain >= good:
                break
        return self.entering >= 0

    @cython.cfunc
    def _search(self, first: cython.int, end: cython.int, threshold: cython.double) -> cython.void:
        basis = self.basis
        multipliers = self.multipliers
        for j in range(first, end):
            state = basis.state[j]
            if state == BASIC or (state == SUPERBASIC and not self._with_superbasics):
                continue
            if self._mark[j] == self._epoch or (self.frozen and self._mark[j] == _UNMOVED):
                continue
            toll = self._elastic_weight if basis.is_elastic(j) else INFINITY
            x = basis.x[j]
            lower = basis.lower[j]
            upper = basis.upper[j]
            if state == AT_LOWER or state == AT_UPPER:
                x = lower if state == AT_LOWER else upper
            if lower == upper and toll == INFINITY:
                continue
            # The slopes of the cost of violation just above and just below x.
            above = toll if x >= upper else -toll if x < lower else 0.0
            below = -toll if x <= lower else toll if x > upper else 0.0
            reduced = (self.gradient[j] if j < basis.n else 0.0) - basis.column_dot(j, multipliers)
            gain = max(-(reduced + above), reduced + below)
            if not gain > threshold:
                continue
            score = gain
            if self._shuffle:
                self._seed = self._seed * 1664525 + 1013904223
                score *= (self._seed / 4294967296.0) ** 4
            if score > self._score or self.entering < 0:
                self.entering = j
                self.gain = gain
                self._score = score
                if gain == reduced + below:
                    self.heading = -1
                    self.side = -1 if x <= lower else 1 if x > upper else 0
                else:
                    self.heading = 1
                    self.side = 1 if x >= upper else -1 if x < lower else 0
