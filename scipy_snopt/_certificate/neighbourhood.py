"""The functions around the point that is being examined, and the limits that hold it."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.sizes import size_of
from cython.cimports.scipy_snopt._iterates.standing import Standing, noise_band
from cython.cimports.scipy_snopt._linalg.rounding import rounding, solve_rounding
from cython.cimports.scipy_snopt._linalg.vectors import assign, dot, fill, integers, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER

from scipy_snopt._model.settings import Settings

# Of the target. A gain this small is not worth a step, and the lengths of probes follow from it.
_AIM = cython.declare(cython.double, 1e-2)
_NOTHING = cython.declare(cython.double, 1e-11)  # of its variation: the least size of an objective
# A move that changes a held row by this part of its terms does not keep it; nor a chord of a curved row.
_LEAK = cython.declare(cython.double, 1e-6)
_TANGENT = cython.declare(cython.double, 1e-3)
# In units: how near its limit a state can hold something; and how far a probe may cross a linear row.
_NEAR = cython.declare(cython.double, 1e-4)
_GIVE = cython.declare(cython.double, 1e-7)
_VANISHED = cython.declare(cython.double, 1e-2)  # of its range: a variable that may be on its way to 0
_EXCUSED = cython.declare(cython.double, 1e-3)  # of a limit other than 0: the most that anything excuses
_NEARLY = cython.declare(cython.double, 100.0)  # tolerances


@cython.cclass
class Neighbourhood:
    """The Lagrangian is L = f − πᵀc over all rows, with the standing's multipliers.

    sides
        For each variable and row: 1 if it is held on its lower limit, −1 on its upper, and else 0.
    row_sizes, row_errors
        The most that one variable's magnitude changes each row by; and the error in the row's value.
    error, noise
        The error in a value of L, and the part of that which is measured noise.
    allowance, aim
        The gain that a solution may leave, and that below which no step is tried. Both include the error.
    variation
        How much the objective varies: by its spread, up to 1, or by its curvature over one magnitude.
    noise_excuses_a_row
        One holds only because its values are noisy.
    is_degenerate
        The rows hold, though no short move makes them hold exactly.
    values
        Those of the variables and rows at the point that was last `read`.
    """

    def __init__(self, standing: Standing, evaluator: Evaluator, settings: Settings) -> None:
        self.standing = standing
        self.evaluator = evaluator
        self.n = standing.n
        self.m = standing.m
        self._k = standing.n_nonlinear_rows
        self.feasibility = settings.major_feasibility_tolerance
        self.target = settings.optimality_target
        self._tolerance = settings.major_optimality_tolerance
        self._give = _GIVE if evaluator.problem.guarded_rows is None else 0.0
        self.is_degenerate = False
        self.sides = integers(self.n + self.m)
        self.values = reals(self.n + self.m)
        self.row_sizes = reals(self.m)
        self.row_errors = reals(self.m)
        self._x = reals(self.n)
        self._rates = reals(self.m)

    @cython.cfunc
    def weigh(self) -> cython.void:
        """Take up the standing's point and multipliers."""
        standing = self.standing
        sizes = standing.sizes
        matrix = standing.matrix
        noise = self.evaluator.noise
        self.point = point = standing.point
        assign(standing.value, self.values, self.n + self.m)
        fill(self.row_sizes, 0.0)
        terms = fabs(point.objective) + fabs(point.called) + point.terms
        self._slope = 0.0
        for j in range(self.n):
            self._slope += fabs(point.gradient[j]) * size_of(point.x[j])
            terms += fabs(point.gradient[j] * (point.x[j] + sizes.offsets[j]))
            magnitude = sizes.magnitude(j, point.x[j])
            for k in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[k]
                self.row_sizes[i] += fabs(matrix.value[k]) * magnitude
        self.noise = noise_band(noise[0])
        self.error = rounding(terms) + self.noise + self._floor
        self.noise_excuses_a_row = False
        for i in range(self.m):
            own_noise = noise_band(noise[i + 1]) if i < self._k else 0.0
            value = standing.value[self.n + i]
            limit = fabs(min(max(value, standing.lower[self.n + i]), standing.upper[self.n + i]))
            violation = standing.violation(self.n + i, value)
            is_stated = limit > 0.0 and violation > 0.0
            most = _EXCUSED * max(limit, 1.0 / sizes.units[self.n + i]) if is_stated else INFINITY
            own_noise = min(own_noise, _NEARLY * most)
            self.row_sizes[i] = min(self.row_sizes[i], most / self.feasibility)
            self.row_errors[i] = min(rounding(standing.row_terms[i] + fabs(value)), most) + own_noise
            excess = violation - self.row_errors[i] - self.feasibility * self.row_sizes[i]
            self.noise_excuses_a_row |= excess <= 0.0 < excess + own_noise
            self.error += fabs(standing.multipliers[i]) * self.row_errors[i]
            self.noise += fabs(standing.multipliers[i]) * own_noise
        self._allow()

    @cython.cfunc
    def _allow(self) -> cython.void:
        sizes = self.standing.sizes
        self.variation = max(min(sizes.spread, 1.0), self._bending)
        size = max(
            sizes.of_objective(self.point.objective),
            _NOTHING * min(self.variation, 1.0 / sizes.objective_unit),
        )
        self.allowance = self._tolerance * size + self.error
        self.aim = _AIM * self.target * size + self.error

    @cython.cfunc
    def scale(self) -> cython.double:
        """The objective's value, or its spread and change over one size, up to the user's 1."""
        sizes = self.standing.sizes
        change = min(self._slope + self.variation + sizes.spread, 1.0 / sizes.objective_unit)
        return max(fabs(self.point.objective), change)

    @cython.cfunc
    def hold(self, iterate: Iterate) -> cython.void:
        """Hold what is on a limit or past it, and what is near one and put there by the iterate's states.

        With no iterate, all that is within the tolerance of a limit is held.
        """
        self._floor = self._bending = 0.0
        standing = self.standing
        for j in range(self.n + self.m):
            above = standing.value[j] - standing.lower[j]
            below = standing.upper[j] - standing.value[j]
            side = 1 if above <= below else -1
            gap = min(above, below)
            near = self.row_errors[j - self.n] if j >= self.n else 0.0
            if iterate is None:
                near = self.feasibility * self.unit(j)
            elif iterate.state[j] == (AT_LOWER if side > 0 else AT_UPPER):
                near += _NEAR * self.unit(j) * (side * standing.reduced[j] >= 0.0)
            self.sides[j] = side if gap <= near else 0

    @cython.cfunc
    def note_curvature(self, move: cython.double[::1], bend: cython.double) -> cython.double:
        """Rounding x by δ changes L by H δ² even with no slope. Returns the H δ p more after a move p."""
        roundings = 0.0
        for j in range(self.n):
            if move[j] != 0.0:
                delta = rounding(fabs(self.point.x[j] + self.standing.sizes.offsets[j]))
                roundings = max(roundings, fabs(move[j]) / delta)
        more = max(bend / max(roundings, 1.0) ** 2 - self._floor, 0.0)
        self._floor += more
        self.error += more
        self._bending = max(self._bending, bend / self.relative_length(move) ** 2)
        self._allow()
        return sqrt(self._floor * bend)

    @cython.cfunc
    @cython.exceptval(check=False)
    def unit(self, j: cython.int) -> cython.double:
        """A variable's size, or about what a move of one size changes a row by."""
        standing = self.standing
        if j < self.n:
            return size_of(standing.value[j])
        return max(standing.row_norm[j - self.n], self.row_sizes[j - self.n])

    @cython.cfunc
    def rows_nearly_hold(self) -> cython.bint:
        """Each nonlinear row alone could be mended by a short move. The linear ones are the QPs' affair."""
        for i in range(self._k):
            excess = self.standing.violation(self.n + i, self.point.rows[i]) - self.row_errors[i]
            if excess > _NEARLY * self.feasibility * self.row_sizes[i]:
                return False
        return True

    @cython.cfunc
    def rows_turn_sharply(self, other: Point, move: cython.double[::1], bend: cython.double) -> cython.bint:
        """Whether the rows' part in the bend of L would undo their forces within a few tolerances."""
        if not self._k or self.is_degenerate:
            return False
        force = self.allowance
        for j in range(self.n):
            bend -= (other.gradient[j] - self.point.gradient[j]) * move[j]
            force += fabs(self.point.gradient[j]) * self.standing.sizes.magnitude(j, self.point.x[j])
        return bend / self.relative_length(move) ** 2 * _NEARLY * self.feasibility > force

    @cython.cfunc
    def rows_hold_at_zero(self) -> cython.bint:
        """Whether the rows hold once the variables that have all but vanished are 0, a multiple root."""
        sizes = self.standing.sizes
        move = reals(self.n)
        for j in range(self.n):
            x = self.point.x[j] + sizes.offsets[j]
            if fabs(x) <= _VANISHED * sizes.range(j, self.point.x[j]):
                move[j] = -x
        other: Point = self.at(move, 1.0, False) if self.length(move) > 0.0 else None
        if other is None:
            return False
        matrix = self.standing.matrix
        for j in range(self.n):
            for k in range(matrix.start[j], matrix.start[j + 1] if move[j] else 0):
                self.row_sizes[matrix.index[k]] -= fabs(matrix.value[k]) * sizes.magnitude(j, self.point.x[j])
        for i in range(self.m):  # the rounding of that subtraction leaves no size
            self.row_sizes[i] = fabs(self.row_sizes[i])
        self.read(other)
        holds = self.row_error(False) <= self.feasibility
        self.weigh()
        return holds

    @cython.cfunc
    def tolerate_misses(self) -> cython.void:
        """Count the violations that the rows have now among their errors."""
        self.is_degenerate = True
        for i in range(self.m):
            violation = self.standing.violation(self.n + i, self.standing.value[self.n + i])
            self.row_errors[i] += violation

    @cython.cfunc
    def hold_blocker(self) -> cython.void:
        """Hold the limit that ended the last `reach`."""
        standing = self.standing
        j = self.blocker
        is_lower = standing.value[j] - standing.lower[j] <= standing.upper[j] - standing.value[j]
        self.sides[j] = 1 if is_lower else -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def limit(self, j: cython.int) -> cython.double:
        return self.standing.lower[j] if self.sides[j] > 0 else self.standing.upper[j]

    @cython.cfunc
    @cython.exceptval(check=False)
    def length(self, move: cython.double[::1]) -> cython.double:
        """In the variables' sizes."""
        length = 0.0
        for j in range(self.n):
            length = max(length, fabs(move[j]) / size_of(self.point.x[j]))
        return length

    @cython.cfunc
    @cython.exceptval(check=False)
    def relative_length(self, move: cython.double[::1]) -> cython.double:
        """In the variables' magnitudes."""
        length = 0.0
        for j in range(self.n):
            length = max(length, fabs(move[j]) / self.standing.sizes.magnitude(j, self.point.x[j]))
        return length

    @cython.cfunc
    def reach(self, move: cython.double[::1], sense: cython.double) -> cython.double:
        """How often sense × move can be made before the `blocker`, a bound or a row that is free, ends it."""
        return self._ratio_test(move, sense, False)

    @cython.cfunc
    def room(self, move: cython.double[::1], sense: cython.double) -> cython.double:
        """The same for a probe, which need only be where the functions may be called."""
        return self._ratio_test(move, sense, True)

    @cython.cfunc
    def _ratio_test(
        self, move: cython.double[::1], sense: cython.double, is_probe: cython.bint
    ) -> cython.double:
        standing = self.standing
        n = self.n
        fill(self._rates, 0.0)
        standing.matrix.add_product(1.0, move, self._rates)
        reach = INFINITY
        for j in range(n + self.m):
            rate = sense * (move[j] if j < n else self._rates[j - n])
            if rate == 0.0 or (j >= n and (self.sides[j] or (is_probe and j < n + self._k))):
                continue
            gap = (
                standing.upper[j] - standing.value[j] if rate > 0.0 else standing.value[j] - standing.lower[j]
            )
            if is_probe and j >= n:
                gap += self._give * self.unit(j)
            if gap / fabs(rate) < reach:
                reach = gap / fabs(rate)
                self.blocker = j
        return max(reach, 0.0)

    @cython.cfunc
    def keeps_rows(self, move: cython.double[::1]) -> cython.bint:
        """Whether a move leaves the held equations alone, and the other held rows on their right side."""
        standing = self.standing
        fill(self._rates, 0.0)
        standing.matrix.add_product(1.0, move, self._rates)
        length = self.length(move)
        for i in range(self.m):
            j = self.n + i
            rate = (
                -fabs(self._rates[i])
                if standing.lower[j] == standing.upper[j]
                else self._rates[i] * self.sides[j]
            )
            if rate < -_LEAK * length * (standing.row_terms[i] + standing.row_norm[i]):
                return False
        return 0.0 < length < INFINITY

    @cython.cfunc
    def is_on_the_face(self, other: Point) -> cython.bint:
        """Whether the move to another point all but leaves alone what is held."""
        standing = self.standing
        matrix = standing.matrix
        terms = reals(self.m)
        fill(self._rates, 0.0)
        for j in range(self.n):
            move = other.x[j] - self.point.x[j]
            if self.sides[j] and move != 0.0:
                return False
            for k in range(matrix.start[j], matrix.start[j + 1]):
                self._rates[matrix.index[k]] += matrix.value[k] * move
                terms[matrix.index[k]] += fabs(matrix.value[k] * move)
        for i in range(self.m):
            if self.sides[self.n + i] and fabs(self._rates[i]) > _TANGENT * terms[i] + self.row_errors[i]:
                return False
        return other is not self.point

    @cython.cfunc
    def at(self, move: cython.double[::1], part: cython.double, is_trial: cython.bint) -> Point:
        """The values after part of a move, or None if they are undefined. The log counts only trials.

        A model that refuses a point which only the certificate has asked for must not end the solve.
        """
        standing = self.standing
        for j in range(self.n):
            self._x[j] = min(max(self.point.x[j] + part * move[j], standing.lower[j]), standing.upper[j])
            if not isfinite(part * move[j]):
                return None
        other: Point
        try:
            other = self.evaluator.at(self._x) if is_trial else self.evaluator.probe(self._x)
        except (ArithmeticError, ValueError):
            return None
        return other if other.defined else None

    @cython.cfunc
    def read(self, other: Point) -> cython.void:
        n = self.n
        for j in range(n):
            self.values[j] = other.x[j]
            self._x[j] = other.x[j] - self.point.x[j]
        assign(self.standing.value[n:], self.values[n:], self.m)
        self.standing.matrix.add_product(1.0, self._x, self.values[n:])
        assign(other.rows, self.values[n:], self._k)

    @cython.cfunc
    def rise(self, other: Point) -> cython.double:
        """That of L. This reads the point."""
        standing = self.standing
        self.read(other)
        rise = other.objective - self.point.objective
        for i in range(self.m):
            rise -= standing.multipliers[i] * (self.values[self.n + i] - standing.value[self.n + i])
        return rise

    @cython.cfunc
    @cython.exceptval(check=False)
    def slope(self, move: cython.double[::1]) -> cython.double:
        return dot(self.standing.reduced, move, self.n)

    @cython.cfunc
    @cython.exceptval(check=False)
    def slope_error(self, move: cython.double[::1]) -> cython.double:
        """What rounding leaves uncertain in a slope, and so in L at the end of a long move."""
        standing = self.standing
        matrix = standing.matrix
        total = 0.0
        for j in range(self.n):
            terms = fabs(self.point.gradient[j])
            for k in range(matrix.start[j], matrix.start[j + 1]):
                terms += fabs(matrix.value[k] * standing.multipliers[matrix.index[k]])
            total += terms * fabs(move[j])
        return solve_rounding(total)

    @cython.cfunc
    @cython.exceptval(check=False)
    def miss(self, i: cython.int) -> cython.double:
        """What a held row's value lacks of its limit, or 0 if that is within its error."""
        miss = self.limit(self.n + i) - self.values[self.n + i]
        return miss if self.sides[self.n + i] and fabs(miss) > self.row_errors[i] else 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def cost(self) -> cython.double:
        """To first order, what putting the held rows on their limits changes the objective by."""
        cost = 0.0
        for i in range(self.m):
            cost += fabs(self.standing.multipliers[i] * self.miss(i))
        return cost

    @cython.cfunc
    @cython.exceptval(check=False)
    def row_error(self, counts_gaps: cython.bint) -> cython.double:
        """The largest violation beside its row's size. A held row's gap from its limit may count as one."""
        worst = 0.0
        for i in range(self.m):
            violation = self.standing.violation(self.n + i, self.values[self.n + i])
            if counts_gaps:
                violation = max(violation, fabs(self.miss(i)))
            if violation > self.row_errors[i]:
                worst = max(worst, (violation - self.row_errors[i]) / self.row_sizes[i])
        return worst
