"""The searches by which real values confirm a gain that has been predicted, or find one that cannot be."""

import cython
from cython.cimports.libc.float import DBL_MIN
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._certificate.curvatures import Curvatures
from cython.cimports.scipy_snopt._certificate.faces import Face
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, fill, reals

# Steps back onto the held rows, each of which must halve their error.
_RETURNS = cython.declare(cython.int, 6)
_CUTS = cython.declare(cython.int, 8)  # of Newton's step
_CUT = cython.declare(cython.double, 0.25)
_EXTENSIONS = cython.declare(cython.int, 30)
# At a minimum or a root of order p > 2 or p > 1, Newton's step gains this much more than it predicts,
# or leaves at least this much of the error; and the step to take is p − 1 or p times as long.
_OVERSHOOT = cython.declare(cython.double, 1.1)
_LEFT = cython.declare(cython.double, 0.1)
# A look begins at this many sizes unless something has been seen nearer. It grows fast until something is.
_FIRST_LOOK = cython.declare(cython.double, 0.3)
_BLIND_GROWTH = cython.declare(cython.double, 100.0)
_GROWTH = cython.declare(cython.double, 4.0)
_FAR = cython.declare(cython.double, 30.0)
_FARTHEST = cython.declare(cython.double, 1e13)  # where there is a slope, or differences may hide one
# Of the error in L: the error in a slope whose terms all vanish.
_SILENT = cython.declare(cython.double, 1e-6)
_UNSEEN = cython.declare(cython.double, 1e-13)  # sizes: a step that changes little but rounding errors
_ALL_BUT = cython.declare(cython.double, 0.99)  # so that rounding does not decide whether a length is reached
_BISECTIONS = cython.declare(cython.int, 12)


