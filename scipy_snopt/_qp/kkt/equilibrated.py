"""A QP as the KKT methods want it: scaled so that one regularization suits all, with no elastic slack."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, fill, integers, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import scaled_matrix

_PASSES = cython.declare(cython.int, 3)


@cython.cclass
class Equilibrated:
    """The program and its iterate: `x`, `state` and `reduced` are laid out as in a `Solution`.

    Each elastic row has two more columns, which price its violation. `hessian` covers the program's own
    columns. `shift` times `deficit` is added to its diagonal, and a shift of 1 makes it diagonally dominant.
    So curvature is changed only where it may be negative, and in proportion.
    """

    def __init__(self, program: Program, solution: Solution) -> None:
        self._program, self.shift = program, 0.0
        n = self.n = program.n + 2 * program.n_elastic
        m = self.m = program.m
        self.cost, self.lower, self.upper, self.scales = reals(n), reals(n + m), reals(n + m), reals(n + m)
        self.x, self.reduced, self.gradient, self.state = (
            reals(n + m),
            reals(n + m),
            reals(n),
            integers(n + m),
        )
        hessian = SparseHessian(allocate(program.n, program.n, 0), True)
        if program.hessian is not None:
            hessian = program.hessian.as_sparse()
        self._choose_scales(hessian.matrix)
        matrix = _with_elastic_columns(program) if program.n_elastic else program.matrix
        self.matrix = scaled_matrix(matrix, self.scales, self.scales[n:], True)
        self._scale_objective(hessian)
        for j in range(program.n + m):
            own = j if j < program.n else j + 2 * program.n_elastic
            scale = self.scales[own]
            self.lower[own], self.upper[own] = program.lower[j] / scale, program.upper[j] / scale
            self.x[own], self.state[own] = solution.x[j] / scale, solution.state[j]
            self.reduced[own] = solution.reduced_gradient[j] * scale * self.objective_scale
        for j in range(program.n, n):
            i, rising = (j - program.n) // 2, (j - program.n) % 2 == 0
            pull = solution.reduced_gradient[program.n + i] * (1.0 if rising else -1.0)
            self.upper[j], self.state[j] = INFINITY, AT_LOWER
            if pull >= 0.999 * program.elastic_weight:
                self.state[j], self.state[n + i] = SUPERBASIC, AT_LOWER if rising else AT_UPPER
        self.deficit = reals(n)
        self._find_deficits()
        self.feasibility_tolerance = program.feasibility_tolerance
        self.optimality_tolerance = program.optimality_tolerance * self.objective_scale

    @cython.cfunc
    def _choose_scales(self, hessian: SparseMatrix) -> cython.void:
        """Ruiz's equilibration of the KKT matrix, with H first brought to a mean diagonal of at most 1."""
        program, n, scales = self._program, self.n, self.scales
        matrix, norms = program.matrix, reals(n + self.m)
        total: cython.double = 0.0
        for j in range(program.n):
            for k in range(hessian.start[j], hessian.start[j + 1]):
                total += fabs(hessian.value[k]) * (hessian.index[k] == j)
        weight = 1.0 / max(total / program.n, max_norm(program.cost, program.n), 1e-100)
        fill(scales, 1.0)
        for _ in range(_PASSES):
            fill(norms, 0.0)
            for j in range(program.n):
                if program.lower[j] == program.upper[j]:
                    continue
                for k in range(hessian.start[j], hessian.start[j + 1]):
                    norms[j] = max(
                        norms[j], weight * fabs(hessian.value[k]) * scales[j] * scales[hessian.index[k]]
                    )
                for k in range(matrix.start[j], matrix.start[j + 1]):
                    i = n + matrix.index[k]
                    size = fabs(matrix.value[k]) * scales[j] / scales[i]
                    norms[j], norms[i] = max(norms[j], size), max(norms[i], size)
            for j in range(n + self.m):
                if norms[j] > 0.0:
                    root = sqrt(min(max(norms[j], 1e-3), 1e6))
                    scales[j] = scales[j] / root if j < n else scales[j] * root
        for j in range(program.n, n):
            scales[j] = scales[n + (j - program.n) // 2]

    @cython.cfunc
    def _scale_objective(self, hessian: SparseHessian) -> cython.void:
        program, scales = self._program, self.scales
        matrix, total = scaled_matrix(hessian.matrix, scales, scales, False), 0.0
        size: cython.double = 0.0
        for j in range(program.n):
            if program.lower[j] < program.upper[j]:
                size = max(size, fabs(program.cost[j]) * scales[j])
                total += max_norm(matrix.value[matrix.start[j] :], matrix.start[j + 1] - matrix.start[j])
        size = max(size, total / program.n, 1e-4 * program.elastic_weight * (program.n_elastic > 0))
        factor = self.objective_scale = 1.0 / size if 1e-100 < size < 1e100 else 1.0
        for j in range(self.n):
            self.cost[j] = factor * scales[j] * (program.cost[j] if j < program.n else program.elastic_weight)
        for k in range(matrix.value.shape[0]):
            matrix.value[k] *= factor
        self.hessian = SparseHessian(matrix, hessian.convex)
        if hessian.rank:
            vectors = np.asarray(hessian.vectors[: hessian.rank]) * np.asarray(scales[: program.n])
            self.hessian.set_low_rank(vectors, factor * np.asarray(hessian.weights[: hessian.rank]))

    @cython.cfunc
    def _find_deficits(self) -> cython.void:
        matrix = self.hessian.matrix
        for j in range(matrix.n_columns):
            total = diagonal = 0.0
            for k in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[k]
                if i == j:
                    diagonal = matrix.value[k]
                elif self.lower[i] < self.upper[i]:
                    total += fabs(matrix.value[k])
            self.deficit[j] = max(total - diagonal, 0.0) + 1e-3 * (total + fabs(diagonal)) + 1e-6

    @cython.cfunc
    def free_all(self) -> cython.void:
        self.state[:] = SUPERBASIC
        fill(self.reduced, 0.0)

    @cython.cfunc
    def set_reduced_gradient(self) -> cython.void:
        """From x, and the multipliers that end `reduced`."""
        fill(self.gradient, 0.0)
        self.hessian.multiply(self.x, self.gradient)
        if self.shift:
            for j in range(self.hessian.n):
                self.gradient[j] += self.shift * self.deficit[j] * self.x[j]
        add_multiple(1.0, self.cost, self.gradient, self.n)
        assign(self.gradient, self.reduced, self.n)
        self.matrix.add_transposed_product(-1.0, self.reduced[self.n :], self.reduced)

    @cython.cfunc
    def export(self, solution: Solution) -> cython.void:
        program = self._program
        free: cython.int = 0
        for j in range(program.n + self.m):
            own = j if j < program.n else j + 2 * program.n_elastic
            solution.x[j], solution.state[j] = self.x[own] * self.scales[own], self.state[own]
            solution.reduced_gradient[j] = self.reduced[own] / (self.scales[own] * self.objective_scale)
        for j in range(program.n, self.n):
            if self.state[j] == SUPERBASIC and self.x[j] > 0.0:
                slack, sign = program.n + (j - program.n) // 2, 1.0 if (j - program.n) % 2 else -1.0
                solution.x[slack] += sign * self.x[j] * self.scales[j]
                solution.state[slack] = SUPERBASIC
        for j in range(program.n + self.m):
            free += solution.state[j] == SUPERBASIC
            if solution.state[j] != SUPERBASIC:
                solution.x[j] = program.lower[j] if solution.state[j] == AT_LOWER else program.upper[j]
        solution.n_superbasic, solution.shift, solution.added_curvature = (
            max(free - self.m, 0),
            self.shift,
            0.0,
        )
        for j in range(program.n):
            solution.added_curvature += self.shift * self.deficit[j] * self.x[j] ** 2 / self.objective_scale
        solution.clear_remarks()
        solution.n_swaps = 0
        solution.condition = 0.0
        solution.warm = True


@cython.cfunc
def _with_elastic_columns(program: Program) -> SparseMatrix:
    n, size, extra = program.n, program.matrix.start[program.n], 2 * program.n_elastic
    wider = allocate(program.m, n + extra, size + extra)
    wider.start[: n + 1] = program.matrix.start
    wider.index[:size], wider.value[:size] = program.matrix.index[:size], program.matrix.value[:size]
    for k in range(extra):
        wider.start[n + k + 1], wider.index[size + k], wider.value[size + k] = (
            size + k + 1,
            k // 2,
            1 - 2 * (k % 2),
        )
    return wider
