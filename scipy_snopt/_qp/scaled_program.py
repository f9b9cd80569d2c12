"""An LP or QP in the user's units made into a scaled `Program`, and the test of whether it is convex."""

from typing import Any

import cython
import numpy as np
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.supernodal import LDL
from cython.cimports.scipy_snopt._linalg.sparse import from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import max_norm, reals
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program
from cython.cimports.scipy_snopt._qp.scaling import geometric_scales, power_of_two, scaled_matrix
from scipy import sparse

from scipy_snopt._model.memory import fits_in_memory
from scipy_snopt._model.records import Vector


def scale_program(
    matrix: Any, cost: Vector, quadratic: Any, lower: Vector, upper: Vector, settings: Any, monitor: Monitor
) -> tuple[Program, Vector, float]:
    """The program, the scales of its variables and slacks, and the factor on its objective."""
    columns = from_scipy(matrix)
    n, scales = columns.n_columns, np.ones(len(lower))
    if settings.scale_option:
        scalable = np.ones(n, np.intc)
        if quadratic is not None and settings.scale_option == 1:
            scalable[quadratic.indices] = 0
        geometric_scales(columns, 0, scalable, settings.scale_tolerance, scales, monitor)
    program = Program(scaled_matrix(columns, scales, scales[n:], True), reals(n), lower / scales, upper / scales)
    cost = cost * scales[:n]
    size = max_norm(cost, n)
    if quadratic is not None:
        hessian = scaled_matrix(from_scipy(quadratic), scales, scales, False)
        size = max(size, max_norm(hessian.value, hessian.value.shape[0]))
    # The tolerances are absolute, so a small objective is brought up to them.
    factor = 1.0 / power_of_two(size) if 0.0 < size < 1.0 else 1.0
    program.cost = factor * cost
    if quadratic is not None:
        hessian.value = factor * np.asarray(hessian.value)
        program.hessian = SparseHessian(hessian, True)
    return program, scales, factor


def is_convex(quadratic: Any, memory_limit: float) -> bool:
    """Whether a symmetric matrix is semidefinite but for rounding. False, too, if finding out costs too much."""
    diagonal, below = quadratic.diagonal(), sparse.tril(quadratic, -1).tocoo()
    sums = abs(quadratic).sum(axis=0)
    if np.all(2 * diagonal >= sums):
        return True
    rows, columns, clock = below.row.astype(np.intc), below.col.astype(np.intc), Clock()
    analysis = Analysis(len(diagonal), rows, columns, clock)
    if analysis.size >= 2**31 or not fits_in_memory(12.0 * analysis.size, memory_limit):
        return False
    shifted = diagonal + 1e-10 * sums + (sums == 0)
    return LDL(analysis, rows, columns, clock).factorize(shifted, np.ascontiguousarray(below.data)) == 0
