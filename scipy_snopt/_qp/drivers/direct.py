"""An LP or a convex QP from end to end. It needs no major iterations."""

import math
from time import perf_counter

import numpy as np
from cython.cimports.scipy_snopt._linalg.vectors import to_numpy
from cython.cimports.scipy_snopt._qp.drivers.solver import QPSolver
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Solution
from cython.cimports.scipy_snopt._qp.simplex.dual import DualSimplex
from cython.cimports.scipy_snopt._qp.status import OPTIMAL, inform_of

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.events import Event
from scipy_snopt._model.inform import SUCCESSES, Exit, Inform
from scipy_snopt._model.methods import Method
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Counts, Findings, Outcome, Restart, Snapshot, Vector
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.least_violation import least_violation
from scipy_snopt._qp.drivers.linear import solve_linear
from scipy_snopt._qp.drivers.scaled_program import FINEST_SHARE, ScaledProgram, is_convex, signed

# The scaled program's tolerances, over the options'. Later ones serve if the unscaled point misses those.
_LINEAR_MARGINS = (1e-1, 1e-3, 1e-5, 1e-7)
_QUADRATIC_MARGINS = (1e-3, 1e-5)
_LEAST_TOLERANCE = 1e-13  # below which the solvers chase rounding errors
_OWED = 0.1  # the objective may owe ten times the feasibility tolerance to violations
_AS_IF_POLISHED = 1e-3  # of the tolerances: what rounding leaves of a vertex that is the answer
_NEARLY = 100.0  # the manual's factor between inform 1 and inform 3


class DirectSetup:
    """What the runs of an LP or QP share while its matrices stay the same."""

    def __init__(self, problem: Problem, settings: Settings, monitor: Monitor) -> None:
        self.quadratic = None if problem.is_linear else signed(problem.quadratic, problem.sense)
        self.is_convex = problem.is_linear or is_convex(self.quadratic, settings.memory_limit, monitor)
        self.scaled: ScaledProgram | None = None  # made by the first run, in whose report the scales belong
        self.dual: DualSimplex | None = None  # that of the warm starts


