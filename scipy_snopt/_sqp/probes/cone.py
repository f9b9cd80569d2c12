"""The critical cone: the moves from a stationary point that cost nothing to first order."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.vectors import fill, integers, max_norm, reals, to_numpy
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER
from cython.cimports.scipy_snopt._qp.drivers.solver import QPSolver
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian, diagonal_matrix
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.status import OPTIMAL
from cython.cimports.scipy_snopt._sqp.workspace import Workspace

from scipy_snopt._model.records import Vector

_TOLERANCE = cython.declare(cython.double, 1e-9)  # on a move of length about 1
_LOST = cython.declare(cython.double, 1e-3)  # a move of which no more is left was not in the cone


@cython.final
@cython.cclass
class Cone:
    """A move leaves alone what is held, and keeps the other linearized rows and bounds satisfied.

    The limits on it are in the QP's scales, and `_shares` turn those into the variables' sizes.
    """

    _work: Workspace
    _lower: cython.double[::1]
    _upper: cython.double[::1]
    _shares: cython.double[::1]
    _program: Program
    _solution: Solution
    _solver: QPSolver

    def __init__(self, work: Workspace) -> None:
        self._work = work
        qp = work.qp
        size = qp.n + qp.m
        self._lower = reals(size)
        self._upper = reals(size)
        for j in range(size):
            if not work.trail.is_held(j, work.convergence):
                self._lower[j] = min(qp.lower[j] - qp.value[j], 0.0) / qp.scales[j]
                self._upper[j] = max(qp.upper[j] - qp.value[j], 0.0) / qp.scales[j]
        self._shares = reals(qp.n)
        columns = integers(qp.n)
        for j in range(qp.n):
            self._shares[j] = qp.scales[j] / max(1.0, fabs(qp.value[j]))
            columns[j] = j
        metric = diagonal_matrix(qp.n, columns)
        for j in range(qp.n):
            metric.value[j] = self._shares[j] ** 2
        self._program = Program(
            qp.program.matrix, reals(qp.n), reals(size), reals(size), SparseHessian(metric, True)
        )
        self._program.feasibility_tolerance = self._program.optimality_tolerance = _TOLERANCE
        self._solution = Solution(qp.n, qp.m)
        self._solution.state[:] = qp.solution.state
        self._solution.warm = True
        self._solver = QPSolver(work.plan.convex_method, work.settings, work.monitor)

    def face(self) -> "Cone":
        """The subspace that the last projection lies in. A projection on it needs no search."""
        face: Cone = Cone(self._work)
        face._solver = self._solver
        if self._program.m:
            face._solution.state[:] = self._solution.state
            for j in range(self._lower.shape[0]):
                is_held = self._solution.state[j] in (AT_LOWER, AT_UPPER)
                face._lower[j] = 0.0 if is_held else -INFINITY
                face._upper[j] = 0.0 if is_held else INFINITY
        return face

    def project(self, direction: cython.double[::1], length: cython.double) -> Vector | None:
        """The nearest direction along which a move of `length` sizes is in the cone; None if little is left.

        Directions are in the variables' sizes. The given one is first scaled to a largest entry of 1.
        """
        program = self._program
        x = self._solution.x
        largest = max_norm(direction, program.n)
        if not largest > 0.0:
            return None
        fill(x, 0.0)
        for j in range(program.n + program.m):
            program.lower[j] = self._lower[j] / length
            program.upper[j] = self._upper[j] / length
        for j in range(program.n):
            program.cost[j] = -self._shares[j] * direction[j] / largest
        if program.m and self._solver.solve(program, self._solution) != OPTIMAL:
            return None
        inside = reals(program.n)
        for j in range(program.n):
            free = x[j] if program.m else direction[j] / (largest * self._shares[j])
            inside[j] = self._shares[j] * min(max(free, program.lower[j]), program.upper[j])
        return to_numpy(inside) if max_norm(inside, program.n) > _LOST else None
