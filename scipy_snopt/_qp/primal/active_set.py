"""The active-set method for a convex QP, of which the primal simplex method is the case H = 0.

A feasibility phase minimizes the sum of the violations of the bounds. The optimality phase then keeps
them satisfied: it minimizes over the superbasic variables, makes nonbasic whatever reaches a bound, and
at each subspace minimizer frees the nonbasic variable whose reduced gradient promises most.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, copy_of, dot, fill, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import BASIC, BETWEEN, SUPERBASIC
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.primal.basis import Basis
from cython.cimports.scipy_snopt._qp.primal.pricing import Pricing
from cython.cimports.scipy_snopt._qp.primal.ratio_test import RatioTest
from cython.cimports.scipy_snopt._qp.primal.reduced_hessian import ReducedHessian
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.status import (
    INFEASIBLE,
    OPTIMAL,
    PHASE_BROKEN,
    STALLED,
    SUPERBASICS_LIMIT,
    UNBOUNDED,
)

from scipy_snopt._model.records import MinorRecord
from scipy_snopt._model.settings import Settings

_NO_LIMIT = cython.declare(cython.longlong, 1 << 60)
_STALL = cython.declare(cython.int, 50)  # degenerate steps in a row after which pricing turns random
_RESTARTS = cython.declare(cython.int, 30)  # lost feasibility or a singular basis, more often, is a failure
# A subproblem may take this many, and these for each variable.
_LEAST_STEPS = cython.declare(cython.int, 1000)
_STEPS_A_VARIABLE = cython.declare(cython.int, 20)
_PHASE_1_TOLERANCE = cython.declare(cython.double, 1e-10)  # so that no program is called infeasible too soon
# A pivot or a gain this small, beside the largest, may be error.
_DOUBTFUL = cython.declare(cython.double, 1e-7)
_REFINEMENTS = cython.declare(cython.int, 3)  # of an exact Newton step; inexact ones get these and more
_INEXACT_STEPS = cython.declare(cython.int, 20)
_STEPS_A_SUPERBASIC = cython.declare(cython.int, 5)
_SAFE_PIVOT = cython.declare(cython.double, 0.3)  # of the largest: any superbasic above it may become basic
_NO_ROOM = cython.declare(cython.double, 1e-6)  # so that pivots still count among variables on their bounds
_AGREEMENT = cython.declare(cython.double, 1e-6)  # of a pivot from its row and from its column


@cython.cclass
class ActiveSet:
    """Solves programs of one size, each from the states and the x of the solution that it is given.

    With `stops_early`, the manual's Minor iterations limit and New superbasics limit end a QP at the
    minimizer over the variables that have moved so far.
    """

    def __init__(self, n: cython.int, m: cython.int, settings: Settings, monitor: Monitor) -> None:
        self.settings = settings
        self.monitor = monitor
        self.basis = Basis(n, m, settings, monitor)
        self.ratio = RatioTest(self.basis, settings)
        self.pricing = Pricing(self.basis, settings)
        self.reduced_hessian: ReducedHessian = None  # an LP never needs it
        self.reduced = reals(n + 1)
        self.weights = reals(n + 1)
        self.stops_early = False
        self.optimality_iterations = _NO_LIMIT
        self._minor_limit = settings.minor_iterations_limit
        self._new_superbasics_limit = settings.new_superbasics_limit
        # The default, one more than the rank of H can be, is a fact about R and not a limit to enforce.
        limited = settings.departs("superbasics_limit")
        self._superbasics_limit = settings.superbasics_limit if limited else _NO_LIMIT
        self._unbounded_step = settings.unbounded_step_size

    @cython.ccall
    def solve(self, program: Program, solution: Solution) -> cython.int:
        basis = self.basis
        if program.n != basis.n or program.m != basis.m or solution.x.shape[0] != basis.n + basis.m:
            raise ValueError("the program, the solution and the solver differ in size")
        if program.hessian is not None and self.reduced_hessian is None:
            self.reduced_hessian = ReducedHessian(basis, self.settings)
        self.program = program
        self.solution = solution
        solution.clear_remarks()
        solution.shift = solution.added_curvature = 0.0
        self.pricing.restart()
        # Rounding error can keep a QP going in circles, and the SQP method has better remedies than waiting.
        patience = (
            _LEAST_STEPS + _STEPS_A_VARIABLE * cython.cast(cython.longlong, basis.n + basis.m)
            if self.stops_early
            else _NO_LIMIT
        )
        self._last_iteration = self.monitor.iterations + patience
        status = basis.load(program, solution)
        if status == 0:
            self._work = 5.0 * (basis.n + basis.m + basis.lu.size + program.matrix.start[basis.n])
            status = self._run_phases()
            assert status != OPTIMAL or basis.is_a_partition()
        self._finish(status)
        return status

    def partition(self, program: Program, solution: Solution) -> None:
        """Choose a basis among the superbasics, and leave x alone."""
        x = copy_of(solution.x)
        self.basis.load(program, solution)
        solution.x = x

    @cython.cfunc
    def _run_phases(self) -> cython.int:
        ratio = self.ratio
        restarts = 0
        resets = 0
        ratio.restart()
        while restarts < _RESTARTS:
            status = self._simplex(True)
            if status == OPTIMAL:
                status = self._simplex(False) if self.program.hessian is None else self._minimize()
            if status == PHASE_BROKEN and not ratio.is_exhausted():
                restarts += 1
                continue
            if status not in (OPTIMAL, INFEASIBLE, PHASE_BROKEN):
                return status
            # EXPAND's reset: the nonbasics return to their bounds, which may undo the verdict.
            resets += status != PHASE_BROKEN
            drifted = ratio.snap_nonbasics()
            if status == OPTIMAL and not drifted:
                return status
            fault = self.basis.compute_basics()
            if fault or (status != PHASE_BROKEN and resets > 2) or (status == INFEASIBLE and not drifted):
                return fault or status
            if status == OPTIMAL and ratio.classify(False) == 0:
                return status
            ratio.restart()
        return STALLED

    @cython.cfunc
    def _simplex(self, feasibility_phase: cython.bint) -> cython.int:
        """The simplex method. Superbasics wait at their values, to be priced like nonbasics."""
        basis = self.basis
        ratio = self.ratio
        pricing = self.pricing
        m = self.basis.m
        listed = basis.n_superbasic
        basis.n_superbasic = 0
        n_infeasible = ratio.classify(feasibility_phase)
        if feasibility_phase and n_infeasible == 0:
            basis.n_superbasic = listed
            return OPTIMAL
        tolerance = _PHASE_1_TOLERANCE if feasibility_phase else self.program.optimality_tolerance
        weight = 0.0 if feasibility_phase else self.program.elastic_weight
        last_iteration = self.monitor.iterations + (
            _NO_LIMIT if feasibility_phase else self.optimality_iterations
        )
        pricing.forgive()
        while True:
            if self.monitor.iterations >= last_iteration:
                return OPTIMAL
            self._set_gradient(feasibility_phase)
            basis.reduce(pricing.gradient, pricing.multipliers, self.reduced)
            if not pricing.choose(pricing.threshold(tolerance), weight, True, ratio.stall > _STALL):
                return INFEASIBLE if feasibility_phase else OPTIMAL
            status = self.monitor.count_iteration(self._work)
            if status:
                return status

            entering = pricing.entering
            basis.solve_entering(entering)
            for i in range(m):
                basis.direction[i] = -pricing.heading * basis.work[i]
            basis.order[m] = entering
            basis.direction[m] = pricing.heading
            basis.n_superbasic = 1
            ratio.confine(entering, pricing.side)
            if feasibility_phase and basis.is_elastic(entering):
                ratio.low[entering] = -INFINITY
                ratio.high[entering] = INFINITY
                ratio.slope[entering] = 0.0
            ratio.find(INFINITY)
            if feasibility_phase:
                ratio.stop_at_breakpoint(pricing.gain)
            if ratio.position < 0 and not feasibility_phase and basis.lu.n_updates == 0:
                return self._unbounded()

            demand = 0
            position = ratio.position
            pivot = 0.0
            if 0 <= position < m:
                pivot = basis.work[position]
            doubtful = position < 0 or (position < m and fabs(pivot) < _DOUBTFUL * max_norm(basis.work, m))
            if doubtful and basis.lu.n_updates > 0:
                demand = 11
                basis.n_superbasic = 0
            elif position < 0 or (doubtful and feasibility_phase and pricing.gain < _DOUBTFUL):
                pricing.reject(entering)
                basis.n_superbasic = 0
            else:
                leaving = basis.order[position]
                ratio.take_step()
                basis.n_superbasic = 0
                pricing.note_moved(leaving)
                pricing.forgive()
                if position < m:
                    demand = basis.exchange(position, entering, pivot)
                if feasibility_phase:
                    n_infeasible = ratio.classify(True)
                if self.monitor.minor_is_due():
                    self._report(entering, leaving, position < m, pivot, n_infeasible)
            status = self._maintain(demand)
            if status not in (0, PHASE_BROKEN) or (
                status and (not feasibility_phase or ratio.is_exhausted())
            ):
                return status
            if feasibility_phase:
                n_infeasible = ratio.classify(True)
                if n_infeasible == 0:
                    return OPTIMAL

    @cython.cfunc
    def _minimize(self) -> cython.int:
        """The optimality phase of a QP."""
        basis = self.basis
        ratio = self.ratio
        pricing = self.pricing
        hessian = self.reduced_hessian
        unchanged = basis.gather_superbasics()
        while basis.n_superbasic > self._superbasics_limit:
            basis.n_superbasic = basis.n_superbasic - 1
            unchanged = False
            basis.state[basis.order[basis.m + basis.n_superbasic]] = BETWEEN
        status = hessian.build(unchanged)
        if status:
            return status
        ratio.classify(False)
        self._set_gradient(False)
        pricing.forgive()
        first_iteration = self.monitor.iterations
        first_count = basis.n_superbasic
        # Steps on the present subspace that no bound cut short, and how many are worth taking.
        full_steps = 0
        while self.monitor.iterations - first_iteration < self.optimality_iterations:
            count = basis.n_superbasic
            basis.reduce(pricing.gradient, pricing.multipliers, self.reduced)
            norm = max_norm(self.reduced, count)
            threshold = pricing.threshold(self.program.optimality_tolerance)
            started = self.monitor.iterations > first_iteration or norm == 0.0
            patience = _REFINEMENTS if hessian.exact else _INEXACT_STEPS + _STEPS_A_SUPERBASIC * count
            settled = (norm <= threshold and started) or full_steps >= patience
            entering = -1
            if not hessian.singular and (settled or full_steps > 0):
                iterations = self.monitor.iterations - first_iteration
                status = self._price(max(threshold, 2.0 * norm), iterations, count - first_count)
                if status == 0:
                    entering = pricing.entering
                    count = count + 1
                    full_steps = 0
                elif status != OPTIMAL or settled:
                    return status
            status = self.monitor.count_iteration(self._work + 2.0 * count * count)
            status = status or hessian.find_direction(self.reduced)
            if status:
                return status

            slope = dot(self.reduced, basis.direction[basis.m :], count)
            curvature = hessian.curvature()
            backwards = entering >= 0 and basis.direction[basis.m + count - 1] * pricing.heading <= 0.0
            flat = hessian.singular and not -slope > threshold
            if flat or (backwards and hessian.exact):
                # The gain was rounding error: the last superbasic waits where it is.
                self._park_last()
                full_steps = max(full_steps, 1)
                continue
            if not slope < 0.0:
                if entering >= 0:
                    self._park_last()
                full_steps = patience
                continue

            ratio.find(-slope / curvature if curvature > 0.0 else INFINITY)
            if not ratio.step * max_norm(basis.direction, basis.m + count) < self._unbounded_step:
                return self._unbounded()
            leaving = basis.order[ratio.position] if ratio.position >= 0 else -1
            was_basic = 0 <= ratio.position < basis.m
            if leaving >= 0:
                pricing.gradient[leaving] -= ratio.slope[leaving]
            ratio.take_step()
            add_multiple(ratio.step, hessian.product, pricing.gradient, basis.n)
            if leaving < 0:
                hessian.learn(curvature)
                full_steps += 1
            else:
                pricing.note_moved(leaving)
                if leaving == entering and ratio.stall > 0:
                    pricing.reject(entering)
                elif ratio.stall == 0:
                    pricing.forgive()
                full_steps = 0
                status = self._block()
            if self.monitor.minor_is_due():
                self._report(entering, leaving, was_basic, self._pivot if was_basic else 0.0, 0)
            status = status or self._maintain(0)
            if status:
                return status
        return OPTIMAL

    @cython.cfunc
    def _price(
        self, threshold: cython.double, iterations: cython.longlong, new_superbasics: cython.int
    ) -> cython.int:
        """Add a superbasic and return 0, or say why not."""
        basis = self.basis
        pricing = self.pricing
        if self.stops_early and not pricing.frozen:
            if iterations > self._minor_limit:
                pricing.frozen = self.solution.met_minor_limit = True
            elif new_superbasics > self._new_superbasics_limit:
                pricing.frozen = self.solution.met_new_superbasics_limit = True
        if not pricing.choose(threshold, self.program.elastic_weight, False, self.ratio.stall > _STALL):
            return OPTIMAL
        if basis.n_superbasic >= self._superbasics_limit:
            self.solution.met_superbasics_limit = True
            return SUPERBASICS_LIMIT
        j = pricing.entering
        self.ratio.confine(j, pricing.side)
        if j >= basis.n:
            pricing.gradient[j] = self.ratio.slope[j]
        self.reduced[basis.n_superbasic] = -pricing.heading * pricing.gain
        self.reduced_hessian.add(j)
        return 0

    @cython.cfunc
    def _park_last(self) -> cython.void:
        """Make the last superbasic nonbasic at its value, and do not price it until x has moved on."""
        basis = self.basis
        j = basis.order[basis.m + basis.n_superbasic - 1]
        self.reduced_hessian.remove(basis.n_superbasic - 1)
        self.pricing.reject(j)
        basis.state[j] = BETWEEN
        for bound in (basis.lower[j], basis.upper[j]):
            if fabs(basis.x[j] - bound) <= self.ratio.tolerance:
                basis.make_nonbasic(j, bound)

    @cython.cfunc
    def _block(self) -> cython.int:
        """Shrink the subspace after a variable reached a bound. A superbasic takes a basic one's place."""
        basis = self.basis
        position = self.ratio.position
        weights = self.weights
        if position >= basis.m:
            self.reduced_hessian.remove(position - basis.m)
            return 0
        fill(basis.work, 0.0)
        basis.work[position] = 1.0
        basis.lu.solve_transposed(basis.work)
        for k in range(basis.n_superbasic):
            weights[k] = basis.column_dot(basis.order[basis.m + k], basis.work)
        # Of the large pivots, take the variable least likely to leave again: the farthest from its bounds.
        least = _SAFE_PIVOT * max_norm(weights, basis.n_superbasic)
        chosen = 0
        most_room = -INFINITY
        for k in range(basis.n_superbasic):
            j = basis.order[basis.m + k]
            room = min(basis.x[j] - self.ratio.low[j], self.ratio.high[j] - basis.x[j], 1.0)
            if fabs(weights[k]) >= least and (room + _NO_ROOM) * fabs(weights[k]) > most_room:
                chosen = k
                most_room = (room + _NO_ROOM) * fabs(weights[k])
        entering = basis.order[basis.m + chosen]
        basis.solve_entering(entering)
        self._pivot = basis.work[position]
        demand = basis.exchange(position, entering, self._pivot)
        consistent = fabs(self._pivot - weights[chosen]) < _AGREEMENT * fabs(weights[chosen])
        if demand or not consistent:
            status = basis.refactorize(demand or 11)
            if status or not consistent:
                basis.n_superbasic = 0
                return status or PHASE_BROKEN
        self.reduced_hessian.swap(chosen, weights)
        return PHASE_BROKEN if demand and self._lost_feasibility() else 0

    @cython.cfunc
    def _maintain(self, demand: cython.int) -> cython.int:
        """After an iteration: refactorize if that is due, and see that the phase can go on."""
        if self.monitor.iterations > self._last_iteration and (
            self.reduced_hessian is None or self.reduced_hessian.exact
        ):
            return STALLED
        demand = demand or self.basis.check()
        if demand:
            status = self.basis.refactorize(demand)
            if status or self._lost_feasibility():
                return status or PHASE_BROKEN
        return PHASE_BROKEN if self.ratio.is_exhausted() else 0

    @cython.cfunc
    def _lost_feasibility(self) -> cython.bint:
        basis = self.basis
        ratio = self.ratio
        for i in range(basis.m):
            j = basis.order[i]
            if not ratio.low[j] - ratio.tolerance <= basis.x[j] <= ratio.high[j] + ratio.tolerance:
                return True
        return False

    @cython.cfunc
    def _set_gradient(self, feasibility_phase: cython.bint) -> cython.void:
        basis = self.basis
        gradient = self.pricing.gradient
        program = self.program
        fill(gradient, 0.0)
        if not feasibility_phase:
            if program.hessian is not None:
                program.hessian.multiply(basis.x, gradient)
            add_multiple(1.0, program.cost, gradient, basis.n)
        for place in range(basis.m + basis.n_superbasic):
            j = basis.order[place]
            if feasibility_phase or j >= basis.n:
                gradient[j] = self.ratio.slope[j]

    @cython.cfunc
    def _unbounded(self) -> cython.int:
        basis = self.basis
        fill(self.solution.ray, 0.0)
        for place in range(basis.m + basis.n_superbasic):
            self.solution.ray[basis.order[place]] = basis.direction[place]
        return UNBOUNDED

    @cython.cfunc
    def _finish(self, status: cython.int) -> cython.void:
        """Fill in the solution. After INFEASIBLE the multipliers are the feasibility phase's."""
        basis = self.basis
        solution = self.solution
        pricing = self.pricing
        solution.n_superbasic = 0
        weak: cython.bint = False
        for j in range(basis.n + basis.m):
            own = pricing.gradient[j] if j < basis.n else 0.0
            solution.reduced_gradient[j] = own - basis.column_dot(j, pricing.multipliers)
            if basis.state[j] == BASIC and not basis.is_elastic(j) and status == OPTIMAL:
                solution.reduced_gradient[j] = 0.0
            solution.n_superbasic += basis.state[j] == SUPERBASIC
            weak |= basis.state[j] == BETWEEN
        quadratic = self.program.hessian is not None
        solution.is_weak = weak and quadratic and status == OPTIMAL and not pricing.frozen
        solution.condition = self.reduced_hessian.factor.condition() if quadratic else 1.0
        solution.factor_size = basis.lu.size
        solution.n_swaps = basis.n_swaps
        solution.warm = True

    @cython.cfunc
    def _report(
        self,
        entering: cython.int,
        leaving: cython.int,
        was_basic: cython.bint,
        pivot: cython.double,
        n_infeasible: cython.int,
    ) -> cython.void:
        basis = self.basis
        program = self.program
        quadratic = program.hessian is not None
        infeasibility = self.ratio.infeasibility()
        objective = dot(program.cost, basis.x, basis.n)
        if quadratic:
            objective += 0.5 * program.hessian.curvature(basis.x, self.reduced_hessian.product)
        if n_infeasible == 0:
            objective += program.elastic_weight * infeasibility
        record = MinorRecord(
            iteration=self.monitor.iterations,
            quadratic=quadratic,
            elastic=program.n_elastic > 0,
            reduced_cost=-self.pricing.heading * self.pricing.gain if entering >= 0 else 0.0,
            step=self.ratio.step,
            n_infeasible=n_infeasible,
            sum_infeasible=infeasibility,
            reduced_gradient_norm=max_norm(self.reduced, basis.n_superbasic + (leaving >= 0)),
            objective=objective,
            entering=entering,
            leaving_superbasic=-1 if was_basic else leaving,
            leaving_basic=leaving if was_basic else -1,
            pivot=pivot,
            factor_size=basis.lu.size,
            compressions=basis.lu.compressions,
            superbasics=basis.n_superbasic,
            condition=self.reduced_hessian.factor.condition() if quadratic else 1.0,
        )
        self.monitor.observer.minor(record)
