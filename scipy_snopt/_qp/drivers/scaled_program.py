"""An LP or QP in the user's units made into a scaled `Program`, and the test of whether it is convex."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.limits import INT_MAX
from cython.cimports.libc.math import INFINITY, fabs, isfinite
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.supernodal import LDL
from cython.cimports.scipy_snopt._linalg.rounding import solve_rounding
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, from_dense, from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import (
    add_multiple,
    assign,
    dot,
    fill,
    integers,
    max_norm,
    reals,
    to_numpy,
)
from cython.cimports.scipy_snopt._qp.codes import BASIC
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.scaling import (
    geometric_scales,
    power_of_two,
    scaled_matrix,
    typical_size,
)

from scipy_snopt._model.memory import fits_in_memory
from scipy_snopt._model.settings import Settings

# A tolerance grows by this part of a sum's terms, which is far more than their rounding errors come to.
_PART_OF_THE_TERMS = cython.declare(cython.double, 1e-3)
_TOTAL_GAIN = cython.declare(cython.double, 0.1)  # of the tolerance, since the gain is only an estimate
# The tests of one row or column against its own terms ask for no smaller share of them than this. A tighter
# tolerance is met in the manual's measures, since rounding errors would forbid it in these.
FINEST_SHARE = 1e-6
# Sizes below this part of the largest count as that, since the solvers' tolerances end near 1e-13.
_LINEAR_RESOLUTION = 1e-6
_QUADRATIC_RESOLUTION = 1e-4
_SMALL_AMOUNT = 1e-2  # typical limits below this are scaled up to 1
_INDEFINITE_BY_ROUNDING = cython.declare(cython.double, 1e-10)  # of a column's sum
_BYTES_A_FACTOR_ENTRY = 12.0


@cython.final
@cython.cclass
class ScaledProgram:
    """`measure` takes a solution of `program` back to the user's units, and judges it there.

    `values` and `reduced` then cover the variables and the rows. `violation` is the largest beside its row's
    size, and `gap` the largest complementarity gap beside its column's. `owed` is the part of the
    objective that, to first order, is due to the violations. `gain` is how far the objective would fall if
    each variable and row followed its reduced cost, to its limit but by no more than its own size.
    """

    program = cython.declare(Program, visibility="readonly")
    scales = cython.declare(cython.double[::1], visibility="readonly")
    values = cython.declare(cython.double[::1], visibility="readonly")
    reduced = cython.declare(cython.double[::1], visibility="readonly")
    gradient = cython.declare(cython.double[::1], visibility="readonly")
    violation = cython.declare(cython.double, visibility="readonly")
    gap = cython.declare(cython.double, visibility="readonly")
    owed = cython.declare(cython.double, visibility="readonly")
    gain = cython.declare(cython.double, visibility="readonly")
    objective = cython.declare(cython.double, visibility="readonly")
    _given: Program
    _factor: cython.double
    _least_demand: cython.double
    _resolution: cython.double
    _row_weight: cython.double
    _column_weight: cython.double
    _balancing: cython.double[::1]
    _may_lift: cython.bint

    def __init__(
        self, matrix: Any, quadratic: SparseMatrix | None, settings: Settings, monitor: Monitor
    ) -> None:
        columns = from_dense(matrix) if isinstance(matrix, np.ndarray) else from_scipy(matrix, False)
        n = columns.n_columns
        size = n + columns.n_rows
        self._given = Program(columns, reals(n), reals(size), reals(size))
        self.values = reals(size)
        self.reduced = reals(size)
        self.gradient = reals(n)
        self.scales = reals(size)
        scales = self._balancing = reals(size)
        fill(scales, 1.0)
        self._may_lift = settings.scale_option > 0
        if settings.scale_option:
            scalable = integers(n)
            scales_all: cython.bint = quadratic is None or settings.scale_option == 2
            for j in range(n):
                scalable[j] = scales_all or quadratic.start[j] == quadratic.start[j + 1]
            geometric_scales(columns, 0, scalable, settings.scale_tolerance, scales, monitor)
        self.program = Program(
            scaled_matrix(columns, scales, scales[n:], True), reals(n), reals(size), reals(size)
        )
        self._resolution = _LINEAR_RESOLUTION if quadratic is None else _QUADRATIC_RESOLUTION
        self._row_weight = min(settings.minor_feasibility_tolerance / FINEST_SHARE, 1.0)
        self._column_weight = min(settings.minor_optimality_tolerance / FINEST_SHARE, 1.0)
        if quadratic is not None:
            self._given.hessian = SparseHessian(quadratic, True)

    def pose(self, cost: cython.double[::1], lower: cython.double[::1], upper: cython.double[::1]) -> None:
        """Take the vectors of one run. All that depends on the matrices alone is kept."""
        given = self._given
        program = self.program
        scales = self.scales
        given.cost = cost
        given.lower = lower
        given.upper = upper
        least: cython.double
        typical: cython.double
        least, typical = _least_demand(lower, upper, self._balancing)
        # The solvers' tolerances are absolute, so small amounts are brought up to them.
        lift = power_of_two(typical) if self._may_lift and typical < _SMALL_AMOUNT else 1.0
        self._least_demand = min(least / lift, 1.0)
        for j in range(given.n + given.m):
            scales[j] = lift * self._balancing[j]
            program.lower[j] = lower[j] / scales[j]
            program.upper[j] = upper[j] / scales[j]
        for j in range(given.n):
            program.cost[j] = cost[j] * scales[j]
        largest = max_norm(program.cost, given.n)
        if given.hessian is not None:
            hessian = scaled_matrix(given.hessian.as_sparse().matrix, scales, scales, False)
            largest = max(largest, max_norm(hessian.value, hessian.value.shape[0]))
        # So is a small objective.
        self._factor = 1.0 / power_of_two(largest) if 0.0 < largest < 1.0 else 1.0
        _multiply(program.cost, self._factor)
        if given.hessian is not None:
            _multiply(hessian.value, self._factor)
            program.hessian = SparseHessian(hessian, True)

    def begin_at(self, x: cython.double[::1], solution: Solution) -> None:
        given = self._given
        fill(solution.x, 0.0)
        assign(x, solution.x, given.n)
        given.matrix.add_product(1.0, x, solution.x[given.n :])
        for j in range(given.n + given.m):
            solution.x[j] /= self.scales[j]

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

    def largest_violation(self) -> float:
        """In the user's units."""
        largest = 0.0
        for j in range(self.values.shape[0]):
            largest = max(largest, self._violation_of(j))
        return largest

    def vectors(self, state: cython.int[::1], is_basis: cython.bint) -> tuple[Any, Any, Any]:
        """Copies of `values`, `reduced` and `gradient`. A basic's reduced cost is only rounding."""
        for j in range(state.shape[0] if is_basis else 0):
            if state[j] == BASIC:
                self.reduced[j] = 0.0
        return to_numpy(self.values), to_numpy(self.reduced), to_numpy(self.gradient)

    @cython.cfunc
    def _judge(self) -> cython.void:
        given = self._given
        n = given.n
        matrix = given.matrix
        norms = reals(given.m)
        row_terms = reals(given.m)
        column_terms = reals(n)
        scale = widest = max(1.0 / self._factor, max_norm(self.gradient, n))
        self.violation = self.gap = 0.0
        for j in range(n):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[k]
                entry = fabs(matrix.value[k])
                norms[i] = max(norms[i], entry)
                row_terms[i] += entry * fabs(self.values[j])
                column_terms[j] += entry * fabs(self.reduced[n + i])
            self.gap = max(self.gap, self._gap_of(j, 1.0) / (scale + _PART_OF_THE_TERMS * column_terms[j]))
            widest = max(widest, _PART_OF_THE_TERMS * column_terms[j])
        owed = 0.0
        for i in range(given.m):
            size = (min(norms[i], 1.0) or 1.0) + _PART_OF_THE_TERMS * row_terms[i]
            violation = self._violation_of(n + i)
            self.violation = max(self.violation, violation / size)
            owed += fabs(self.reduced[n + i]) * max(violation - solve_rounding(row_terms[i]), 0.0)
            self.gap = max(self.gap, self._gap_of(n + i, max(size, norms[i])) * norms[i] / widest)
        self.owed = owed / (scale + fabs(dot(self.gradient, self.values, n)))
        self.violation = max(self.violation, self._row_weight * self._judge_rows_alone(row_terms))
        together = self._judge_columns_together(column_terms, scale)
        self.gap = max(self.gap, self._column_weight * self._judge_columns_alone(column_terms, together))
        if not isfinite(max_norm(self.reduced, n + given.m) + max_norm(self.values, n + given.m)):
            self.gap = INFINITY

    @cython.cfunc
    def _judge_rows_alone(self, terms: cython.double[::1]) -> cython.double:
        """A violation must also be small beside its row's terms, or the least amount that is asked for."""
        n = self._given.n
        largest = 0.0
        for j in range(self.values.shape[0]):
            largest = max(largest, fabs(self.values[j]) / self.scales[j])
        least = max(self._least_demand, self._resolution * largest)
        worst = 0.0
        for i in range(terms.shape[0]):
            worst = max(worst, self._violation_of(n + i) / max(terms[i], least * self.scales[n + i]))
        return worst

    @cython.cfunc
    def _judge_columns_together(self, terms: cython.double[::1], scale: cython.double) -> cython.double:
        """Faint reduced costs on many large variables can add up to a gain that matters."""
        given = self._given
        gain = 0.0
        for j in range(given.n):
            slope = fabs(self.reduced[j]) - solve_rounding(terms[j] + fabs(given.cost[j]))
            gain += max(slope, 0.0) * min(self._room_of(j), fabs(self.values[j]))
        linear = dot(given.cost, self.values, given.n)
        quadratic = dot(self.gradient, self.values, given.n) - linear
        self.objective = linear + 0.5 * quadratic
        self.gain = gain
        for j in range(given.n, given.n + given.m):
            self.gain += fabs(self.reduced[j]) * min(self._room_of(j), fabs(self.values[j]))
        return gain / (_TOTAL_GAIN * (scale + fabs(linear) + fabs(quadratic)))

    @cython.cfunc
    def _judge_columns_alone(self, terms: cython.double[::1], worst: cython.double) -> cython.double:
        """A reduced cost must also be small beside its terms, unless all its room gains next to nothing."""
        given = self._given
        n = given.n
        largest = worth = 0.0
        for j in range(n):
            terms[j] += fabs(given.cost[j]) + fabs(self.gradient[j] - given.cost[j])
            largest = max(largest, terms[j] * self.scales[j])
            worth += terms[j] * fabs(self.values[j])
        shares = reals(n + given.m)
        for j in range(n):
            size = max(terms[j], self._resolution * largest / self.scales[j]) or 1.0
            shares[j] = fabs(self.reduced[j]) / size
            for k in range(
                given.matrix.start[j], given.matrix.start[j + 1] if given.lower[j] < given.upper[j] else 0
            ):
                i = n + given.matrix.index[k]
                shares[i] = max(shares[i], fabs(given.matrix.value[k] * self.reduced[i]) / size)
        for j in range(n + given.m):
            if worth:
                worst = max(worst, min(shares[j], fabs(self.reduced[j]) * self._room_of(j) / worth))
            elif self._room_of(j) > self._resolution * self._least_demand * self.scales[j]:
                worst = max(worst, shares[j])
        return worst

    @cython.cfunc
    def _violation_of(self, j: cython.int) -> cython.double:
        return max(self._given.lower[j] - self.values[j], self.values[j] - self._given.upper[j], 0.0)

    @cython.cfunc
    def _room_of(self, j: cython.int) -> cython.double:
        """How far a variable or row can go the way that its reduced cost would have it."""
        given = self._given
        return max(
            self.values[j] - given.lower[j] if self.reduced[j] > 0.0 else given.upper[j] - self.values[j], 0.0
        )

    @cython.cfunc
    def _gap_of(self, j: cython.int, unit: cython.double) -> cython.double:
        return fabs(self.reduced[j]) * min(self._room_of(j) / unit, 1.0)