class DirectSolve:
    """`run` solves, and `outcome` sums up, also after an exception has cut `run` short."""

    def __init__(
        self,
        problem: Problem,
        setup: DirectSetup,
        plan: Plan,
        settings: Settings,
        monitor: Monitor,
        kkt_system: KKTSystem,
    ) -> None:
        self.problem = problem
        self.plan = plan
        self.settings = settings
        self.monitor = monitor
        self.n = problem.n
        self.sense = problem.sense
        self.is_linear = problem.is_linear
        monitor.observer.start(0, 0, 0)
        self.lower, self.upper = problem.limits()
        if setup.scaled is None:
            setup.scaled = ScaledProgram(problem.matrix, setup.quadratic, settings, monitor)
        self._setup = setup
        self.scaled = setup.scaled
        self.program = self.scaled.program
        self._kkt_system = kkt_system
        self._begin()

    def _begin(self) -> None:
        problem = self.problem
        monitor = self.monitor
        cost = np.zeros(self.n) if problem.cost is None else self.sense * problem.cost
        self.scaled.pose(cost, self.lower, self.upper)
        self.scales = to_numpy(self.scaled.scales)
        self.solution = Solution(self.n, problem.n_linear_rows)
        self.solver = QPSolver(self.plan.convex_method, self.settings, monitor, self._kkt_system)
        if self.settings.checkpoint_file is not None:
            monitor.save = lambda: monitor.observer.checkpoint(self._restart())

    def run(self, x: Vector, restart: Restart | None) -> Inform:
        """A warm start that meets numerical trouble gives way to a cold one from x."""
        if restart is not None:
            self.solution.state = restart.state.copy()
            self.solution.warm = True
            if (inform := self._run_from(restart.x)).exit is not Exit.NUMERICAL:
                return inform
            self.monitor.observer.event(Event.COLD_START)
            self._begin()
        return self._run_from(x)

    def _run_from(self, x: Vector) -> Inform:
        self.scaled.begin_at(x, self.solution)
        if first_crossed(self.lower, self.upper) >= 0:
            return Inform.INFEASIBLE_LINEAR_CONSTRAINTS
        inform = self._solve_to_tolerance()
        # Regularized factors hide faint slopes, which the active-set method follows. It is far slower, and
        # so is not spent on a gap so small that rounding may be its cause.
        has_gap = inform in (Inform.INACCURATE, Inform.CANNOT_IMPROVE)
        if has_gap and self.solver.used_kkt and self.scaled.gap > FINEST_SHARE:
            self.solver.give_up_kkt()
            return self._solve_to_tolerance()
        return inform

    def _solve_to_tolerance(self) -> Inform:
        settings = self.settings
        success = Inform.OPTIMAL if self.sense else Inform.FEASIBLE
        if self._dual_method_suffices():
            return success
        for margin in _LINEAR_MARGINS if self.is_linear else _QUADRATIC_MARGINS:
            self._set_tolerances(margin)
            status = self._solve_scaled()
            if status == Inform.INFEASIBLE_LINEAR_CONSTRAINTS:
                status = self._meet_infeasibility()
            if status != Inform.OPTIMAL:
                return status
            if self._meets(1.0):
                return success
        if not self._violation() <= settings.minor_feasibility_tolerance:
            return Inform.CONSTRAINTS_NOT_SATISFIED
        is_near = self.scaled.gap <= _NEARLY * settings.minor_optimality_tolerance
        return Inform.INACCURATE if is_near else Inform.CANNOT_IMPROVE

    def _set_tolerances(self, margin: float) -> None:
        program = self.program
        program.feasibility_tolerance = max(
            margin * self.settings.minor_feasibility_tolerance, _LEAST_TOLERANCE
        )
        program.optimality_tolerance = max(
            margin * self.settings.minor_optimality_tolerance, _LEAST_TOLERANCE
        )

    def _violation(self) -> float:
        return max(self.scaled.violation, _OWED * self.scaled.owed)

    def _meets(self, part: float) -> bool:
        """Whether the solution meets this part of the tolerances, in the user's problem."""
        self.scaled.measure(self.solution)
        is_feasible = self._violation() <= part * self.settings.minor_feasibility_tolerance
        return is_feasible and self.scaled.gap <= part * self.settings.minor_optimality_tolerance

    def _dual_method_suffices(self) -> bool:
        """From a warm basis it takes few steps, and seldom needs the primal method's new factors."""
        if not (self.solution.warm and self.plan.qp_method is Method.DUAL_SIMPLEX):
            return False
        self._set_tolerances(_LINEAR_MARGINS[0])
        if self._setup.dual is None:
            self._setup.dual = DualSimplex(self.program, self.settings, self.monitor)
        status = self._setup.dual.solve(self.solution, True)
        return status == OPTIMAL and self._meets(_AS_IF_POLISHED)

    def _solve_scaled(self) -> Inform:
        if self.is_linear:
            return inform_of(
                solve_linear(self.program, self.solution, self.plan.qp_method, self.settings, self.monitor)
            )
        return inform_of(self.solver.solve(self.program, self.solution))

    def _meet_infeasibility(self) -> Inform:
        """Minimize the sum of the rows' violations. If that is within the tolerance, go on from there."""
        n = self.n
        tolerance = self.settings.minor_feasibility_tolerance
        self.monitor.save = None
        method = self.plan.qp_method if self.is_linear else Method.DUAL_SIMPLEX
        status = inform_of(
            least_violation(self.program, self.scales[n:], self.solution, method, self.settings, self.monitor)
        )
        if status != Inform.OPTIMAL:
            return status if status.exit is Exit.LIMIT else Inform.CANNOT_IMPROVE
        self.scaled.measure(self.solution)
        if self.scaled.violation > tolerance:
            all_equal = np.array_equal(self.lower[n:], self.upper[n:])
            return Inform.INFEASIBLE_LINEAR_EQUALITIES if all_equal else Inform.INFEASIBLE_LINEAR_CONSTRAINTS
        self.program.lower = np.minimum(self.program.lower, self.solution.x)
        self.program.upper = np.maximum(self.program.upper, self.solution.x)
        return self._solve_scaled()

    def _restart(self) -> Restart:
        self.scaled.measure(self.solution)
        values, reduced, _ = self.scaled.vectors(self.solution.state, False)
        return Restart(values[: self.n], np.array(self.solution.state), reduced[self.n :], 0)

    def _objective(self, x: Vector) -> float:
        problem = self.problem
        if self.sense:
            return problem.constant + self.sense * self.scaled.objective
        linear = 0.0 if problem.cost is None else problem.cost @ x
        return float(
            problem.constant
            + linear
            + (0.0 if problem.quadratic is None else 0.5 * x @ (problem.quadratic @ x))
        )

    def outcome(self, inform: Inform) -> Outcome:
        n = self.n
        monitor = self.monitor
        if monitor.wants_scales:
            self.solver.find_basis(self.program, self.solution)
        if inform not in SUCCESSES:  # a success has just been measured
            self.scaled.measure(self.solution)
        state = np.array(self.solution.state)
        values, reduced, gradient = self.scaled.vectors(
            state, inform == Inform.OPTIMAL and not self.solver.used_kkt
        )
        x = values[:n]
        restart = Restart(x.copy(), state, reduced[n:], 0)
        reduced = self.sense * reduced + 0.0
        return Outcome(
            inform=inform,
            last=Snapshot(
                x, state, self.sense * gradient, values[n:], reduced[n:], reduced[:n], None, Counts()
            ),
            row_lower=self.lower[n:],
            row_upper=self.upper[n:],
            n_nonlinear_rows=0,
            minors=monitor.iterations,
            degenerate_steps=monitor.degenerate_steps,
            seconds=perf_counter() - monitor.started,
            restart=restart,
            objective=self._objective(x),
            violation=self.scaled.largest_violation(),
            optimality=self.scaled.gap,
            ray=self.solution.ray[:n] * self.scales[:n] if inform == Inform.UNBOUNDED else None,
            scales=self.scales,
            is_feasible=inform in SUCCESSES,
            findings=Findings(accuracy=self.scaled.gain if inform in SUCCESSES else math.nan),
        )
