"""The point nearest to a start that satisfies the bounds and linear rows, where functions may be called."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.scipy_snopt._linalg.rounding import solve_rounding
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate, from_dense, from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import (
    add_multiple,
    assign,
    copy_of,
    fill,
    for_reading,
    integers,
    max_norm,
    reals,
)
from cython.cimports.scipy_snopt._qp.drivers.solver import QPSolver
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian, diagonal_matrix
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import geometric_scales, scaled_matrix
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, ITERATION_LIMIT, OPTIMAL, inform_of
from scipy import sparse

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.methods import Method
from scipy_snopt._model.plan import Plan, Scaling
from scipy_snopt._model.records import Indices
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.least_violation import least_violation

_WELL_WITHIN = cython.declare(cython.double, 0.1)  # a start within this part of the tolerance stays put
_TIGHTER = 1e-3  # the first try is this much tighter, so that the first QP finds nothing to mend
_NEAR_ENOUGH = cython.declare(cython.double, 1e-8)  # the optimality tolerance on the distance


@cython.cclass
class LinearStart:
    """`matrix` holds the linear rows. `_low` and `_high` are the limits on a move from the point in hand.

    A KKT `system` brings the ordering of earlier searches for the nearest point.
    """

    def __init__(
        self, problem: Problem, plan: Plan, settings: Settings, monitor: Monitor, system: Any = None
    ) -> None:
        self._system = system
        matrix = problem.matrix
        self.matrix: SparseMatrix = allocate(0, problem.n, 0)
        if problem.n_linear_rows:
            self.matrix = from_dense(matrix) if isinstance(matrix, np.ndarray) else from_scipy(matrix)
        self._problem = problem
        self._plan = plan
        self._settings = settings
        self._monitor = monitor
        self._lower = for_reading(problem.lower)
        self._upper = for_reading(problem.upper)
        self._row_lower = for_reading(problem.linear_lower)
        self._row_upper = for_reading(problem.linear_upper)
        self._tolerance = settings.minor_feasibility_tolerance
        self._offsets = reals(problem.n)
        if problem.units is not None:
            self._offsets = problem.offsets
            # A unit over the user's may be a large origin taken for a size, and must not loosen the rows.
            self._tolerance /= max(1.0, problem.units.variables.max())
        self._low = reals(problem.n + problem.n_linear_rows)
        self._high = reals(problem.n + problem.n_linear_rows)

    @cython.ccall
    def project(self, x: cython.double[::1]) -> Inform | None:
        """Move x, and return why that failed, if it did."""
        self._clip(x)
        if self.matrix.n_rows == 0:
            return None
        if first_crossed(self._problem.linear_lower, self._problem.linear_upper) >= 0:
            return Inform.INFEASIBLE_LINEAR_CONSTRAINTS
        if self._shift_limits(x) <= _WELL_WITHIN * self._tolerance or self._mend_as_bounds(x):
            return None
        status = self._move(self._nearest_point_program(), x)
        if status == OPTIMAL or self._shift_limits(x) <= self._tolerance:
            return None
        if status != INFEASIBLE:
            return inform_of(status)
        self._violate_least(x)
        if self._shift_limits(x) <= self._tolerance:
            return None
        is_all_equal = np.array_equal(self._row_lower, self._row_upper)
        return Inform.INFEASIBLE_LINEAR_EQUALITIES if is_all_equal else Inform.INFEASIBLE_LINEAR_CONSTRAINTS

    @cython.cfunc
    def _mend_as_bounds(self, x: cython.double[::1]) -> cython.bint:
        """Move onto the rows that have one variable, if all then hold. No other point can be nearer."""
        matrix = self.matrix
        n = matrix.n_columns
        lengths = integers(matrix.n_rows)
        for k in range(matrix.start[n]):
            lengths[matrix.index[k]] += matrix.value[k] != 0.0
        moved = copy_of(x)
        for j in range(n):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[k]
                if lengths[i] == 1 and matrix.value[k] != 0.0:
                    first = self._row_lower[i] / matrix.value[k]
                    second = self._row_upper[i] / matrix.value[k]
                    moved[j] = min(max(moved[j], min(first, second)), max(first, second))
        self._clip(moved)
        if isfinite(max_norm(moved, n)) and self._shift_limits(moved) <= _WELL_WITHIN * self._tolerance:
            assign(moved, x, n)
            return True
        self._shift_limits(x)
        return False

    @cython.cfunc
    def _violate_least(self, x: cython.double[::1]) -> cython.void:
        """Move to where the rows' violations, in the user's units, have the least sum."""
        problem = self._problem
        program = self._scaled_program()
        program.feasibility_tolerance = max(_TIGHTER * self._tolerance, self._rounding)
        prices = np.array(self._scales[problem.n :])
        if problem.units is not None:
            prices *= problem.units.of_linear_rows(program.m).rows
        solution = Solution(program.n, program.m)
        if (
            least_violation(program, prices, solution, Method.DUAL_SIMPLEX, self._settings, self._monitor)
            == OPTIMAL
        ):
            add_multiple(1.0, solution.x, x, program.n)
            self._clip(x)

    @cython.cfunc
    def _clip(self, x: cython.double[::1]) -> cython.void:
        for j in range(x.shape[0]):
            x[j] = min(max(x[j], self._lower[j]), self._upper[j])

    @cython.cfunc
    def _shift_limits(self, x: cython.double[::1]) -> cython.double:
        """Set the limits on a move from x. Returns the largest violation, relative to its row's size."""
        matrix = self.matrix
        n = matrix.n_columns
        rows = reals(matrix.n_rows)
        sizes = reals(matrix.n_rows)
        terms = reals(matrix.n_rows)
        for j in range(n):
            self._low[j] = self._lower[j] - x[j]
            self._high[j] = self._upper[j] - x[j]
            for k in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[k]
                entry = matrix.value[k]
                rows[i] += entry * x[j]
                sizes[i] = max(sizes[i], min(fabs(entry), 1.0))
                terms[i] += fabs(entry * (x[j] + self._offsets[j]))
        worst = self._rounding = 0.0
        for i in range(matrix.n_rows):
            self._low[n + i] = self._row_lower[i] - rows[i]
            self._high[n + i] = self._row_upper[i] - rows[i]
            violation = max(self._low[n + i], -self._high[n + i]) - solve_rounding(terms[i])
            worst = max(worst, violation / (sizes[i] or 1.0))
            self._rounding = max(self._rounding, solve_rounding(terms[i]) / (sizes[i] or 1.0))
        return worst

    @cython.cfunc
    def _scaled_program(self) -> Program:
        """Its variables are the move from the point of the last `_shift_limits`. It has no objective."""
        matrix = self.matrix
        n = matrix.n_columns
        scales = self._scales = reals(n + matrix.n_rows)
        fill(scales, 1.0)
        if self._plan.scaling is not Scaling.NONE:
            geometric_scales(matrix, 0, integers(n), self._settings.scale_tolerance, scales, Monitor())
        for j in range(n, n + matrix.n_rows):
            self._low[j] /= scales[j]
            self._high[j] /= scales[j]
        return Program(scaled_matrix(matrix, scales, scales[n:], True), reals(n), self._low, self._high)

    @cython.cfunc
    def _nearest_point_program(self) -> Program:
        """Its objective is the distance that Proximal point method names."""
        program = self._scaled_program()
        nonlinear = self._problem.nonlinear
        if self._settings.proximal_point_method == 1:
            return _with_distances(program, nonlinear)
        if self._settings.proximal_point_method == 2 and len(nonlinear):
            identity = diagonal_matrix(program.n, nonlinear)
            fill(identity.value, 1.0)
            program.hessian = SparseHessian(identity, True)
        return program

    @cython.cfunc
    def _move(self, program: Program, x: cython.double[::1]) -> cython.int:
        n = self.matrix.n_columns
        solution = Solution(program.n, program.m)
        # A warm point is off few limits, so where the QPs have sparse factors, one or two of those find it.
        is_near = self._settings.warm_start is not None and self._plan.qp_method is Method.KKT
        method = Method.KKT if is_near else self._plan.convex_method
        solver = QPSolver(method, self._settings, self._monitor, self._system)
        solver.optimality_iterations = self._settings.proximal_iterations_limit
        program.optimality_tolerance = _NEAR_ENOUGH
        for factor in (_TIGHTER, 1.0):
            program.feasibility_tolerance = max(factor * self._tolerance, self._rounding)
            status = solver.solve(program, solution)
            if status in (OPTIMAL, ITERATION_LIMIT):
                break
        for j in range(n):
            x[j] += solution.x[j]
        if program.n > n:
            np.asarray(x)[self._problem.nonlinear] -= solution.x[n : program.n]
        self._clip(x)
        return status


def _with_distances(program: Program, columns: Indices) -> Program:
    """The LP of least 1-norm: the move of each of these variables is split into a rise and a fall."""
    n = program.n
    matrix = program.matrix.to_scipy()
    lower = np.array(program.lower)
    longest_falls = -lower[columns]
    lower[columns] = 0.0
    cost = np.zeros(n + len(columns))
    cost[columns] = cost[n:] = 1.0
    return Program(
        from_scipy(sparse.hstack([matrix, -matrix[:, columns]])),
        cost,
        np.insert(lower, n, np.zeros(len(columns))),
        np.insert(program.upper, n, longest_falls),
    )
