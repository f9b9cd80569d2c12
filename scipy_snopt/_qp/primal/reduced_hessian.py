"""Search directions for the superbasics, from the reduced Hessian ZᵀHZ.

The Cholesky method keeps RᵀR = ZᵀHZ under inertia control: only the last diagonal of R may be zero, and
nothing is added while it is. The quasi-Newton method lets R approximate ZᵀHZ instead, and conjugate
gradients, which take over past `Hessian dimension`, need no R.
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.scipy_snopt._linalg.triangle import Triangle
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, dot, fill, reals
from cython.cimports.scipy_snopt._qp.codes import BETWEEN, SUPERBASIC
from cython.cimports.scipy_snopt._qp.primal.basis import Basis

from scipy_snopt._model.settings import Settings

_CHOLESKY = cython.declare(cython.int, 0)
_QUASI_NEWTON = cython.declare(cython.int, 1)
_CG = cython.declare(cython.int, 2)
# A remainder this small beside its curvature has lost half its digits.
_CANCELLED = cython.declare(cython.double, 1e-8)
# Of the curvature: the square of what rounding leaves in the factor.
_SINGULAR = cython.declare(cython.double, 1e-24)
_FLAT = cython.declare(cython.double, 1e-18)  # of the steepest curvature met by conjugate gradients


@cython.cclass
class ReducedHessian:
    """It is `exact` when a full step along its direction reaches the minimizer on the subspace."""

    def __init__(self, basis: Basis, settings: Settings) -> None:
        self.basis = basis
        n = basis.n
        m = basis.m
        method = settings.qpsolver
        self._chosen_method = _QUASI_NEWTON if method == "qn" else _CG if method == "cg" else _CHOLESKY
        self._dimension = min(settings.hessian_dimension, n + 1)
        self._cg_tolerance = settings.cg_tolerance
        self._cg_iterations = settings.cg_iterations
        self.factor = Triangle(min(self._dimension, 32))
        self.product = reals(n + m)
        self._spread = reals(n)
        self._multipliers = reals(m)
        self._column = reals(n + 1)
        self._other = reals(n + 1)
        self._residual = reals(n + 1)
        self._search = reals(n + 1)
        self._typical_diagonal = 1.0
        self.exact = True

    @cython.cfunc
    def curvature(self) -> cython.double:
        """pᵀHp for the basis's direction p, leaving Hp in `product`. Negative curvature counts as none."""
        basis = self.basis
        fill(self._spread, 0.0)
        for place in range(basis.m + basis.n_superbasic):
            if basis.order[place] < basis.n:
                self._spread[basis.order[place]] = basis.direction[place]
        return max(basis.program.hessian.curvature(self._spread, self.product), 0.0)

    @cython.cfunc
    def build(self, unchanged: cython.bint) -> cython.int:
        """Start on the basis's superbasics. One that would make R singular becomes nonbasic where it is."""
        basis = self.basis
        count = basis.n_superbasic
        self._method = self._chosen_method if count <= self._dimension else _CG
        self.exact = self._method == _CHOLESKY
        self.singular = False
        if self._method == _QUASI_NEWTON and unchanged and self.factor.size == count:
            return 0
        basis.n_superbasic = self.factor.size = 0
        for k in range(count):
            j = basis.order[basis.m + k]
            self.add(j)
            if self.singular:
                basis.state[j] = BETWEEN
                self.singular = False
                basis.n_superbasic -= 1
                self.factor.size -= 1
            status = basis.monitor.poll(basis.lu.size + 10.0 * basis.n + 1.0 * k * k)
            if status:
                return status
        return 0

    @cython.cfunc
    def add(self, j: cython.int) -> cython.void:
        """Make j superbasic. With z its column of Z, R gains (r; κ): Rᵀr = ZᵀHz and κ² = zᵀHz − rᵀr."""
        basis = self.basis
        count = basis.n_superbasic
        basis.order[basis.m + count] = j
        basis.state[j] = SUPERBASIC
        basis.n_superbasic += 1
        if count >= self._dimension:
            self._method = _CG
            self.exact = False
        if self._method == _QUASI_NEWTON:
            fill(self._column[:count], 0.0)
            self.factor.append(self._column, self._typical_diagonal)
        elif self._method == _CHOLESKY:
            fill(basis.direction[basis.m : basis.m + count], 0.0)
            basis.direction[basis.m + count] = 1.0
            basis.complete_direction()
            curvature = self.curvature()
            basis.reduce(self.product, self._multipliers, self._column)
            self.factor.solve_transposed(self._column, count)
            remainder = curvature - dot(self._column, self._column, count)
            self.factor.append(self._column, sqrt(max(remainder, 0.0)))
            if not remainder > _CANCELLED * curvature:
                self._settle_last_diagonal()

    @cython.cfunc
    def _null_direction(self) -> cython.void:
        """Set p_S = (−R₁⁻¹r; 1), whose curvature is the square of the last diagonal of R."""
        last = self.factor.size - 1
        superbasic_part: cython.double[::1] = self.basis.direction[self.basis.m :]
        for k in range(last):
            superbasic_part[k] = -self.factor.entries[k, last]
        self.factor.solve(superbasic_part, last)
        superbasic_part[last] = 1.0

    @cython.cfunc
    def _settle_last_diagonal(self) -> cython.void:
        """Measure a last diagonal that cancellation has left in doubt, and mend the column above it.

        That is Gram and Schmidt's second pass, so a Hessian in factored form loses no digits by squaring.
        """
        last = self.factor.size - 1
        self._null_direction()
        self.basis.complete_direction()
        self.curvature()
        self.basis.reduce(self.product, self._multipliers, self._column)
        self.factor.solve_transposed(self._column, last)
        for k in range(last):
            self.factor.entries[k, last] += self._column[k]
        self._null_direction()
        self.basis.complete_direction()
        curvature = self.curvature()
        explained: cython.double = 0.0
        for k in range(last):
            explained += self.factor.entries[k, last] ** 2
        self.singular = not curvature > _SINGULAR * explained
        self.factor.entries[last, last] = 0.0 if self.singular else sqrt(curvature)

    @cython.cfunc
    def remove(self, k: cython.int) -> cython.void:
        """Drop superbasic k. The basis must be up to date apart from that."""
        self.basis.remove_superbasic(k)
        if self._method == _CG:
            return
        self.factor.delete(k)
        if self.singular and self.factor.size > k:
            self._settle_last_diagonal()
        else:
            self.singular = False

    @cython.cfunc
    def swap(self, k: cython.int, weights: cython.double[::1]) -> cython.void:
        """Superbasic k has replaced a basic variable whose row of B⁻¹S was `weights`.

        The new Z is Z (I − e_k wᵀ/w_k) without column k, and R changes likewise.
        """
        if self._method != _CG:
            for i in range(self.factor.size):
                self._column[i] = -self.factor.entries[i, k] / weights[k] if i <= k else 0.0
            self.factor.add_outer(self._column, weights)
            self.factor.delete(k)
        self.basis.remove_superbasic(k)
        if self.singular and self.factor.size > 0:
            self._settle_last_diagonal()
        else:
            self.singular = False

    @cython.cfunc
    def find_direction(self, reduced: cython.double[::1]) -> cython.int:
        """Set the basis's direction: Newton's for the reduced gradient, or one of no curvature."""
        basis = self.basis
        count = basis.n_superbasic
        superbasic_part: cython.double[::1] = basis.direction[basis.m :]
        if self._method == _CG:
            status = self._conjugate_gradients(reduced)
            if status:
                return status
        elif self.singular:
            self._null_direction()
            if dot(reduced, superbasic_part, count) > 0.0:
                for k in range(count):
                    superbasic_part[k] = -superbasic_part[k]
        else:
            for k in range(count):
                superbasic_part[k] = -reduced[k]
            self.factor.solve_transposed(superbasic_part, count)
            self.factor.solve(superbasic_part, count)
        basis.complete_direction()
        return 0

    @cython.cfunc
    def _conjugate_gradients(self, reduced: cython.double[::1]) -> cython.int:
        basis = self.basis
        count = basis.n_superbasic
        superbasic_part: cython.double[::1] = basis.direction[basis.m :]
        solution = self._other
        residual = self._residual
        search = self._search
        for k in range(count):
            solution[k] = 0.0
            residual[k] = -reduced[k]
            search[k] = -reduced[k]
        squared = dot(residual, residual, count)
        enough = self._cg_tolerance**2 * squared
        steepest = 0.0
        for _ in range(max(self._cg_iterations, 1)):
            assign(search, superbasic_part, count)
            basis.complete_direction()
            curvature = self.curvature()
            length = dot(search, search, count)
            if not curvature > _FLAT * steepest * length:
                return 0  # the search direction itself has no curvature, and descends
            steepest = max(steepest, curvature / length)
            basis.reduce(self.product, self._multipliers, self._column)
            add_multiple(squared / curvature, search, solution, count)
            add_multiple(-squared / curvature, self._column, residual, count)
            previous = squared
            squared = dot(residual, residual, count)
            if squared <= enough:
                break
            for k in range(count):
                search[k] = residual[k] + squared / previous * search[k]
            status = basis.monitor.poll(basis.lu.size + 20.0 * basis.n)
            if status:
                return status
        assign(solution, superbasic_part, count)
        return 0

    @cython.cfunc
    def learn(self, curvature: cython.double) -> cython.void:
        """Use the `curvature` just measured along the direction, where no bound cut the step short."""
        basis = self.basis
        count = basis.n_superbasic
        if self.singular:
            self.factor.entries[count - 1, count - 1] = sqrt(curvature)
            self.singular = False
        elif self._method == _QUASI_NEWTON:
            assign(basis.direction[basis.m :], self._search, count)
            self._typical_diagonal = sqrt(curvature / dot(self._search, self._search, count))
            basis.reduce(self.product, self._multipliers, self._column)
            self.factor.update_bfgs(self._search, self._column, self._other)
