"""The dual simplex method's basis, with the primal and dual values that go with it."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.storage import SparseVector
from cython.cimports.scipy_snopt._linalg.vectors import assign, copy_of, fill, integers, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, BASIC, BETWEEN
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.primal.basis import configured_lu
from cython.cimports.scipy_snopt._qp.program import Program, Solution

from scipy_snopt._model.records import FactorizationRecord
from scipy_snopt._model.settings import Settings

# Smaller entries are rounding errors, which would fill a solution.
_TINY = cython.declare(cython.double, 1e-14)
_SHORTLIST = cython.declare(cython.double, 5.0)  # times √m, which balances its scans against those of all m
_KEEPS_TIES = cython.declare(cython.double, 0.999)
_GOLDEN = cython.declare(cython.double, 0.6180339887)  # its multiples are spread evenly modulo 1


@cython.cclass
class Tableau:
    """By variable: `x` and `state` are the solution's; `lower`, `upper` and `cost` are working copies.

    `heading` is the way that a nonbasic variable may move: ±1, 0 if it is basic or fixed, 2 if it is free.
    By place in the basis: `value`, its `floor` and `ceiling`, the steepest-edge `weight` ‖e_iᵀB⁻¹‖², and
    the squared violation `excess`. `infeasible` lists the places whose excess is not negative. In a large
    program those are only the steepest: the ones whose excess, over their weight, is above `_cutoff`.
    """

    def __init__(self, program: Program, settings: Settings, monitor: Monitor) -> None:
        n, m = self.n, self.m = program.n, program.m
        self.matrix = program.matrix
        self.by_rows = program.matrix.transposed()
        self._monitor = monitor
        self.lu = configured_lu(m, settings, monitor)
        self.lu.substitution.tiny = _TINY
        self.cost = reals(n + m)
        self.heading = reals(n + m)
        self._weight_of = reals(n + m)
        self.value = reals(m)
        self.floor = reals(m)
        self.ceiling = reals(m)
        self.weight = reals(m)
        self.excess = reals(m)
        self._work = reals(m)
        self.basics = integers(m)
        self.infeasible = integers(m)
        self._shortlist = int(_SHORTLIST * sqrt(m + 1.0))
        fill(self.weight, 1.0)

    @cython.cfunc
    def load(self, program: Program, solution: Solution) -> cython.void:
        """The weights depend on the basis alone, so they are kept if that is the last one."""
        n = self.n
        m = self.m
        self.x = solution.x
        self.state = solution.state
        self.reduced = solution.reduced_gradient
        self.lower = copy_of(program.lower)
        self.upper = copy_of(program.upper)
        fill(self.cost, 0.0)
        assign(program.cost, self.cost, n)
        self.primal_tolerance = program.feasibility_tolerance
        self.dual_tolerance = program.optimality_tolerance
        basics = np.flatnonzero(np.asarray(self.state) == BASIC)
        if len(basics) != m:
            basics = np.arange(n, n + m)
            self.state[:n] = AT_LOWER
            self.state[n:] = BASIC
        if not np.array_equal(basics, np.sort(self.basics)):
            self.basics = basics.astype(np.intc)
            fill(self.weight, 1.0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def factorize(self, demand: cython.int) -> cython.int:
        """Returns whether slacks replaced dependent columns. The basics change places with their weights."""
        fill(self._weight_of, 1.0)
        for i in range(self.m):
            self._weight_of[self.basics[i]] = self.weight[i]
            self.state[self.basics[i]] = AT_LOWER
        is_singular: cython.bint = self.lu.factorize(self.matrix, self.basics) < self.m
        if is_singular:
            with cython.gil:
                self.lu.repair(self.matrix, self.basics)
        for i in range(self.m):
            self.weight[i] = self._weight_of[self.basics[i]]
            self.state[self.basics[i]] = BASIC
        self._monitor.factorizations += 1
        if self._monitor.wants_factorizations:
            with cython.gil:
                self._report(demand, is_singular)
        return is_singular

    @cython.cfunc
    def _report(self, demand: cython.int, was_singular: cython.bint) -> cython.void:
        monitor = self._monitor
        kind = "BR" if was_singular else "B"
        basics = np.array(self.basics)
        record = FactorizationRecord(
            monitor.factorizations, demand, monitor.iterations, kind, not demand, basics, self.lu.statistics()
        )
        monitor.observer.factorization(record)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def compute_duals(self) -> cython.void:
        n = self.n
        multipliers = self._work
        for i in range(self.m):
            multipliers[i] = self.cost[self.basics[i]]
        self.lu.solve_transposed(multipliers)
        assign(self.cost, self.reduced, n + self.m)
        self.matrix.add_transposed_product(-1.0, multipliers, self.reduced)
        for i in range(self.m):
            self.reduced[n + i] += multipliers[i]
        for i in range(self.m):
            self.reduced[self.basics[i]] = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def place_nonbasics(self, shifts: cython.bint) -> cython.int:
        """Put each on the bound that its reduced cost asks for, and count those that lack that bound.

        With `shifts`, their costs change so that they too are dual feasible.
        """
        wrong: cython.int = 0
        for j in range(self.n + self.m):
            if self.state[j] == BASIC:
                self.heading[j] = 0.0
                continue
            reduced = self.reduced[j]
            has_lower: cython.bint = self.lower[j] > -INFINITY
            has_upper: cython.bint = self.upper[j] < INFINITY
            is_decided: cython.bint = fabs(reduced) > self.dual_tolerance
            if has_lower or has_upper:
                prefers_upper: cython.bint = reduced < 0.0 if is_decided else self.state[j] == AT_UPPER
                self.put(j, has_upper and (prefers_upper or not has_lower))
            else:
                self.state[j] = BETWEEN
                self.x[j] = 0.0
                self.heading[j] = 2.0
            if is_decided and not (has_lower if reduced > 0.0 else has_upper):
                wrong += 1
                if shifts:
                    margin = self.dual_tolerance * (1.0 + j * _GOLDEN % 1.0)
                    self.reduced[j] = margin * self.heading[j] if has_lower or has_upper else 0.0
                    self.cost[j] += self.reduced[j] - reduced
        return wrong

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def put(self, j: cython.int, on_upper: cython.bint) -> cython.void:
        self.state[j] = AT_UPPER if on_upper else AT_LOWER
        self.x[j] = self.upper[j] if on_upper else self.lower[j]
        self.heading[j] = 0.0 if self.lower[j] == self.upper[j] else -1.0 if on_upper else 1.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def compute_primals(self) -> cython.void:
        for i in range(self.m):
            self.x[self.basics[i]] = 0.0
        assign(self.x[self.n :], self.value, self.m)
        self.matrix.add_product(-1.0, self.x, self.value)
        self.lu.solve(self.value)
        for i in range(self.m):
            j = self.basics[i]
            self.x[j] = self.value[i]
            self.floor[i] = self.lower[j]
            self.ceiling[i] = self.upper[j]
        self._list_all()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def note_value(self, i: cython.int) -> cython.void:
        violation = max(self.floor[i] - self.value[i], self.value[i] - self.ceiling[i])
        if violation > self.primal_tolerance and violation * violation > self._cutoff * self.weight[i]:
            if self.excess[i] < 0.0:
                self.infeasible[self.n_infeasible] = i
                self.n_infeasible += 1
            self.excess[i] = violation * violation
        elif self.excess[i] > 0.0:
            self.excess[i] = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _list_all(self) -> cython.void:
        self._cutoff = 0.0
        self.n_infeasible = 0
        for i in range(self.m):
            self.excess[i] = -1.0
            self.note_value(i)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def move_basics(self, column: SparseVector, step: cython.double) -> cython.void:
        for k in range(column.count):
            i = column.index[k]
            self.value[i] -= step * column.value[i]
            self.note_value(i)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def choose_leaving(self) -> cython.int:
        """The place whose violation is steepest, or -1."""
        chosen = self._steepest_listed()
        if chosen < 0 and self._cutoff:
            self._list_all()
            chosen = self._steepest_listed()
        if self.n_infeasible > 2 * self._shortlist:
            # About as many as are wanted lie above the steepest of a sample that is taken at this stride.
            for k in range(self.n_infeasible // self._shortlist):
                i = self.infeasible[k * self._shortlist]
                self._cutoff = max(self._cutoff, _KEEPS_TIES * self.excess[i] / self.weight[i])
        return chosen

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _steepest_listed(self) -> cython.int:
        """Those that have become feasible, or are below the cutoff, leave the list."""
        chosen: cython.int = -1
        best = 0.0
        kept: cython.int = 0
        for k in range(self.n_infeasible):
            i = self.infeasible[k]
            if self.excess[i] <= self._cutoff * self.weight[i]:
                self.excess[i] = -1.0
                continue
            self.infeasible[kept] = i
            kept += 1
            if self.excess[i] > best * self.weight[i]:
                chosen = i
                best = self.excess[i] / self.weight[i]
        self.n_infeasible = kept
        return chosen

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add_column(self, j: cython.int, factor: cython.double, target: SparseVector) -> cython.void:
        if j >= self.n:
            target.add(j - self.n, -factor)
            return
        for k in range(self.matrix.start[j], self.matrix.start[j + 1]):
            target.add(self.matrix.index[k], factor * self.matrix.value[k])
