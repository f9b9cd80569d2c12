"""The dual simplex method, with steepest-edge pricing and perturbed costs.

It keeps the reduced costs feasible and drives the basics into their bounds. Its verdict is for the costs
as perturbed and shifted, so the primal method has the last word.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.lu.storage import SparseVector
from cython.cimports.scipy_snopt._linalg.vectors import assign, dot, fill
from cython.cimports.scipy_snopt._qp.codes import AT_UPPER, BASIC
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import typical_size
from cython.cimports.scipy_snopt._qp.simplex.pivot_row import PivotRow
from cython.cimports.scipy_snopt._qp.simplex.tableau import Tableau
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, OPTIMAL, STALLED, is_limit

from scipy_snopt._model.records import MinorRecord

# An iteration ends with 0, a Demand code for a new factorization, or one of these.
_NO_LEAVING = cython.declare(cython.int, -1)
_NO_ENTERING = cython.declare(cython.int, -2)
_INACCURATE = cython.declare(cython.int, 11)


@cython.cclass
class DualSimplex:
    def __init__(self, program: Program, solution: Solution, settings: Any, monitor: Monitor) -> None:
        self._program = program
        self._monitor = monitor
        m = program.m
        self._tableau = Tableau(program, solution, settings, monitor)
        self._row = PivotRow(self._tableau)
        self._frequency = settings.factorization_frequency
        self._inverse_row = SparseVector(m)
        self._column = SparseVector(m)
        self._flips = SparseVector(m)
        self._edge = SparseVector(m)

    @cython.ccall
    def solve(self, is_warm: cython.bint) -> cython.int:
        """A warm basis is nearly dual feasible, and shifted costs make up the rest."""
        tableau = self._tableau
        tableau.factorize(0)
        tableau.compute_duals()
        wrong = tableau.place_nonbasics(False)
        tableau.compute_primals()
        if tableau.n_infeasible == 0 and (wrong == 0 or is_warm):
            return OPTIMAL
        self._perturb()
        tableau.compute_duals()
        status = self._find_dual_feasible() if wrong and not is_warm else 0
        status = status or self._iterate()
        if status == OPTIMAL:  # flips and a few more steps mend most of what the true costs upset
            fill(tableau.cost, 0.0)
            assign(self._program.cost, tableau.cost, tableau.n)
            tableau.compute_duals()
            status = self._iterate()
        for i in range(tableau.m):
            tableau.x[tableau.basics[i]] = tableau.value[i]
        return status

    @cython.cfunc
    def _perturb(self) -> cython.void:
        """Push each nonbasic cost a little, at random, toward dual feasibility. That breaks the ties."""
        tableau = self._tableau
        typical = typical_size(tableau.cost)
        seed: cython.uint = 1
        for j in range(tableau.n + tableau.m):
            seed = seed * cython.cast(cython.uint, 1664525) + cython.cast(cython.uint, 1013904223)
            amount = (
                2e-6 * (typical + min(fabs(tableau.cost[j]), 100.0 * typical)) * (1.0 + seed / 4294967296.0)
            )
            has_lower, has_upper = tableau.lower[j] > -INFINITY, tableau.upper[j] < INFINITY
            if tableau.heading[j] != 0.0 and (has_lower or has_upper):
                rises = tableau.state[j] != AT_UPPER if has_lower and has_upper else has_lower
                tableau.cost[j] += amount if rises else -amount

    @cython.cfunc
    def _find_dual_feasible(self) -> cython.int:
        """With every variable boxed round zero, the optimal value is minus the dual infeasibility."""
        tableau = self._tableau
        program = self._program
        for j in range(tableau.n + tableau.m):
            has_lower, has_upper = program.lower[j] > -INFINITY, program.upper[j] < INFINITY
            width = 1.0 if has_lower or has_upper else 1000.0
            tableau.lower[j], tableau.upper[j] = 0.0 if has_lower else -width, 0.0 if has_upper else width
        status = self._iterate()
        tableau.lower[:], tableau.upper[:] = program.lower, program.upper
        if is_limit(status):
            tableau.place_nonbasics(False)
            tableau.compute_primals()
            return status
        return 0  # if it is not zero, shifted costs still lead to a feasible point

    @cython.cfunc
    def _iterate(self) -> cython.int:
        tableau = self._tableau
        monitor = self._monitor
        troubles = 0
        work = 4.0 * (tableau.m + tableau.matrix.start[tableau.n])
        last_iteration = monitor.iterations + 1000 + 50 * cython.cast(cython.longlong, tableau.n + tableau.m)
        while troubles < 500 and monitor.iterations < last_iteration:
            tableau.place_nonbasics(True)
            tableau.compute_primals()
            outcome = 0
            first_iteration = monitor.iterations
            while outcome == 0:
                place = tableau.choose_leaving()
                if place < 0:
                    outcome = _NO_LEAVING
                    break
                status = monitor.count_iteration(work)
                if status:
                    return status
                outcome = self._pivot(place)
            if outcome == _NO_LEAVING and (
                monitor.iterations == first_iteration or tableau.lu.n_updates < 10
            ):
                return OPTIMAL
            if outcome == _NO_ENTERING and tableau.lu.n_updates == 0:
                return INFEASIBLE
            troubles += outcome == _INACCURATE
            if outcome == _INACCURATE and tableau.lu.n_updates < 10:  # the factors themselves are poor
                tableau.lu.factor_tolerance = min(
                    tableau.lu.factor_tolerance, max(0.5 * tableau.lu.factor_tolerance, 2.0)
                )
            if outcome != _NO_LEAVING:
                tableau.factorize(max(outcome, 1))
            tableau.compute_duals()
        return STALLED

    @cython.cfunc
    def _pivot(self, place: cython.int) -> cython.int:
        tableau = self._tableau
        row = self._row
        column = self._column
        lu = self._tableau.lu
        lu.inverse_row(place, self._inverse_row)
        row.compute(self._inverse_row)
        to_upper = tableau.value[place] > tableau.ceiling[place]
        bound = tableau.ceiling[place] if to_upper else tableau.floor[place]
        least_pivot = 1e-9 if lu.n_updates < 10 else 3e-8 if lu.n_updates < 20 else 1e-6
        entering = row.choose_entering(tableau.value[place] - bound, least_pivot)
        if entering < 0:
            return _NO_ENTERING
        column.clear()
        tableau.add_column(entering, 1.0, column)
        lu.solve_sparse(column, True)
        pivot = column.value[place]
        if not fabs(pivot - row.pivot) <= (1e-7 if lu.n_updates else 0.1) * fabs(pivot):
            return _INACCURATE
        self._update_weights(place, pivot)
        leaving = tableau.basics[place]
        reduced_cost = tableau.reduced[entering]
        self._update_duals(entering, leaving, to_upper)

        step = (tableau.value[place] - bound) / pivot
        tableau.move_basics(column, step)
        tableau.put(leaving, to_upper)
        tableau.basics[place] = entering
        tableau.state[entering] = BASIC
        tableau.heading[entering] = 0.0
        tableau.value[place] = tableau.x[entering] + step
        tableau.floor[place] = tableau.lower[entering]
        tableau.ceiling[place] = tableau.upper[entering]
        tableau.note_value(place)
        if self._monitor.minor_is_due():
            self._report(entering, leaving, reduced_cost, step, pivot)
        return lu.replace_column(place, pivot) or lu.n_updates >= self._frequency

    @cython.cfunc
    def _update_weights(self, place: cython.int, pivot: cython.double) -> cython.void:
        """Forrest and Goldfarb's recurrence, from the exact weight of the pivot row."""
        inverse_row = self._inverse_row
        column = self._column
        edge = self._edge
        weight = self._tableau.weight
        edge.clear()
        own = 0.0
        for k in range(inverse_row.count):
            i = inverse_row.index[k]
            edge.index[k] = i
            edge.value[i] = inverse_row.value[i]
            own = own + inverse_row.value[i] ** 2
        edge.count = inverse_row.count
        self._tableau.lu.solve_sparse(edge, False)
        own = own / pivot**2
        cross = 2.0 / pivot
        for k in range(column.count):
            i = column.index[k]
            weight[i] = max(
                weight[i] + column.value[i] * (own * column.value[i] - cross * edge.value[i]), 1e-4
            )
        weight[place] = max(own, 1e-4)

    @cython.cfunc
    def _update_duals(self, entering: cython.int, leaving: cython.int, to_upper: cython.bint) -> cython.void:
        """Take the dual step, and flip the variables that it passes."""
        tableau = self._tableau
        row = self._row
        flips = self._flips
        step = tableau.reduced[entering] / row.pivot
        if not (step > 0.0 if to_upper else step < 0.0):  # a reduced cost just on the wrong side
            tableau.cost[entering] -= tableau.reduced[entering]
            tableau.reduced[entering] = tableau.reduced[leaving] = 0.0
            self._monitor.degenerate_steps += 1
            return
        for k in range(row.count):
            tableau.reduced[row.index[k]] -= step * row.value[k]
        tableau.reduced[entering] = 0.0
        tableau.reduced[leaving] = -step
        if row.n_flips:
            flips.clear()
            for k in range(row.n_flips):
                j = row.candidates[k]
                before = tableau.x[j]
                tableau.put(j, tableau.state[j] != AT_UPPER)
                tableau.add_column(j, tableau.x[j] - before, flips)
            tableau.lu.solve_sparse(flips, False)
            tableau.move_basics(flips, 1.0)

    @cython.cfunc
    def _report(
        self,
        entering: cython.int,
        leaving: cython.int,
        reduced_cost: cython.double,
        step: cython.double,
        pivot: cython.double,
    ) -> cython.void:
        tableau = self._tableau
        count = 0
        total = 0.0
        for i in range(tableau.m):
            tableau.x[tableau.basics[i]] = tableau.value[i]
            if tableau.excess[i] > 0.0:
                count = count + 1
                total = total + sqrt(tableau.excess[i])
        objective = dot(self._program.cost, tableau.x, tableau.n)
        record = MinorRecord(
            self._monitor.iterations, False, False, reduced_cost, fabs(step), count, total, 0.0, objective
        )
        self._monitor.observer.minor(
            record._replace(
                entering=entering, leaving_basic=leaving, pivot=pivot, factor_size=tableau.lu.size
            )
        )