@cython.cfunc
def _least_demand(
    lower: cython.double[::1], upper: cython.double[::1], scales: cython.double[::1]
) -> tuple[float, float]:
    """The least and the typical scaled limit that keeps a variable or row from 0; or else of any but 0."""
    demands = reals(lower.shape[0])
    limits = reals(lower.shape[0])
    for j in range(lower.shape[0]):
        demands[j] = max(lower[j], -upper[j], 0.0) / scales[j]
        limits[j] = min(fabs(lower[j]) or INFINITY, fabs(upper[j]) or INFINITY) / scales[j]
        if not isfinite(limits[j] + demands[j]):
            limits[j] = demands[j] = 0.0
    sizes = demands if max_norm(demands, demands.shape[0]) else limits
    least = INFINITY
    for j in range(sizes.shape[0]):
        least = min(least, sizes[j] or INFINITY)
    return least, typical_size(sizes)


@cython.cfunc
def _multiply(values: cython.double[::1], factor: cython.double) -> cython.void:
    for k in range(values.shape[0]):
        values[k] *= factor


def signed(quadratic: Any, sense: cython.double) -> SparseMatrix:
    matrix = from_scipy(quadratic)
    _multiply(matrix.value, sense)
    return matrix


def is_convex(quadratic: SparseMatrix, memory_limit: float, clock: Clock) -> bool:
    """Whether a symmetric matrix is semidefinite but for rounding. False if a limit forbids the test."""
    n = quadratic.n_columns
    size = quadratic.start[n]
    rows = integers(size)
    columns = integers(size)
    below = reals(size)
    diagonal = reals(n)
    count = 0
    is_dominant: cython.bint = True
    for j in range(n):
        total = 0.0
        for k in range(quadratic.start[j], quadratic.start[j + 1]):
            total += fabs(quadratic.value[k])
            if quadratic.index[k] == j:
                diagonal[j] = quadratic.value[k]
            elif quadratic.index[k] > j:
                rows[count] = quadratic.index[k]
                columns[count] = j
                below[count] = quadratic.value[k]
                count += 1
        is_dominant &= 2.0 * diagonal[j] >= total
        diagonal[j] += _INDEFINITE_BY_ROUNDING * total if total else 1.0
    if is_dominant:
        return True
    analysis = Analysis(n, rows[:count], columns[:count], clock)
    if clock.expired or analysis.size > INT_MAX:
        return False
    if not fits_in_memory(_BYTES_A_FACTOR_ENTRY * analysis.size, memory_limit):
        return False
    return LDL(analysis, rows[:count], columns[:count], clock).factorize(diagonal, below[:count]) == 0
