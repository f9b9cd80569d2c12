"""The dual simplex method, with steepest-edge pricing and perturbed costs.

It keeps the reduced costs feasible and drives the basics into their bounds. Its verdict is for the costs
as perturbed and shifted, so the primal method has the last word.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.storage import SparseVector
from cython.cimports.scipy_snopt._linalg.vectors import assign, dot, fill
from cython.cimports.scipy_snopt._qp.codes import AT_UPPER, BASIC
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import typical_size
from cython.cimports.scipy_snopt._qp.simplex.pivot_row import PivotRow
from cython.cimports.scipy_snopt._qp.simplex.tableau import Tableau
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, OPTIMAL, STALLED, is_limit

from scipy_snopt._model.records import MinorRecord
from scipy_snopt._model.settings import Settings

# An iteration ends with 0, a Demand code for a new factorization, or one of these.
_NO_LEAVING = cython.declare(cython.int, -2)
_NO_ENTERING = cython.declare(cython.int, -3)
_INACCURATE = cython.declare(cython.int, 11)

_NEARLY_DUAL_FEASIBLE = cython.declare(cython.double, 0.05)  # of the columns: shifts may serve for so many
_PERTURBATION = cython.declare(cython.double, 2e-6)  # of a cost: well over the tolerance, and soon undone
_DEAREST = cython.declare(cython.double, 100.0)  # typical costs: a larger one is perturbed no more
_FREE_BOX = cython.declare(cython.double, 1000.0)  # in phase 1, so that free variables enter the basis first
# A repair of a singular basis counts as many inaccurate pivots, since the steps tend to lead back to it.
_REPAIR = cython.declare(cython.int, 150)
_MOST_TROUBLES = cython.declare(cython.int, 500)  # such pivots, after which the primal method takes over
# So it does after this many iterations, and these for each variable.
_LEAST_ITERATIONS = cython.declare(cython.int, 1000)
_ITERATIONS_A_VARIABLE = cython.declare(cython.longlong, 50)
# Factors count as fresh for this many updates. The least pivot rises as they age.
_FRESH = cython.declare(cython.int, 10)
_FRESH_PIVOT = cython.declare(cython.double, 1e-9)
_AGEING_PIVOT = cython.declare(cython.double, 3e-8)
_OLD_PIVOT = cython.declare(cython.double, 1e-6)
# The pivot is computed from its row and from its column. New factors get the benefit of the doubt.
_AGREEMENT = cython.declare(cython.double, 1e-7)
_FIRST_AGREEMENT = cython.declare(cython.double, 0.1)
_SAFEST_FACTORS = cython.declare(cython.double, 2.0)  # an LU factor tolerance
_COST_OF_A_ROW = cython.declare(cython.double, 30.0)  # in a factorization, beside that of an entry in a solve
_LEAST_WEIGHT = cython.declare(cython.double, 1e-4)  # which cancellation could make negative


@cython.cclass
class DualSimplex:
    """It iterates without the GIL, so its methods take the tableau as an argument and not into a local."""

    def __init__(self, program: Program, settings: Settings, monitor: Monitor) -> None:
        self._program = program
        self._monitor = monitor
        self._tableau = Tableau(program, settings, monitor)
        self._row = PivotRow(self._tableau)
        self._frequency = settings.factorization_frequency
        self._may_wait = not settings.departs("factorization_frequency")
        self._inverse_row = SparseVector(program.m)
        self._column = SparseVector(program.m)
        self._flips = SparseVector(program.m)
        self._edge = SparseVector(program.m)

    @cython.ccall
    def solve(self, solution: Solution, is_warm: cython.bint) -> cython.int:
        """A warm basis is usually near to dual feasible, and shifted costs then make up the rest."""
        tableau = self._tableau
        tableau.load(self._program, solution)
        tableau.factorize(0)
        tableau.compute_duals()
        wrong = tableau.place_nonbasics(False)
        tableau.compute_primals()
        needs_phase_1 = wrong > (_NEARLY_DUAL_FEASIBLE * tableau.n if is_warm else 0.0)
        if tableau.n_infeasible == 0 and not needs_phase_1:
            return OPTIMAL
        self._perturb()
        tableau.compute_duals()
        status = self._find_dual_feasible() if needs_phase_1 else 0
        status = status or self._run()
        if status == OPTIMAL:  # flips and a few more steps mend most of what the true costs upset
            fill(tableau.cost, 0.0)
            assign(self._program.cost, tableau.cost, tableau.n)
            tableau.compute_duals()
            status = self._run()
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
            size = typical + min(fabs(tableau.cost[j]), _DEAREST * typical)
            amount = _PERTURBATION * size * (1.0 + seed / 4294967296.0)
            has_lower = tableau.lower[j] > -INFINITY
            has_upper = tableau.upper[j] < INFINITY
            if tableau.heading[j] != 0.0 and (has_lower or has_upper):
                rises = tableau.state[j] != AT_UPPER if has_lower and has_upper else has_lower
                tableau.cost[j] += amount if rises else -amount

    @cython.cfunc
    def _find_dual_feasible(self) -> cython.int:
        """With every variable boxed round zero, the optimal value is minus the dual infeasibility."""
        tableau = self._tableau
        program = self._program
        for j in range(tableau.n + tableau.m):
            has_lower = program.lower[j] > -INFINITY
            has_upper = program.upper[j] < INFINITY
            width = 1.0 if has_lower or has_upper else _FREE_BOX
            tableau.lower[j] = 0.0 if has_lower else -width
            tableau.upper[j] = 0.0 if has_upper else width
        status = self._run()
        tableau.lower[:] = program.lower
        tableau.upper[:] = program.upper
        if is_limit(status):
            tableau.place_nonbasics(False)
            tableau.compute_primals()
            return status
        return 0  # if it is not zero, shifted costs still lead to a feasible point

    @cython.cfunc
    def _run(self) -> cython.int:
        with cython.nogil:
            return self._iterate(self._tableau)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _iterate(self, tableau: Tableau) -> cython.int:
        troubles: cython.int = 0
        work = 4.0 * (tableau.m + tableau.matrix.start[tableau.n])
        last = self._monitor.iterations + _LEAST_ITERATIONS + _ITERATIONS_A_VARIABLE * (tableau.n + tableau.m)
        while troubles < _MOST_TROUBLES and self._monitor.iterations < last:
            tableau.place_nonbasics(True)
            tableau.compute_primals()
            outcome: cython.int = 0
            first = self._monitor.iterations
            while outcome == 0:
                place = tableau.choose_leaving()
                if place < 0:
                    outcome = _NO_LEAVING
                    break
                status = self._monitor.count_iteration(work)
                if status:
                    return status
                outcome = self._pivot(tableau, place)
            is_fresh: cython.bint = tableau.lu.n_updates < _FRESH
            if outcome == _NO_LEAVING and (self._monitor.iterations == first or is_fresh):
                return OPTIMAL
            if outcome == _NO_ENTERING and tableau.lu.n_updates == 0:
                return INFEASIBLE
            troubles += outcome == _INACCURATE
            tolerance = tableau.lu.factor_tolerance
            if outcome == _INACCURATE and is_fresh and tolerance > _SAFEST_FACTORS:  # the factors are poor
                tableau.lu.factor_tolerance = max(0.5 * tolerance, _SAFEST_FACTORS)
            if outcome != _NO_LEAVING:
                troubles += _REPAIR * tableau.factorize(max(outcome, 1))
            tableau.compute_duals()
        return STALLED

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _pivot(self, tableau: Tableau, place: cython.int) -> cython.int:
        tableau.lu.inverse_row(place, self._inverse_row)
        self._row.compute(self._inverse_row)
        to_upper: cython.bint = tableau.value[place] > tableau.ceiling[place]
        bound = tableau.ceiling[place] if to_upper else tableau.floor[place]
        age = tableau.lu.n_updates
        least_pivot = _FRESH_PIVOT if age < _FRESH else _AGEING_PIVOT if age < 2 * _FRESH else _OLD_PIVOT
        entering = self._row.choose_entering(tableau.value[place] - bound, least_pivot)
        if entering < 0:
            return _NO_ENTERING
        self._column.clear()
        tableau.add_column(entering, 1.0, self._column)
        tableau.lu.solve_sparse(self._column, True)
        pivot = self._column.value[place]
        if not fabs(pivot - self._row.pivot) <= (_AGREEMENT if age else _FIRST_AGREEMENT) * fabs(pivot):
            return _INACCURATE
        self._update_weights(tableau, self._column, place)
        leaving = tableau.basics[place]
        reduced_cost = tableau.reduced[entering]
        self._update_duals(tableau, self._row, entering, leaving, to_upper)

        step = (tableau.value[place] - bound) / pivot
        tableau.move_basics(self._column, step)
        tableau.put(leaving, to_upper)
        tableau.basics[place] = entering
        tableau.state[entering] = BASIC
        tableau.heading[entering] = 0.0
        tableau.value[place] = tableau.x[entering] + step
        tableau.floor[place] = tableau.lower[entering]
        tableau.ceiling[place] = tableau.upper[entering]
        tableau.note_value(place)
        if self._monitor.minor_is_due():
            with cython.gil:
                self._report(entering, leaving, reduced_cost, step, pivot)
        return tableau.lu.replace_column(place, pivot) or self._is_due(tableau)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_due(self, tableau: Tableau) -> cython.bint:
        """Whether to factorize. By default that waits until the updates have cost as much as it does."""
        if tableau.lu.n_updates == 1:
            self._updates_cost = 0.0
        self._updates_cost += tableau.lu.added_size() + self._column.count + self._inverse_row.count
        if tableau.lu.n_updates < self._frequency:
            return False
        return not self._may_wait or self._updates_cost > _COST_OF_A_ROW * tableau.m

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _update_weights(self, tableau: Tableau, column: SparseVector, place: cython.int) -> cython.void:
        """Forrest and Goldfarb's recurrence, from the exact weight of the pivot row."""
        self._edge.clear()
        own = 0.0
        for k in range(self._inverse_row.count):
            i = self._inverse_row.index[k]
            self._edge.index[k] = i
            self._edge.value[i] = self._inverse_row.value[i]
            own += self._inverse_row.value[i] ** 2
        self._edge.count = self._inverse_row.count
        tableau.lu.solve_sparse(self._edge, False)
        own /= column.value[place] ** 2
        cross = 2.0 / column.value[place]
        for k in range(column.count):
            i = column.index[k]
            change = column.value[i] * (own * column.value[i] - cross * self._edge.value[i])
            tableau.weight[i] = max(tableau.weight[i] + change, _LEAST_WEIGHT)
        tableau.weight[place] = max(own, _LEAST_WEIGHT)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _update_duals(
        self,
        tableau: Tableau,
        row: PivotRow,
        entering: cython.int,
        leaving: cython.int,
        to_upper: cython.bint,
    ) -> cython.void:
        """Take the dual step, and flip the variables that it passes."""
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
            self._flips.clear()
            for k in range(row.n_flips):
                j = row.candidates[k]
                before = tableau.x[j]
                tableau.put(j, tableau.state[j] != AT_UPPER)
                tableau.add_column(j, tableau.x[j] - before, self._flips)
            tableau.lu.solve_sparse(self._flips, False)
            tableau.move_basics(self._flips, 1.0)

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
            violation = max(tableau.floor[i] - tableau.value[i], tableau.value[i] - tableau.ceiling[i])
            if violation > tableau.primal_tolerance:
                count = count + 1
                total = total + violation
        objective = dot(self._program.cost, tableau.x, tableau.n)
        record = MinorRecord(
            self._monitor.iterations, False, False, reduced_cost, fabs(step), count, total, 0.0, objective
        )
        self._monitor.observer.minor(
            record._replace(
                entering=entering, leaving_basic=leaving, pivot=pivot, factor_size=tableau.lu.size
            )
        )
