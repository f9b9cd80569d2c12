"""The point nearest to a start that satisfies the bounds and linear rows, where functions may be called."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals
from cython.cimports.scipy_snopt._qp.codes import INFEASIBLE, ITERATION_LIMIT, OPTIMAL
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian, diagonal_matrix
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import geometric_scales, scaled_matrix
from cython.cimports.scipy_snopt._qp.solver import QPSolver
from scipy import sparse

from scipy_snopt._model.inform import Inform


def satisfy_linear_rows(
    matrix: SparseMatrix,
    lower: cython.double[::1],
    upper: cython.double[::1],
    nonlinear: cython.int[::1],
    x: cython.double[::1],
    settings: Any,
    monitor: Monitor,
) -> int:
    """Move x, and return 0 or why that failed. The limits end with those of the linear rows."""
    n, m = matrix.n_columns, matrix.n_rows
    skipped = lower.shape[0] - n - m
    for j in range(n):
        x[j] = min(max(x[j], lower[j]), upper[j])
    if m == 0:
        return 0
    low, high = reals(n + m), reals(n + m)
    tolerance: cython.double = settings.minor_feasibility_tolerance
    if _shift_limits(matrix, lower, upper, x, low, high) <= 0.1 * tolerance:
        return 0
    for j in range(n + skipped, n + skipped + m):
        if lower[j] > upper[j]:
            return Inform.INFEASIBLE_LINEAR_CONSTRAINTS
    scales = reals(n + m)
    scales[:] = 1.0
    if settings.scale_option:
        geometric_scales(matrix, 0, integers(n), settings.scale_tolerance, scales, Monitor())
    for j in range(n, n + m):
        low[j], high[j] = low[j] / scales[j], high[j] / scales[j]
    program = Program(scaled_matrix(matrix, scales, scales[n:], True), reals(n), low, high)
    method = settings.proximal_point_method
    if method == 2 and nonlinear.shape[0]:
        program.hessian = SparseHessian(diagonal_matrix(n, nonlinear), True)
        program.hessian.as_sparse().matrix.value[:] = 1.0
    elif method == 1:
        program = _with_distances(program, nonlinear)
    solver, solution = QPSolver(program.n, m, settings, monitor), Solution(program.n, m)
    solver.optimality_iterations = min(settings.proximal_iterations_limit, 2**62)
    program.optimality_tolerance = 1e-8
    # A tight tolerance first, so that the first QP finds nothing to mend.
    for factor in (1e-3, 1.0):
        program.feasibility_tolerance = factor * tolerance
        status = solver.solve(program, solution)
        if status in (OPTIMAL, ITERATION_LIMIT):
            break
    for j in range(n):
        x[j] += solution.x[j]
    k: cython.int
    for k in range(program.n - n):
        x[nonlinear[k]] -= solution.x[n + k]
    for j in range(n):
        x[j] = min(max(x[j], lower[j]), upper[j])
    if status == OPTIMAL or _shift_limits(matrix, lower, upper, x, low, high) <= tolerance:
        return 0
    if status == INFEASIBLE and np.array_equal(lower[n + skipped :], upper[n + skipped :]):
        return Inform.INFEASIBLE_LINEAR_EQUALITIES
    return status


@cython.cfunc
def _shift_limits(
    matrix: SparseMatrix,
    lower: cython.double[::1],
    upper: cython.double[::1],
    x: cython.double[::1],
    low: cython.double[::1],
    high: cython.double[::1],
) -> cython.double:
    """Set the limits on a move from x. Returns the largest violation, relative to its row's size."""
    n, m = matrix.n_columns, matrix.n_rows
    rows, sizes, skipped = reals(m), reals(m), lower.shape[0] - n - m
    for j in range(n):
        low[j], high[j] = lower[j] - x[j], upper[j] - x[j]
        for k in range(matrix.start[j], matrix.start[j + 1]):
            i, entry = matrix.index[k], matrix.value[k]
            rows[i] += entry * x[j]
            sizes[i] = max(sizes[i], min(fabs(entry), 1.0) + 1e-6 * fabs(entry * x[j]))
    worst = 0.0
    for i in range(m):
        low[n + i], high[n + i] = lower[n + skipped + i] - rows[i], upper[n + skipped + i] - rows[i]
        worst = max(worst, max(low[n + i], -high[n + i]) / (sizes[i] or 1.0))
    return worst


def _with_distances(program: Program, nonlinear: cython.int[::1]) -> Program:
    """The LP of least 1-norm: each nonlinear variable's move is split into a rise and a fall."""
    n, columns = program.n, np.asarray(nonlinear)
    matrix, lower, upper = program.matrix.to_scipy(), np.array(program.lower), np.array(program.upper)
    cost, falls = np.zeros(n + len(columns)), -lower[columns]
    cost[columns], cost[n:], lower[columns] = 1.0, 1.0, 0.0
    wider = from_scipy(sparse.hstack([matrix, -matrix[:, columns]]))
    return Program(wider, cost, np.insert(lower, n, np.zeros(len(columns))), np.insert(upper, n, falls))
