"""A QP as the KKT methods want it: scaled so that one regularization suits all, with no elastic slack."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import (
    add_multiple,
    assign,
    dot,
    fill,
    integers,
    max_norm,
    reals,
)
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import scaled_matrix
from cython.cimports.scipy_snopt._qp.status import INDEFINITE

from scipy_snopt._model.records import MinorRecord

_PASSES = cython.declare(cython.int, 3)  # of equilibration, each of which halves a norm's exponent
# A pass takes a norm to lie in this range, since a tiny row or column is more often noise than units.
_LEAST_NORM = cython.declare(cython.double, 1e-3)
_LARGEST_NORM = cython.declare(cython.double, 1e6)
_FAR_FROM_OVERFLOW = cython.declare(cython.double, 1e100)
_DEAREST_PRICE = cython.declare(cython.double, 1e4)  # of an elastic row, once the objective is scaled
_NEARLY_ALL = cython.declare(cython.double, 0.999)  # equal, but for the last QP's tolerances
_SHIFT_GROWTH = cython.declare(cython.double, 4.0)
_LARGEST_SHIFT = cython.declare(cython.double, 1e20)  # 1 is enough, but for a low-rank part
# A deficit is never less than these: a part of its column's entries, and of the ordinary curvature.
_PART_OF_THE_COLUMN = cython.declare(cython.double, 1e-3)
_LEAST_DEFICIT = cython.declare(cython.double, 1e-6)


@cython.cclass
class Equilibrated:
    """The program and its iterate: `x`, `state` and `reduced` are laid out as in a `Solution`.

    Each elastic row has two more columns, which price its violation. `hessian` covers the program's own
    columns. `shift` times its `deficits` is added to its diagonal; it rises from 0 by way of `first_shift`.
    """

    def __init__(self, program: Program, solution: Solution) -> None:
        self._program = program
        self.shift = 0.0
        self.first_shift = 1.0
        n = self.n = program.n + 2 * program.n_elastic
        m = self.m = program.m
        hessian = SparseHessian(allocate(program.n, program.n, 0), True)
        if program.hessian is not None:
            hessian = program.hessian.as_sparse()
        self._choose_scales(hessian.matrix)
        matrix = with_elastic_columns(program.matrix, program.n_elastic)
        self.matrix = scaled_matrix(matrix, self._scales, self._scales[n:], True)
        self._scale_objective(hessian)
        self._import(solution)
        self.gradient = reals(n)
        self._shifted = reals(n + m)
        self.optimality_tolerance = program.optimality_tolerance * self._objective_scale
        self.primal_tolerance = reals(n + m)
        self.dual_tolerance = reals(n + m)
        for j in range(n + m):
            self.primal_tolerance[j] = program.feasibility_tolerance / self._scales[j]
            self.dual_tolerance[j] = self.optimality_tolerance * self._scales[j]
        fill(self._shifted, 1.0)
        self._deficit = deficits(self.hessian.matrix, self._shifted, self.lower, self.upper)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _own(self, j: cython.int) -> cython.int:
        """The place here of the program's variable or slack j."""
        return j if j < self._program.n else j + 2 * self._program.n_elastic

    @cython.cfunc
    def _choose_scales(self, hessian: SparseMatrix) -> cython.void:
        """Ruiz's equilibration of the KKT matrix, with H first brought to a mean diagonal of at most 1."""
        program = self._program
        matrix = program.matrix
        n = self.n
        scales = self._scales = reals(n + self.m)
        norms = reals(n + self.m)
        total: cython.double = 0.0
        for j in range(program.n):
            for k in range(hessian.start[j], hessian.start[j + 1]):
                total += fabs(hessian.value[k]) * (hessian.index[k] == j)
        weight = 1.0 / max(total / program.n, max_norm(program.cost, program.n), 1.0 / _FAR_FROM_OVERFLOW)
        fill(scales, 1.0)
        for _ in range(_PASSES):
            fill(norms, 0.0)
            for j in range(program.n):
                if program.lower[j] == program.upper[j]:
                    continue
                largest = 0.0
                for k in range(hessian.start[j], hessian.start[j + 1]):
                    largest = max(
                        largest, weight * fabs(hessian.value[k]) * scales[j] * scales[hessian.index[k]]
                    )
                for k in range(matrix.start[j], matrix.start[j + 1]):
                    i = n + matrix.index[k]
                    size = fabs(matrix.value[k]) * scales[j] / scales[i]
                    largest = max(largest, size)
                    norms[i] = max(norms[i], size)
                norms[j] = largest
            for j in range(n + self.m):
                if norms[j] > 0.0:
                    root = sqrt(min(max(norms[j], _LEAST_NORM), _LARGEST_NORM))
                    scales[j] = scales[j] / root if j < n else scales[j] * root
        for j in range(program.n, n):
            scales[j] = scales[n + (j - program.n) // 2]

    @cython.cfunc
    def _scale_objective(self, hessian: SparseHessian) -> cython.void:
        program = self._program
        scales = self._scales
        matrix = scaled_matrix(hessian.matrix, scales, scales, False)
        size = total = 0.0
        for j in range(program.n):
            if program.lower[j] < program.upper[j]:
                size = max(size, fabs(program.cost[j]) * scales[j])
                largest = 0.0
                for k in range(matrix.start[j], matrix.start[j + 1]):
                    largest = max(largest, fabs(matrix.value[k]))
                total += largest
        size = max(size, total / program.n)
        if program.n_elastic:
            size = max(size, program.elastic_weight / _DEAREST_PRICE)
        factor = 1.0 / size if 1.0 / _FAR_FROM_OVERFLOW < size < _FAR_FROM_OVERFLOW else 1.0
        self._objective_scale = factor
        self.cost = reals(self.n)
        for j in range(self.n):
            self.cost[j] = factor * scales[j] * (program.cost[j] if j < program.n else program.elastic_weight)
        for k in range(matrix.value.shape[0]):
            matrix.value[k] *= factor
        self.hessian = SparseHessian(matrix, hessian.convex)
        if hessian.rank:
            vectors = np.asarray(hessian.vectors[: hessian.rank]) * np.asarray(scales[: program.n])
            self.hessian.set_low_rank(vectors, factor * np.asarray(hessian.weights[: hessian.rank]))

    @cython.cfunc
    def _import(self, solution: Solution) -> cython.void:
        """Take the limits, and the solution as a first iterate."""
        program = self._program
        size = self.n + self.m
        self.lower = reals(size)
        self.upper = reals(size)
        self.x = reals(size)
        self.reduced = reals(size)
        self.state = integers(size)
        for j in range(program.n + self.m):
            own = self._own(j)
            scale = self._scales[own]
            self.lower[own] = program.lower[j] / scale
            self.upper[own] = program.upper[j] / scale
            self.x[own] = solution.x[j] / scale
            self.state[own] = solution.state[j]
            self.reduced[own] = solution.reduced_gradient[j] * scale * self._objective_scale
        for j in range(program.n, self.n):
            i = (j - program.n) // 2
            is_rising = (j - program.n) % 2 == 0
            pull = solution.reduced_gradient[program.n + i] * (1.0 if is_rising else -1.0)
            self.upper[j] = INFINITY
            self.state[j] = AT_LOWER
            if pull >= _NEARLY_ALL * program.elastic_weight:
                self.state[j] = SUPERBASIC
                self.state[self.n + i] = AT_LOWER if is_rising else AT_UPPER

    @cython.cfunc
    def free_all(self) -> cython.void:
        self.state[:] = SUPERBASIC
        fill(self.reduced, 0.0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def factorize(self, system: KKTSystem, weights: cython.double[::1]) -> cython.int:
        """Raises the shift until the Hessian is convex on the directions that the weights leave free."""
        while self.shift < _LARGEST_SHIFT:
            assign(weights, self._shifted, self.n + self.m)
            add_multiple(self.shift, self._deficit, self._shifted, self.hessian.n)
            status = system.factorize(self._shifted)
            if status != INDEFINITE:
                return status
            self.shift = _SHIFT_GROWTH * self.shift if self.shift else self.first_shift
        return INDEFINITE

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def set_reduced_gradient(self) -> cython.void:
        """From x, and the multipliers that end `reduced`."""
        fill(self.gradient, 0.0)
        self.hessian.multiply(self.x, self.gradient)
        if self.shift:
            for j in range(self.hessian.n):
                self.gradient[j] += self.shift * self._deficit[j] * self.x[j]
        add_multiple(1.0, self.cost, self.gradient, self.n)
        assign(self.gradient, self.reduced, self.n)
        self.matrix.add_transposed_product(-1.0, self.reduced[self.n :], self.reduced)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def objective(self) -> cython.double:
        """As scaled, and as of the last `set_reduced_gradient`."""
        return 0.5 * (dot(self.x, self.gradient, self.n) + dot(self.x, self.cost, self.n))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def report(self, monitor: Monitor, step: cython.double, factor_size: cython.longlong) -> cython.int:
        """Tell the observer of a minor iteration, if it wants to know."""
        if monitor.minor_is_due():
            with cython.gil:
                monitor.observer.minor(self._record(monitor.iterations, step, factor_size))
        return 0

    @cython.cfunc
    def _record(
        self, iteration: cython.longlong, step: cython.double, factor_size: cython.longlong
    ) -> MinorRecord:
        """An interior iterate's slacks need not be its rows' values, so those are worked out."""
        self.set_reduced_gradient()
        values = np.array(self.x)
        values[self.n :] = self.matrix.to_scipy() @ values[: self.n]
        excess = np.maximum(np.asarray(self.lower) - values, values - np.asarray(self.upper))
        is_violated = excess > np.asarray(self.primal_tolerance)
        return MinorRecord(
            iteration=iteration,
            quadratic=True,
            elastic=self._program.n_elastic > 0,
            reduced_cost=0.0,
            step=step,
            n_infeasible=int(is_violated.sum()),
            sum_infeasible=float((excess * np.asarray(self._scales))[is_violated].sum()),
            reduced_gradient_norm=0.0,
            objective=self.objective() / self._objective_scale,
            factor_size=factor_size,
        )

    @cython.cfunc
    def export(self, solution: Solution) -> cython.void:
        program = self._program
        for j in range(program.n + self.m):
            own = self._own(j)
            solution.x[j] = self.x[own] * self._scales[own]
            solution.state[j] = self.state[own]
            solution.reduced_gradient[j] = self.reduced[own] / (self._scales[own] * self._objective_scale)
        for j in range(program.n, self.n):
            if self.state[j] == SUPERBASIC and self.x[j] > 0.0:
                slack = program.n + (j - program.n) // 2
                sign = 1.0 if (j - program.n) % 2 else -1.0
                solution.x[slack] += sign * self.x[j] * self._scales[j]
                solution.state[slack] = SUPERBASIC
        free: cython.int = 0
        for j in range(program.n + self.m):
            if solution.state[j] == SUPERBASIC:
                free += 1
            else:
                solution.x[j] = program.lower[j] if solution.state[j] == AT_LOWER else program.upper[j]
        added = 0.0
        for j in range(program.n):
            added += self._deficit[j] * self.x[j] ** 2
        solution.n_superbasic = max(free - self.m, 0)
        solution.shift = self.shift
        solution.added_curvature = self.shift * added / self._objective_scale if self.shift else 0.0
        solution.clear_remarks()
        solution.n_swaps = 0
        solution.condition = 0.0
        solution.warm = True


@cython.ccall
def deficits(
    hessian: SparseMatrix, units: cython.double[::1], lower: cython.double[::1], upper: cython.double[::1]
) -> cython.double[::1]:
    """What each diagonal entry lacks of dominating its column, with the variables in these units.

    A multiple of that changes the curvature only where it may be negative, and in proportion.
    """
    deficit = reals(hessian.n_columns)
    for j in range(hessian.n_columns):
        total = diagonal = 0.0
        for k in range(hessian.start[j], hessian.start[j + 1]):
            i = hessian.index[k]
            if i == j:
                diagonal = hessian.value[k]
            elif lower[i] < upper[i]:
                total += fabs(hessian.value[k]) * units[i]
        total /= units[j]
        least = _PART_OF_THE_COLUMN * (total + fabs(diagonal)) + _LEAST_DEFICIT / units[j] ** 2
        deficit[j] = max(total - diagonal, 0.0) + least
    return deficit


@cython.ccall
def with_elastic_columns(matrix: SparseMatrix, n_elastic: cython.int) -> SparseMatrix:
    """Append the columns +e_i and −e_i for each of the first rows."""
    if not n_elastic:
        return matrix
    n = matrix.n_columns
    size: cython.Py_ssize_t = matrix.start[n]
    wider = allocate(matrix.n_rows, n + 2 * n_elastic, size + 2 * n_elastic)
    wider.start[: n + 1] = matrix.start
    wider.index[:size] = matrix.index[:size]
    wider.value[:size] = matrix.value[:size]
    for k in range(2 * n_elastic):
        wider.start[n + k + 1] = size + k + 1
        wider.index[size + k] = k // 2
        wider.value[size + k] = 1 - 2 * (k % 2)
    return wider