@cython.cclass
class Search:
    """`best` is the best point of the last search, after this `part` of its move; and `gain` the fall to it.

    A look follows the floor of the `valley` whose walls those curvatures describe, if there is one.
    """

    def __init__(self, around: Neighbourhood, face: Face, may_look: cython.bint) -> None:
        self._around = around
        self._face = face
        self._may_look = may_look
        self.valley: Curvatures = None
        self.gain = 0.0
        self._shifts = reals(around.n + around.m)
        self._move = reals(around.n)
        self._mending = reals(around.n)

    @cython.cfunc
    def mending(self, move: cython.double[::1], closes_gaps: cython.bint) -> cython.void:
        """The move that mends the rows of the point last read, and may put all that is held on its limit."""
        around = self._around
        n = around.n
        is_needed: cython.bint = False
        for j in range(n + around.m):
            if j >= n:
                is_wanted = closes_gaps or around.standing.violation(j, around.values[j]) > 0.0
                self._shifts[j] = around.miss(j - n) if is_wanted else 0.0
            else:
                self._shifts[j] = (
                    around.limit(j) - around.values[j] if closes_gaps and around.sides[j] else 0.0
                )
            is_needed |= self._shifts[j] != 0.0
        fill(move, 0.0)
        if is_needed:
            self._face.shift(self._shifts, move)

    @cython.cfunc
    def mend(self, move: cython.double[::1], must_be_regular: cython.bint) -> cython.bint:
        """Whether a multiple of the move halves the rows' error."""
        around = self._around
        around.read(around.point)
        first = least = around.row_error(True)
        reach = around.reach(move, 1.0)
        self.best = None
        part = min(1.0, reach)
        for _ in range(_EXTENSIONS):
            trial = around.at(move, part, True)
            if trial is None:
                break
            around.read(trial)
            error = around.row_error(True)
            if part == 1.0 and 0.5 * first < error < first / _LEFT and not must_be_regular:
                self.mending(self._mending, False)
                # Where the rows are ill-conditioned, the next move is shorter though the error is not.
                if around.length(self._mending) <= 0.5 * around.length(move):
                    self.best = trial
                    self.part = part
                    least = 0.0
            if not error < least:
                break
            least = error
            self.best = trial
            self.part = part
            if (part == 1.0 and error < _LEFT * first) or part >= reach or error == 0.0 or must_be_regular:
                break
            part = min(part + max(1.0, 0.5 * (part - 1.0)), reach)
        around.read(around.point)
        has_moved = self.best is not None and self.best is not around.point
        return has_moved and least <= (_LEFT if must_be_regular else 0.5) * first

    @cython.cfunc
    def _try(self, move: cython.double[::1], part: cython.double, least: cython.double) -> cython.double:
        """The gain at part of a move, which becomes the `best` if it is the greatest.

        One over `least` counts only once the point is back on the rows, and is −∞ if it cannot be put there.
        """
        around = self._around
        fill(self._move, 0.0)
        add_multiple(part, move, self._move, around.n)
        before = INFINITY
        real = -INFINITY
        for _ in range(_RETURNS + 1):
            trial: Point = around.at(self._move, 1.0, True)
            self._trial = trial
            if trial is None:
                break
            gain = self._cost - around.rise(trial)
            if not gain > least:
                return max(gain, real)
            cost = around.cost()
            error = around.row_error(True)
            slack = around.feasibility * min(around.length(self._move), 1.0)
            if around.row_error(False) <= self._excess + slack:
                if self._may_slacken and trial.objective <= around.point.objective:
                    cost = 0.0  # the rows have gained room, which SQP can spend
                real = max(real, gain - cost)
                if gain - cost > self.gain:
                    self.best = trial
                    self.gain = gain - cost
                    self.part = part
                if cost <= 0.5 * fabs(gain) + around.aim:
                    break
            if not error <= before:
                break
            before = 0.5 * error
            self.mending(self._mending, True)
            add_multiple(1.0, self._mending, self._move, around.n)
        return real

    @cython.cfunc
    def _begin(self, cost: cython.double, least: cython.double) -> cython.void:
        self._around.read(self._around.point)
        self._cost = cost
        self._may_slacken = False
        self._excess = self._around.row_error(False)
        self.best = None
        self.gain = least

    @cython.cfunc
    def sharpen(self, step: cython.double[::1]) -> cython.bint:
        """Whether the whole of Newton's step can be taken, and loses no more than the aim."""
        around = self._around
        if around.length(step) < _UNSEEN or around.reach(step, 1.0) < 1.0:
            return False
        self._begin(around.cost(), -around.aim - DBL_MIN)
        self._try(step, 1.0, self.gain)
        around.read(around.point)
        return self.best is not None and self.best is not around.point

    @cython.cfunc
    def follow(self, step: cython.double[::1], predicted: cython.double, least: cython.double) -> cython.bint:
        """Whether a multiple of Newton's step gains over `least`. Too much shows that a minimum `is_flat`."""
        around = self._around
        self._begin(around.cost(), least)
        reach = around.reach(step, 1.0)
        part = min(1.0, reach)
        for _ in range(_CUTS):
            if not part * (2.0 - part) * predicted > least:
                break
            self._try(step, part, least)
            if self.best is not None:
                break
            part *= _CUT
        most = _OVERSHOOT * (predicted - self._cost) + self._cost + around.error
        self.is_flat = part == 1.0 and self.gain > most
        for _ in range(_EXTENSIONS if self.is_flat else 0):
            part = min(2.0 * part + 1.0, reach)
            self._try(step, part, self.gain)
            if self.part != part or part == reach:
                break
        around.read(around.point)
        return self.best is not None

    @cython.cfunc
    def look(
        self, direction: cython.double[::1], least: cython.double, goes_far: cython.bint, is_seen: cython.bint
    ) -> cython.bint:
        """Whether a point either way along a direction, and no nearer than its end, gains over `least`."""
        around = self._around
        if not self._may_look:
            return False
        self._begin(0.0, least)
        self._may_slacken = is_seen and self._excess == 0.0
        slope = around.slope(direction)
        downhill = -1.0 if slope > 0.0 else 1.0
        drift = around.slope_error(direction)
        has_slope = fabs(slope) > drift and fabs(slope) * around.reach(direction, downhill) > least
        is_silent = self.is_silent(direction)
        near = _FAR if is_silent else _FIRST_LOOK
        farthest = _FARTHEST if has_slope or (goes_far and is_silent) else near
        self._look_one_way(direction, downhill, farthest, is_seen)
        if self.best is None:
            self._look_one_way(direction, -downhill, near, is_seen)
        around.read(around.point)
        return self.best is not None

    @cython.cfunc
    def is_silent(self, direction: cython.double[::1]) -> cython.bint:
        """Whether no function has a slope along it, as on a plateau."""
        around = self._around
        return around.slope_error(direction) <= around.error * around.length(direction) * _SILENT

    @cython.cfunc
    def _try_valley(
        self, direction: cython.double[::1], part: cython.double, least: cython.double
    ) -> cython.double:
        """The same as `_try`. A valley may bend, so a point that has risen goes back to its floor."""
        around = self._around
        gain = self._try(direction, part, least)
        if (
            gain > least
            or self.valley is None
            or self._trial is None
            or not around.evaluator.differentiate(self._trial)
        ):
            return gain
        move = reals(around.n)
        self.valley.descend_from(self._trial, move)
        add_multiple(1.0, self._move, move, around.n)
        if around.reach(move, 1.0) < 1.0:
            return gain
        return max(gain, self._try(move, 1.0, least))

    @cython.cfunc
    def _look_one_way(
        self,
        direction: cython.double[::1],
        sense: cython.double,
        farthest: cython.double,
        is_seen: cython.bint,
    ) -> cython.void:
        around = self._around
        length = around.length(direction)
        reach = around.reach(direction, sense)
        drift = around.slope_error(direction)
        part = min(reach, _GROWTH if is_seen else max(_FIRST_LOOK / length, _GROWTH))
        flat = highest = 0.0
        slope = -sense * around.slope(direction)
        while part > flat:
            error = _GROWTH * (around.error + part * drift)
            gain = self._try_valley(direction, sense * part, max(self.gain, error))
            if not gain >= highest - error:
                if self.best is None and not flat and _CUT * part * slope > self.gain:
                    part *= _CUT
                    reach = part
                    continue
                is_plateau = farthest >= _FAR and part > 1.0
                if self.best is None and (is_plateau or (highest > 0.0 and part > _GROWTH * flat)):
                    self._find_edge(direction, sense * (flat or 1.0), sense * part)
                return
            if self.best is not None and gain <= highest + error:
                return
            flat = part
            if gain > highest + error:
                highest = gain
                wanted = _GROWTH * self.gain / gain if self.best is None else 0.0
                part *= max(min(wanted, _BLIND_GROWTH), _GROWTH)
            elif part * length >= _ALL_BUT * farthest:
                return
            else:
                part = (
                    _BLIND_GROWTH * part if part * length >= _ALL_BUT * _FIRST_LOOK else _FIRST_LOOK / length
                )
            part = min(part, reach, _FARTHEST / length)

    @cython.cfunc
    def _find_edge(
        self, direction: cython.double[::1], flat: cython.double, risen: cython.double
    ) -> cython.void:
        """A plateau may fall away before it rises."""
        around = self._around
        least = self.gain
        for _ in range(_BISECTIONS):
            middle = flat * sqrt(risen / flat)
            gain = self._try(direction, middle, least)
            if self.best is not None or -least <= gain < -_GROWTH * around.error:
                return
            if gain < -least:
                risen = middle
            else:
                flat = middle
