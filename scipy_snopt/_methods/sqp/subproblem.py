"""The QP of a major iteration. It is posed in the step from the iterate, and only it knows about scales."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.standing import Standing
from cython.cimports.scipy_snopt._linalg.rounding import rounding, solve_rounding
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate, with_values
from cython.cimports.scipy_snopt._linalg.vectors import copy_of, dot, fill, integers, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER
from cython.cimports.scipy_snopt._qp.drivers.solver import QPSolver
from cython.cimports.scipy_snopt._qp.hessian import Hessian, ScaledHessian
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import geometric_scales, power_of_two
from cython.cimports.scipy_snopt._qp.status import OPTIMAL
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._model.plan import Scaling

_DRIFT = cython.declare(cython.double, 0.1)  # the part of its tolerance by which a linear row may drift
# A row's scale follows its gradient down only this far, since magnifying a vanishing row magnifies its noise.
_LEAST_ROW_SCALE = cython.declare(cython.double, 1e-2)
_LOOSEST = cython.declare(cython.double, 1e-6)  # the QP's feasibility tolerance, whatever the rounding error


@cython.cclass
class Subproblem:
    """Minimize gᵀp + ½pᵀHp subject to the rows linearized at `point`, and the bounds.

    These are in the problem's units, with an entry for each variable and then each row, nonlinear first:

    lower, upper, value
        The standing's limits and values.
    step, target
        The QP's change in those values, and where that leads.

    `multipliers` are the rows', `slope` is gᵀp and `curvature` pᵀHp.
    """

    def __init__(self, standing: Standing, frame: Frame) -> None:
        plan = frame.plan
        settings = frame.settings
        monitor = frame.monitor
        self.standing = standing
        self.matrix: SparseMatrix = None
        self.lower = standing.lower
        self.upper = standing.upper
        self.value = standing.value
        n = self.n = standing.n
        m = self.m = standing.m
        self.n_nonlinear_rows = standing.n_nonlinear_rows
        self.step = reals(n + m)
        self.target = reals(n + m)
        self.multipliers = reals(m)
        self.scales = reals(n + m)
        fill(self.scales, 1.0)
        self.elastic_weight = self.curvature = self.slope = 0.0
        self.program = Program(allocate(m, n, 0), reals(n), reals(n + m), reals(n + m))
        self.solution = Solution(n, m)
        self.solver = QPSolver(plan.convex_method, settings, monitor, frame.kkt_system())
        self.solver.n_nonlinear_rows = self.n_nonlinear_rows
        self.solver.stops_early = True
        self._nonlinear = frame.given.nonlinear
        self._scaling = plan.scaling
        self._scale_tolerance = settings.scale_tolerance
        self._monitor = monitor
        self._product = reals(n)
        self._has_scales = False
        self._equilibrates = plan.scaling is Scaling.LINEAR
        self._drift = _DRIFT * min(settings.minor_feasibility_tolerance, settings.feasibility_target)

    @cython.cfunc
    def pose(self) -> cython.void:
        """At the standing's point."""
        standing = self.standing
        n = self.n
        self.point = standing.point
        if self.matrix is not standing.matrix:
            self.matrix = standing.matrix
            self.program.matrix = with_values(self.matrix, reals(self.matrix.start[n]))
        if not self._has_scales:
            self._choose_scales()
        if self._equilibrates and self.elastic_weight == 0.0:  # the scales are also the elastic prices
            for i in range(self.n_nonlinear_rows):
                size = max(self.standing.row_norm[i], _LEAST_ROW_SCALE * self.standing.row_floor[i])
                self.scales[n + i] = power_of_two(size) if size > 0.0 else 1.0
        self._scale_program()

    @cython.cfunc
    def _choose_scales(self) -> cython.void:
        scales_all = self._scaling is Scaling.ALL
        first_row = 0 if scales_all else self.n_nonlinear_rows
        self._has_scales = True
        self._scales_columns = False
        fill(self.scales, 1.0)
        if self._scaling is Scaling.NONE or first_row == self.m:
            return
        scalable = integers(self.n)
        self._scales_columns = scales_all or len(self._nonlinear) < self.n
        if self._scales_columns:
            scalable[:] = 1
            np.asarray(scalable)[self._nonlinear] = scales_all
        geometric_scales(self.matrix, first_row, scalable, self._scale_tolerance, self.scales, self._monitor)

    @cython.cfunc
    def _scale_program(self) -> cython.void:
        n = self.n
        program = self.program
        matrix = self.matrix
        scales = self.scales
        for j in range(n):
            program.cost[j] = self.point.gradient[j] * scales[j]
            for place in range(matrix.start[j], matrix.start[j + 1]):
                program.matrix.value[place] = (
                    matrix.value[place] * scales[j] / scales[n + matrix.index[place]]
                )
        for j in range(n + self.m):
            lower = self.lower[j] - self.value[j]
            upper = self.upper[j] - self.value[j]
            if j >= n + self.n_nonlinear_rows:
                # Rounding error in a linear row is left alone: dependent rows would disagree about it.
                drift = self._drift * self.standing.row_floor[j - n] + solve_rounding(
                    self.standing.row_terms[j - n]
                )
                if 0.0 < max(lower, -upper) <= drift:
                    if lower == upper:
                        lower = upper = 0.0
                    lower = min(lower, 0.0)
                    upper = max(upper, 0.0)
            program.lower[j] = lower / scales[j]
            program.upper[j] = upper / scales[j]

    @cython.cfunc
    def set_tolerances(self, feasibility: cython.double, optimality: cython.double) -> cython.void:
        """The first is for a row of size 1, and shrinks for one whose variables have hardly moved."""
        terms = 0.0
        trust = 1.0
        for i in range(self.m):
            if self.standing.row_norm[i] > 0.0:
                trust = min(trust, self.standing.row_floor[i] / min(self.standing.row_norm[i], 1.0))
            terms = max(terms, self.standing.row_terms[i] / self.scales[self.n + i])
        self.program.feasibility_tolerance = max(
            trust * feasibility, min(rounding(terms), _LOOSEST), solve_rounding(1.0)
        )
        self.program.optimality_tolerance = optimality

    @cython.ccall
    def set_elastic(self, weight: cython.double) -> None:
        """Let the nonlinear rows be violated at `weight` for each scaled unit; 0 forbids it."""
        self.elastic_weight = self.program.elastic_weight = weight
        self.program.n_elastic = self.n_nonlinear_rows if weight else 0

    @cython.cfunc
    def solve(self, hessian: Hessian, with_objective: cython.bint) -> cython.int:
        n = self.n
        program = self.program
        solution = self.solution
        scales = self.scales
        program.hessian = ScaledHessian(hessian, scales) if self._scales_columns else hessian
        cost = program.cost
        if not with_objective:
            program.cost = reals(n)
        fill(solution.x, 0.0)
        status = self.solver.solve(program, solution)
        program.cost = cost
        for j in range(n + self.m):
            self.target[j] = self._target(solution, j)
            # A step below the spacing of x still tells the merit function's slope.
            low, high = program.lower[j], program.upper[j]
            self.step[j] = scales[j] * (min(max(solution.x[j], low), high) if j < n else solution.x[j])
        for i in range(self.m):
            self.multipliers[i] = solution.reduced_gradient[n + i] / scales[n + i]
        self.slope = dot(self.point.gradient, self.step, n)
        self.curvature = hessian.curvature(self.step, self._product) + solution.added_curvature
        return status

    @cython.cfunc
    def _target(self, solution: Solution, j: cython.int) -> cython.double:
        if solution.state[j] == AT_LOWER and self.lower[j] > -INFINITY:
            return self.lower[j]
        if solution.state[j] == AT_UPPER and self.upper[j] < INFINITY:
            return self.upper[j]
        target = self.value[j] + self.scales[j] * solution.x[j]
        is_elastic = self.n <= j < self.n + self.program.n_elastic
        return target if is_elastic else min(max(target, self.lower[j]), self.upper[j])

    @cython.cfunc
    def correct(
        self, trial: Point, push: cython.double[::1] | None, corrected: cython.double[::1]
    ) -> cython.bint:
        """Solve again with each row shifted by its linearization's error at `trial`, the end of the step.

        A `push` is added to the gradient.
        """
        n = self.n
        program = self.program
        if self._corrected is None:
            self._corrected: Solution = Solution(n, self.m)
        solution = self._corrected
        lower = program.lower
        upper = program.upper
        solution.state[:] = self.solution.state
        solution.x[:] = self.solution.x
        solution.warm = True
        solution.reduced_gradient[:] = self.solution.reduced_gradient
        solution.shift = self.solution.shift
        program.lower, program.upper = copy_of(lower), copy_of(upper)
        for j in range(n, n + self.n_nonlinear_rows):
            error = (trial.rows[j - n] - self.value[j] - self.step[j]) / self.scales[j]
            program.lower[j] -= error
            program.upper[j] -= error
        cost = program.cost
        if push is not None:
            program.cost = np.multiply(push, self.scales[:n]) + cost
        status = self.solver.solve_nearby(program, solution)
        program.cost = cost
        program.lower, program.upper = lower, upper
        for j in range(n):
            corrected[j] = self._target(solution, j)
        return status == OPTIMAL

    @cython.cfunc
    @cython.exceptval(check=False)
    def violation(self, j: cython.int, value: cython.double) -> cython.double:
        return self.standing.violation(j, value)

    @cython.cfunc
    def scaled_violation(self, values: cython.double[::1]) -> cython.double:
        """The sum over the nonlinear rows that elastic mode prices."""
        total = 0.0
        for i in range(self.n_nonlinear_rows):
            total += self.violation(self.n + i, values[i]) / self.scales[self.n + i]
        return total

    @cython.cfunc
    def largest_multiplier(self) -> cython.double:
        """Among the nonlinear rows, as scaled."""
        largest = 0.0
        for i in range(self.n_nonlinear_rows):
            largest = max(largest, fabs(self.multipliers[i]) * self.scales[self.n + i])
        return largest

    @cython.cfunc
    def longest_step(self) -> cython.double:
        """How many times the step can be taken before a bound or a linear row stops it."""
        longest = INFINITY
        for j in range(self.n + self.m):
            if self.step[j] != 0.0:
                room = (self.upper[j] if self.step[j] > 0.0 else self.lower[j]) - self.value[j]
                longest = min(longest, room / self.step[j])
        return max(longest, 1.0)
