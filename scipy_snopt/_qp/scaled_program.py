"""An LP or QP in the user's units made into a scaled `Program`, and the test of whether it is convex."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, isfinite
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.supernodal import LDL
from cython.cimports.scipy_snopt._linalg.sparse import from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, dot, max_norm, reals
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import geometric_scales, power_of_two, scaled_matrix
from scipy import sparse

from scipy_snopt._model.memory import fits_in_memory
from scipy_snopt._model.records import Vector


@cython.final
@cython.cclass
class ScaledProgram:
    """`measure` takes a solution of `program` back to the user's units, and judges it there.

    `values` and `reduced` then cover the variables and the rows. `violation` is the largest beside its row's
    size, and `gap` the largest complementarity gap beside its column's. `owed` is the part of the
    objective that, to first order, is due to the violations.
    """

    program = cython.declare(Program, visibility="readonly")
    scales = cython.declare(cython.double[::1], visibility="readonly")
    values = cython.declare(cython.double[::1], visibility="readonly")
    reduced = cython.declare(cython.double[::1], visibility="readonly")
    gradient = cython.declare(cython.double[::1], visibility="readonly")
    violation = cython.declare(cython.double, visibility="readonly")
    gap = cython.declare(cython.double, visibility="readonly")
    owed = cython.declare(cython.double, visibility="readonly")
    _given: Program
    _factor: cython.double

    def __init__(
        self,
        matrix: Any,
        cost: Vector,
        quadratic: Any,
        lower: Vector,
        upper: Vector,
        settings: Any,
        monitor: Monitor,
    ) -> None:
        given = self._given = Program(from_scipy(matrix, False), cost, lower, upper)
        n = given.n
        size = given.n + given.m
        self.values = reals(size)
        self.reduced = reals(size)
        self.gradient = reals(n)
        self.scales = np.ones(size)
        if settings.scale_option:
            scalable = np.ones(n, np.intc)
            if quadratic is not None and settings.scale_option == 1:
                scalable[quadratic.indices] = 0
            geometric_scales(given.matrix, 0, scalable, settings.scale_tolerance, self.scales, monitor)
        scales = self.scales
        cost = cost * self.scales[:n]
        largest = max_norm(cost, n)
        if quadratic is not None:
            given.hessian = SparseHessian(from_scipy(quadratic), True)
            hessian = scaled_matrix(given.hessian.as_sparse().matrix, scales, scales, False)
            largest = max(largest, max_norm(hessian.value, hessian.value.shape[0]))
        # The tolerances are absolute, so a small objective is brought up to them.
        self._factor = 1.0 / power_of_two(largest) if 0.0 < largest < 1.0 else 1.0
        columns = scaled_matrix(given.matrix, scales, scales[n:], True)
        self.program = Program(columns, self._factor * cost, lower / scales, upper / scales)
        if quadratic is not None:
            hessian.value = self._factor * np.asarray(hessian.value)
            self.program.hessian = SparseHessian(hessian, True)

    def measure(self, solution: Solution) -> None:
        given = self._given
        n = self._given.n
        values = self.values
        reduced = self.reduced
        for j in range(n):
            x = solution.x[j] * self.scales[j] if isfinite(solution.x[j]) else 0.0
            values[j] = min(max(x, given.lower[j]), given.upper[j])
            self.gradient[j] = 0.0
        for j in range(n, n + given.m):
            values[j] = 0.0
            reduced[j] = solution.reduced_gradient[j] / self.scales[j] / self._factor
        given.matrix.add_product(1.0, values, values[n:])
        if given.hessian is not None:
            given.hessian.multiply(values, self.gradient)
        add_multiple(1.0, given.cost, self.gradient, n)
        assign(self.gradient, reduced, n)
        given.matrix.add_transposed_product(-1.0, reduced[n:], reduced)
        self._judge()

    @cython.cfunc
    def _judge(self) -> cython.void:
        given = self._given
        n = self._given.n
        matrix = self._given.matrix
        norms = reals(given.m)
        terms = reals(given.m)
        scale = widest = max(1.0 / self._factor, max_norm(self.gradient, n))
        self.violation = self.gap = 0.0
        for j in range(n):
            own = 0.0
            for k in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[k]
                entry = fabs(matrix.value[k])
                norms[i] = max(norms[i], entry)
                terms[i] = terms[i] + entry * fabs(self.values[j])
                own += entry * fabs(self.reduced[n + i])
            self.gap = max(self.gap, self._gap_of(j, 1.0) / (scale + 1e-3 * own))
            widest = max(widest, 1e-3 * own)
        owed = 0.0
        for i in range(given.m):
            size = (min(norms[i], 1.0) or 1.0) + 1e-3 * terms[i]
            value = self.values[n + i]
            violation = max(given.lower[n + i] - value, value - given.upper[n + i], 0.0)
            self.violation = max(self.violation, violation / size)
            owed += fabs(self.reduced[n + i]) * max(violation - 1e-14 * terms[i], 0.0)
            self.gap = max(self.gap, self._gap_of(n + i, max(size, norms[i])) * norms[i] / widest)
        self.owed = owed / (scale + fabs(dot(self.gradient, self.values, n)))
        if not isfinite(max_norm(self.reduced, n + given.m) + max_norm(self.values, n + given.m)):
            self.gap = INFINITY

    @cython.cfunc
    def _gap_of(self, j: cython.int, unit: cython.double) -> cython.double:
        value = self.values[j]
        reduced = self.reduced[j]
        room = value - self._given.lower[j] if reduced > 0.0 else self._given.upper[j] - value
        return fabs(reduced) * min(max(room / unit, 0.0), 1.0)


def is_convex(quadratic: Any, memory_limit: float) -> bool:
    """Whether a symmetric matrix is semidefinite but for rounding. False if its factors would not fit."""
    diagonal = quadratic.diagonal()
    below = sparse.tril(quadratic, -1).tocoo()
    sums = abs(quadratic).sum(axis=0)
    if np.all(2 * diagonal >= sums):
        return True
    rows = below.row.astype(np.intc)
    columns = below.col.astype(np.intc)
    clock = Clock()
    analysis = Analysis(len(diagonal), rows, columns, clock)
    if analysis.size >= 2**31 or not fits_in_memory(12.0 * analysis.size, memory_limit):
        return False
    shifted = diagonal + 1e-10 * sums + (sums == 0)
    return LDL(analysis, rows, columns, clock).factorize(shifted, np.ascontiguousarray(below.data)) == 0
