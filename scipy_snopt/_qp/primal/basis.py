"""The partition of the variables into basic, superbasic and nonbasic, and the factors of B.

The columns of (A −I) split into B, S and N. The null space of the active constraints is spanned by
Z = (−B⁻¹S; I; 0), which is applied through the LU factors of B and never formed.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.lu.factors import SparseLU
from cython.cimports.scipy_snopt._linalg.rounding import rounding, solve_rounding
from cython.cimports.scipy_snopt._linalg.vectors import fill, integers, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, BASIC, BETWEEN, SUPERBASIC
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.status import (
    ILL_CONDITIONED,
    PHASE_BROKEN,
    ROWS_NOT_SATISFIED,
    SINGULAR_BASIS,
)

from scipy_snopt._model.records import FactorizationRecord
from scipy_snopt._model.settings import Settings

_PIVOTING = {"partial": 0, "rook": 1, "complete": 2}
_NO_DIGITS_LEFT = cython.declare(cython.double, 1e14)  # a null-space basis that magnifies this much
_GROWN = cython.declare(cython.double, 10.0)  # times the last best growth: time to choose the basis afresh
_MOST_REPAIRS = cython.declare(cython.int, 20)  # after which they are only going round in circles
_GOLDEN = cython.declare(cython.double, 0.6180339887)  # its multiples are spread evenly modulo 1
_ROWS_HOLD = cython.declare(cython.double, 1e-7)  # the most that refinement may leave of a relative residual
_SOUND = cython.declare(cython.double, 1e-11)  # a residual that shows the updated factors to be good still


@cython.cfunc
def configured_lu(m: cython.int, settings: Settings, monitor: Monitor) -> SparseLU:
    lu = SparseLU(m, monitor)
    lu.factor_tolerance = settings.lu_factor_tolerance
    lu.pivoting = _PIVOTING[settings.lu_pivoting]
    lu.update_tolerance = settings.lu_update_tolerance
    lu.singularity_tolerance = settings.lu_singularity_tolerance
    lu.density_tolerance = settings.lu_density_tolerance
    return lu


@cython.cclass
class Basis:
    """`order` lists the m basic variables and then the superbasics; `direction` is indexed like it.

    `x` and `state` are those of the solution that was loaded. Methods that return an int give 0 or the
    code with which the phase in progress must end.
    """

    def __init__(self, n: cython.int, m: cython.int, settings: Settings, monitor: Monitor) -> None:
        self.n = n
        self.m = m
        self.n_superbasic = 0
        self.n_swaps = 0
        self.monitor = monitor
        self.order = integers(n + m + 1)
        self._chosen = integers(m)
        self.direction = reals(n + m + 1)
        self.work = reals(m)
        self.lu = configured_lu(m, settings, monitor)
        self._factorization_frequency = settings.factorization_frequency
        self._check_frequency = settings.check_frequency
        self._best_growth = 1.0

    def is_a_partition(self) -> bool:
        """An invariant: `order` begins with the m variables whose state is basic, each once."""
        basics = np.flatnonzero(np.asarray(self.state) == BASIC)
        return np.array_equal(np.sort(self.order[: self.m]), basics)

    @cython.cfunc
    def load(self, program: Program, solution: Solution) -> cython.int:
        """Make a well-conditioned basis from the solution's states, and an x that satisfies the rows."""
        self.program = program
        self.matrix = program.matrix
        self.lower, self.upper = program.lower, program.upper
        self.x = solution.x
        self.state = solution.state
        self.n_swaps = 0
        self._repairs = 0
        self._first_of_qp = True
        n_basic: cython.int = 0
        n_free: cython.int = 0
        for j in range(self.n + self.m):
            if self.state[j] == BASIC:
                if n_basic < self.m:
                    self.order[n_basic] = j
                n_basic += 1
            elif self.state[j] == AT_LOWER and self.lower[j] > -INFINITY:
                self.x[j] = self.lower[j]
            elif self.state[j] == AT_UPPER and self.upper[j] < INFINITY:
                self.x[j] = self.upper[j]
            else:
                self._release(j, SUPERBASIC if self.state[j] == SUPERBASIC else BETWEEN)
                n_free += self.state[j] == SUPERBASIC

        if n_basic != self.m:
            status = self._choose()
        elif n_free == 0 or self.m == 0:
            status = self._factorize(0, "B")
        else:
            status = self._factorize(0, "BT")
            if status == PHASE_BROKEN or (status == 0 and not self._growth() <= _GROWN * self._best_growth):
                status = self._choose()
        self._first_of_qp = False
        return status if status not in (0, PHASE_BROKEN) else self.compute_basics()

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_elastic(self, j: cython.int) -> cython.bint:
        return self.n <= j < self.n + self.program.n_elastic

    @cython.cfunc
    def make_nonbasic(self, j: cython.int, bound: cython.double) -> cython.void:
        self.state[j] = AT_LOWER if bound == self.lower[j] else AT_UPPER

    @cython.cfunc
    def _release(self, j: cython.int, state: cython.int) -> cython.void:
        """Give a variable outside the basis `state`, unless it has reached a bound that binds it."""
        self.state[j] = state
        if not (self.is_elastic(j) or self.lower[j] < self.x[j] < self.upper[j]):
            bound = self.lower[j] if self.x[j] <= self.lower[j] else self.upper[j]
            if fabs(bound) < INFINITY:
                self.x[j] = bound
                self.make_nonbasic(j, bound)
            else:
                self.x[j] = min(max(0.0, self.lower[j]), self.upper[j])

    @cython.cfunc
    def _adopt_chosen(self) -> cython.int:
        """Make `_chosen` the basis, and the variables it displaces superbasic. Returns how many entered."""
        entered: cython.int = 0
        for i in range(self.m):
            entered += self.state[self._chosen[i]] != BASIC
            self.state[self._chosen[i]] = -1
        for j in range(self.n + self.m):
            if self.state[j] == BASIC:
                self._release(j, SUPERBASIC)
        for i in range(self.m):
            self.order[i] = self._chosen[i]
            self.state[self.order[i]] = BASIC
        return entered

    @cython.cfunc
    def _choose(self) -> cython.int:
        """The BS repair: choose B afresh from the basics and superbasics."""
        count = self.n_superbasic = 0
        for j in range(self.n + self.m):
            if self.state[j] == BASIC or self.state[j] == SUPERBASIC:
                self.order[count] = j
                count += 1
        self.lu.choose_basis(self.matrix, self.order, count, self._chosen)
        self.n_swaps += self._adopt_chosen()
        self._report(0, "BS")
        status = self._factorize(0, "B")
        if status not in (0, PHASE_BROKEN):
            return status
        self._best_growth = max(1.0, self._growth())
        return 0 if self._best_growth < _NO_DIGITS_LEFT else ILL_CONDITIONED

    @cython.cfunc
    def _growth(self) -> cython.double:
        """An estimate of ‖B⁻¹S‖, from one combination of the columns of S."""
        fill(self.work, 0.0)
        for j in range(self.n + self.m):
            if self.state[j] == SUPERBASIC:
                self.add_column(j, (j * _GOLDEN) % 1.0 + (0.5 if j % 3 else -1.5), self.work)
        self.lu.solve(self.work)
        return max_norm(self.work, self.m)

    @cython.cfunc
    def _factorize(self, demand: cython.int, kind: str) -> cython.int:
        """Factorize B. If it is singular, the BR repair puts slacks in place of dependent columns."""
        self._since_check = 0
        rank = self.lu.factorize(self.matrix, self.order[: self.m])
        self._report(demand, kind)
        if rank == self.m:
            return 0
        self._chosen[:] = self.order[: self.m]
        self.lu.repair(self.matrix, self._chosen)
        self._adopt_chosen()
        self._report(11, "BR")
        self._repairs += 1
        return self.monitor.poll(0.0) or (PHASE_BROKEN if self._repairs < _MOST_REPAIRS else SINGULAR_BASIS)

    @cython.cfunc
    def _report(self, demand: cython.int, kind: str) -> cython.void:
        monitor = self.monitor
        monitor.factorizations += 1
        if monitor.wants_factorizations:
            basics = np.array(self.order[: self.m])
            number = monitor.factorizations
            iteration = monitor.iterations
            monitor.observer.factorization(
                FactorizationRecord(
                    number, demand, iteration, kind, self._first_of_qp, basics, self.lu.statistics()
                )
            )

    @cython.cfunc
    def _row_residual(self) -> cython.double:
        """Leave s − Ax in `work`, and return its size relative to x."""
        for i in range(self.m):
            self.work[i] = self.x[self.n + i]
        self.matrix.add_product(-1.0, self.x, self.work)
        residual = max_norm(self.work, self.m)
        return residual / max_norm(self.x, self.n + self.m) if residual != 0.0 else 0.0

    @cython.cfunc
    def compute_basics(self) -> cython.int:
        """Solve for x_B, with iterative refinement."""
        for attempt in range(3):
            if self._row_residual() <= (rounding(1.0) if attempt else 0.0):
                return 0
            self.lu.solve(self.work)
            for i in range(self.m):
                self.x[self.order[i]] += self.work[i]
        if self._row_residual() <= _ROWS_HOLD or max_norm(self.work, self.m) <= solve_rounding(1.0):
            return 0
        return ROWS_NOT_SATISFIED

    @cython.cfunc
    def refactorize(self, demand: cython.int) -> cython.int:
        status = self._factorize(demand, "B")
        if status not in (0, PHASE_BROKEN):
            return status
        return self.compute_basics() or status

    @cython.cfunc
    def check(self) -> cython.int:
        """Count an iteration. Returns the Demand code if it is time to refactorize, else 0."""
        if self.lu.n_updates >= self._factorization_frequency:
            return 1
        self._since_check += 1
        if self._since_check < self._check_frequency:
            return 0
        self._since_check = 0
        return 0 if self._row_residual() <= _SOUND else 10

    @cython.cfunc
    def gather_superbasics(self) -> cython.bint:
        """List the superbasics after the basics. Returns whether the list was right already."""
        count: cython.int = 0
        listed: cython.int = 0
        for j in range(self.n + self.m):
            count += self.state[j] == SUPERBASIC
        for k in range(self.n_superbasic):
            listed += self.state[self.order[self.m + k]] == SUPERBASIC
        if count == listed == self.n_superbasic:
            return True
        self.n_superbasic = 0
        for j in range(self.n + self.m):
            if self.state[j] == SUPERBASIC:
                self.order[self.m + self.n_superbasic] = j
                self.n_superbasic += 1
        return False

    @cython.cfunc
    def remove_superbasic(self, k: cython.int) -> cython.void:
        self.n_superbasic -= 1
        for place in range(self.m + k, self.m + self.n_superbasic):
            self.order[place] = self.order[place + 1]

    @cython.cfunc
    def add_column(self, j: cython.int, factor: cython.double, target: cython.double[::1]) -> cython.void:
        """target += factor times column j of (A −I)."""
        if j >= self.n:
            target[j - self.n] -= factor
            return
        for k in range(self.matrix.start[j], self.matrix.start[j + 1]):
            target[self.matrix.index[k]] += factor * self.matrix.value[k]

    @cython.cfunc
    @cython.exceptval(check=False)
    def column_dot(self, j: cython.int, y: cython.double[::1]) -> cython.double:
        if j >= self.n:
            return -y[j - self.n]
        total = 0.0
        for k in range(self.matrix.start[j], self.matrix.start[j + 1]):
            total += self.matrix.value[k] * y[self.matrix.index[k]]
        return total

    @cython.cfunc
    def complete_direction(self) -> cython.void:
        """Given the superbasic part p_S of `direction`, make it Z p_S."""
        basic_part: cython.double[::1] = self.direction[: self.m]
        fill(basic_part, 0.0)
        for place in range(self.m, self.m + self.n_superbasic):
            if self.direction[place] != 0.0:
                self.add_column(self.order[place], -self.direction[place], basic_part)
        self.lu.solve(basic_part)

    @cython.cfunc
    def solve_entering(self, j: cython.int) -> cython.void:
        """Leave B⁻¹a_j in `work`, ready for `exchange`."""
        fill(self.work, 0.0)
        self.add_column(j, 1.0, self.work)
        self.lu.solve_entering(self.work)

    @cython.cfunc
    def reduce(
        self, gradient: cython.double[::1], multipliers: cython.double[::1], reduced: cython.double[::1]
    ) -> cython.void:
        """Solve Bᵀπ = g_B, and set `reduced` to Zᵀg = g_S − Sᵀπ."""
        for i in range(self.m):
            multipliers[i] = gradient[self.order[i]]
        self.lu.solve_transposed(multipliers)
        for k in range(self.n_superbasic):
            j = self.order[self.m + k]
            reduced[k] = gradient[j] - self.column_dot(j, multipliers)

    @cython.cfunc
    def move(self, step: cython.double) -> cython.void:
        for place in range(self.m + self.n_superbasic):
            self.x[self.order[place]] += step * self.direction[place]

    @cython.cfunc
    def exchange(self, position: cython.int, entering: cython.int, pivot: cython.double) -> cython.int:
        """Put the column of the last `solve_entering` into B. Returns a Demand code, or 0."""
        self.order[position] = entering
        self.state[entering] = BASIC
        return self.lu.replace_column(position, pivot)
