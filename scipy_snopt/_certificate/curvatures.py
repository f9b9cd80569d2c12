"""The slope and the curvature of the Lagrangian along conjugate directions, measured one after another.

Each direction is probed over its own length: that at which L bends by about the aim. So the faint curvature
along a valley is measured as well as the steep one across it, in any units.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN, fabs, isnan, sqrt
from cython.cimports.scipy_snopt._certificate.codes import Shape
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._hessians.model import gradient_change
from cython.cimports.scipy_snopt._iterates.sizes import size_of
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, copy_of, dot, fill, reals
from cython.cimports.scipy_snopt._qp.hessian import Hessian

# The lengths of probes, in sizes: the range of the first, and the limits on any.
_SHORTEST_FIRST = cython.declare(cython.double, 1e-6)
_LONGEST_FIRST = cython.declare(cython.double, 1e-3)
_SHORTEST = cython.declare(cython.double, 1e-13)
_LONGEST = cython.declare(cython.double, 0.1)
_MOST_CHANGE = cython.declare(cython.double, 1e3)  # in a length, from one try to the next
_TRIES = cython.declare(cython.int, 10)
# A curvature is clear if it is so many times the error in L. Probes aim at more, and far more than rounding.
_CLEAR = cython.declare(cython.double, 20.0)
_OVER_NOISE = cython.declare(cython.double, 100.0)
_OVER_ROUNDING = cython.declare(cython.double, 1e4)
_OVER_CLEAR = cython.declare(cython.double, 10.0)
_OWN = cython.declare(cython.double, 1e-2)  # of a curvature, which must not be that of earlier directions
_QUADRATIC = cython.declare(cython.double, 0.1)  # of a curvature: the misfit that a parabola is allowed
_LONGEST_NOISY = cython.declare(cython.double, 1e4)  # sizes, where only a long probe rises above the noise
_THIRD = cython.declare(cython.double, 0.4)  # of a probe: where its parabola is checked
# At this many probes, and at its square, a kink is told from a smooth bend.
_FAR = cython.declare(cython.double, 4.0)
_EXACTLY = cython.declare(cython.double, 1e-3)  # the misfit of a probe whose length was not chosen


@cython.cclass
class Curvatures:
    """The first `count` rows of `moves` are the probes P. PᵀHP = F D Fᵀ, with the `pivots` D.

    The rows of F⁻¹Pᵀ are conjugate, and `slopes` are those along them. `images` are the changes HP in the
    gradient, unless all is measured `by_values`. `doubts` are the directions that are flat or bend down,
    each at the length from which it needs a look. Their slopes promise a `fall` over a long probe.
    `longest` is the length of the longest probe that has shown a curvature.
    """

    def __init__(
        self,
        around: Neighbourhood,
        most: cython.int,
        model: Hessian,
        exact: Hessian | None,
        by_values: cython.bint,
    ) -> None:
        """With an `exact` Hessian nothing is evaluated. The `model` only guesses each first length."""
        self._around = around
        self._model = model
        self._exact = exact
        self.by_values = by_values
        self.count = 0
        self.fall = self.longest = 0.0
        self.bends_down = self.is_at_a_cusp = self.contradicts_slopes = False
        self.doubts: list[object] = []
        self.bent_doubts: list[object] = []
        self.moves = np.empty((most, around.n))
        self.images = np.empty((most, around.n))
        self._factor = np.empty((most, most))
        self.pivots = reals(most)
        self.slopes = reals(most)
        self._rises = reals(most)
        self._weights = reals(most)
        self._work = reals(around.n)
        self._target = max(
            around.aim, _OVER_NOISE * around.noise, _OVER_ROUNDING * (around.error - around.noise)
        )

    @cython.cfunc
    def measure(self, direction: cython.double[::1]) -> Shape:
        """Add what is new in a direction, if it is CURVED. This overwrites it."""
        around = self._around
        k = self.count
        if not self.by_values:
            self._conjugate(direction, False)
        length = self._first_length(direction)
        was_level: cython.bint = False
        too_short = 0.0
        too_long = INFINITY
        for _ in range(_TRIES):
            if around.length(direction) == 0.0:  # it lay in the span of the earlier ones
                return Shape.FLAT
            if not self._place(direction, length):
                return Shape.BLOCKED if self._is_cramped else Shape.ROUGH
            length = self._length
            if not self._probe():
                too_long = length
                length /= _MOST_CHANGE
                continue
            assign(self.moves[k], direction, around.n)
            self._conjugate(direction, True)
            size = fabs(self._bend) + fabs(self._misfit)
            is_quadratic = fabs(self._misfit) <= _QUADRATIC * fabs(self._bend) + self._least
            if self._is_idle():
                return self._doubt(direction)
            if max(self._bend, self._bend + self._misfit, self.pivots[k]) < -self._least:
                return self._accept(direction, is_quadratic)
            if was_level and not is_quadratic:  # the edge of a plateau, as behind a `round`
                self.bent_doubts.append(np.divide(self.moves[k], _FAR))
                return Shape.FLAT
            was_level = self.by_values and not self._is_noisy() and size + fabs(self.slopes[k]) <= self._least
            was_level &= length >= _LONGEST_FIRST
            if not is_quadratic and _OWN * size > self._target and length > max(_SHORTEST, 2.0 * too_short):
                too_long = length
                wanted = length * max(sqrt(self._target / size), 1.0 / _MOST_CHANGE)
            elif not is_quadratic and self._is_rough(too_short > 0.0):
                return Shape.ROUGH
            elif self._is_clear():
                return self._accept(direction, is_quadratic)
            elif self._is_flat(too_long):
                return self._doubt(direction)
            else:
                too_short = length if fabs(self._bend) <= self._least else 0.0
                growth = min(sqrt(2.0 * self._target / fabs(self.pivots[k])), _MOST_CHANGE)
                wanted = min(around.length(direction) * growth, INFINITY if self._is_noisy() else _LONGEST)
                wanted = max(wanted, min(length, _SHORTEST_FIRST))
            length = wanted if too_short < wanted < too_long else sqrt(max(too_short, _SHORTEST) * too_long)
        return Shape.ROUGH

    @cython.cfunc
    def _is_noisy(self) -> cython.bint:
        return self._around.noise > 0.5 * self._around.aim

    @cython.cfunc
    def _is_idle(self) -> cython.bint:
        """Whether neither the last probe's slope nor its curvature could matter within a long one."""
        if self.by_values or fabs(self._misfit) > max(fabs(self._bend), self._least):
            return False
        stretch = _LONGEST / self._length
        change = max(fabs(self.slopes[self.count]) * stretch / _OWN, fabs(self._bend) * stretch**2)
        return change <= self._around.aim

    @cython.cfunc
    def _is_clear(self) -> cython.bint:
        """A kink can pass for noise, but not over a probe that rises far above that."""
        least = 0.5 * self._target if self._is_noisy() and not self._is_cramped else 0.0
        return fabs(self.pivots[self.count]) > max(least, self._least, _OWN * fabs(self._bend))

    @cython.cfunc
    def _is_flat(self, too_long: cython.double) -> cython.bint:
        """Whether the last probe showed no curvature, and no longer one can be had or would show any.

        A probe that a cliff or a kink keeps short proves nothing.
        """
        if fabs(self._bend) > self._least:
            return False
        longest = _LONGEST_NOISY if self._is_noisy() else _LONGEST
        if self._is_cramped or self._length >= 0.5 * min(longest, max(too_long, _LONGEST_FIRST)):
            return True
        return not self.by_values and fabs(self._bend) * (_LONGEST / self._length) ** 2 <= self._least

    @cython.cfunc
    def _accept(self, direction: cython.double[::1], is_quadratic: cython.bint) -> Shape:
        if self.pivots[self.count] < 0.0:
            self.bent_doubts.append(copy_of(direction))
            self.bends_down = True
            self._note_fall(direction)
            return Shape.DOWNWARD
        if not is_quadratic:
            self.bent_doubts.append(copy_of(direction))
        assert self.pivots[self.count] > 0.0
        self.longest = max(self.longest, self._length)
        self.count += 1
        return Shape.CURVED

    @cython.cfunc
    def reuse(self, other: Point) -> cython.bint:
        """Add an earlier iterate on the face as a probe, if L is quadratic on the way to it."""
        k = self.count
        self._compare(other)
        self._reduce()
        self._least = _CLEAR * self._around.error + self._around.slope_error(self.moves[k])
        is_quadratic = fabs(self._misfit) <= _EXACTLY * self._bend + self._around.error
        is_new = self.pivots[k] > max(self._least, _OWN * self._bend)
        self.count += is_quadratic and is_new
        return self.count > k

    @cython.cfunc
    def _doubt(self, direction: cython.double[::1]) -> Shape:
        if self._around.length(direction) > 0.0:
            self.doubts.append(copy_of(direction))
            self._note_fall(direction)
        return Shape.FLAT

    @cython.cfunc
    def _note_fall(self, direction: cython.double[::1]) -> cython.void:
        around = self._around
        slope = around.slope(direction)
        part = min(_LONGEST / around.length(direction), around.reach(direction, -1.0 if slope > 0.0 else 1.0))
        sure = fabs(slope) - around.slope_error(direction)
        if self.by_values:
            sure = fabs(self.slopes[self.count]) - self._least
        self.fall = max(self.fall, part * sure)

    @cython.cfunc
    def _first_length(self, direction: cython.double[::1]) -> cython.double:
        if self._exact is not None:
            return _LONGEST_FIRST
        guess = self._around.length(direction) * sqrt(
            2.0 * self._target / self._model.curvature(direction, self._work)
        )
        return max(guess, _SHORTEST_FIRST) if guess < _LONGEST_FIRST else _LONGEST_FIRST

    @cython.cfunc
    def _conjugate(self, direction: cython.double[::1], is_probed: cython.bint) -> cython.void:
        """By the last probe, if it was along this direction; and else by the earlier ones' images."""
        k = self.count
        n = self._around.n
        if not is_probed:
            for i in range(k):
                self._factor[k, i] = dot(self.images[i], direction, n)
            self._eliminate()
        for i in range(k - 1, -1, -1):
            self._weights[i] = self._factor[k, i]
            for later in range(i + 1, k):
                self._weights[i] -= self._factor[later, i] * self._weights[later]
            add_multiple(-self._weights[i], self.moves[i], direction, n)

    @cython.cfunc
    def _place(self, direction: cython.double[::1], length: cython.double) -> cython.bint:
        """Set the next move and its `_length`: downhill if there is room, and shorter if it `_is_cramped`."""
        around = self._around
        move = self.moves[self.count]
        factor = length / around.length(direction)
        if around.slope(direction) > 0.0:
            factor = -factor
        for j in range(around.n):
            move[j] = factor * direction[j]
        self._length = length
        self._is_cramped = False
        if self._exact is not None:
            return not isnan(factor)
        wanted = 2.0 if self.by_values else 1.0  # so that the sum of two moves fits
        part = around.room(move, 1.0) / wanted
        if part < 1.0:
            back = around.room(move, -1.0) / wanted
            part = part if part >= back else -min(back, 1.0)
            self._is_cramped = fabs(part) < 1.0
            self._length *= fabs(part)
            for j in range(around.n):
                move[j] *= part
        return self._length >= _SHORTEST

    @cython.cfunc
    def _probe(self) -> cython.bint:
        """Measure the next move's slope, its `_bend`, and its row of F. False if it is undefined."""
        self._least = _CLEAR * self._around.error + self._around.slope_error(self.moves[self.count])
        if not (self._probe_values() if self.by_values else self._probe_gradient()):
            return False
        if fabs(self._misfit) <= _QUADRATIC * self._bend:
            self._least += _CLEAR * self._around.note_curvature(self.moves[self.count], self._bend)
        self._target = max(self._target, self._around.aim, _OVER_CLEAR * self._least)
        self._reduce()
        return not isnan(self.pivots[self.count])

    @cython.cfunc
    def _reduce(self) -> cython.void:
        """Take from the last probe's slope and curvature what is that of the earlier ones."""
        k = self.count
        self.pivots[k] = self._bend
        self._eliminate()
        for i in range(k):
            self.pivots[k] -= self._factor[k, i] ** 2 * self.pivots[i]
            self.slopes[k] -= self._factor[k, i] * self.slopes[i]

    @cython.cfunc
    def _eliminate(self) -> cython.void:
        """Turn the next row of PᵀHP into that of F."""
        k = self.count
        for i in range(k):
            for earlier in range(i):
                self._factor[k, i] -= (
                    self._factor[k, earlier] * self._factor[i, earlier] * self.pivots[earlier]
                )
            self._factor[k, i] /= self.pivots[i]

    @cython.cfunc
    def _probe_gradient(self) -> cython.bint:
        around = self._around
        k = self.count
        if self._exact is not None:
            self._bend = self._exact.curvature(self.moves[k], self.images[k])
            self._misfit = 0.0
            self._cross()
            return True
        other = around.at(self.moves[k], 1.0, False)
        if other is None or not around.evaluator.differentiate(other):
            return False
        self._compare(other)
        self.is_at_a_cusp |= around.rows_turn_sharply(other, self.moves[k], self._bend - self._least)
        return True

    @cython.cfunc
    def _compare(self, other: Point) -> cython.void:
        """`_misfit` is how far the curvature that the value shows is from that which the gradient shows."""
        around = self._around
        move = self.moves[self.count]
        image = self.images[self.count]
        for j in range(around.n):
            move[j] = other.x[j] - around.point.x[j]
        gradient_change(around.point, other, around.standing.multipliers, image)
        self._bend = dot(move, image, around.n)
        self._misfit = 2.0 * (around.rise(other) - around.slope(move)) - self._bend
        self._cross()

    @cython.cfunc
    def _cross(self) -> cython.void:
        k = self.count
        self.slopes[k] = self._around.slope(self.moves[k])
        for i in range(k):
            self._factor[k, i] = dot(self.moves[i], self.images[k], self._around.n)

    @cython.cfunc
    def _probe_values(self) -> cython.bint:
        """A parabola through two more points. `_misfit` comes of a third, in the units of a curvature."""
        around = self._around
        k = self.count
        move = self.moves[k]
        rise = self._rises[k] = self._rise_at(move, 1.0)
        second = -1.0 if around.room(move, -1.0) >= 1.0 else 2.0
        self._bend = 2.0 * (self._rise_at(move, second) / second - rise) / (second - 1.0)
        slope = self.slopes[k] = rise - 0.5 * self._bend
        miss = self._rise_at(move, _THIRD) - _THIRD * (slope + 0.5 * _THIRD * self._bend)
        self._misfit = 4.0 * miss
        if fabs(self._misfit) > self._least:  # the cubic's slope is then the better
            self.slopes[k] += miss * second / (_THIRD * (_THIRD - 1.0) * (_THIRD - second))
        doubt = (
            self._least + _OWN * fabs(self._bend) + max(fabs(self._misfit) - self._least, 0.0) / _QUADRATIC
        )
        self.contradicts_slopes |= fabs(self.slopes[k] - around.slope(move)) > doubt
        for i in range(k):
            self._factor[k, i] = 0.0
            if fabs(self._bend) > self._least:
                assign(move, self._work, around.n)
                add_multiple(1.0, self.moves[i], self._work, around.n)
                self._factor[k, i] = self._rise_at(self._work, 1.0) - rise - self._rises[i]
        return not isnan(self._misfit)

    @cython.cfunc
    def _rise_at(self, move: cython.double[::1], part: cython.double) -> cython.double:
        other = self._around.at(move, part, False)
        return NAN if other is None else self._around.rise(other)

    @cython.cfunc
    def _is_rough(self, was_lengthened: cython.bint) -> cython.bint:
        """For a probe that is no parabola and can be no shorter. A long one need not be.

        Over k times the distance a smooth function rises k² times as much or more, and a kink k times.
        """
        around = self._around
        move = self.moves[self.count]
        if not self.by_values:
            return not was_lengthened and self._length < _LONGEST_FIRST
        if min(around.room(move, 1.0), around.room(move, -1.0)) < _FAR**2:
            return False
        near = fabs(self._rise_at(move, _FAR) + self._rise_at(move, -_FAR))
        far = fabs(self._rise_at(move, _FAR**2) + self._rise_at(move, -(_FAR**2)))
        return not far + self._least >= _FAR**1.5 * near + fabs(self._bend) - near / _FAR**2

    @cython.cfunc
    def is_linear(self) -> cython.bint:
        """Whether the gradient changed by no more than rounding over the last probe, which was not added."""
        around = self._around
        change = 0.0
        for j in range(around.n):
            change += fabs(self.images[self.count, j]) * size_of(around.point.x[j]) * (not around.sides[j])
        return not self.by_values and change <= self._least

    @cython.cfunc
    def drop_last(self) -> cython.void:
        self.count -= 1

    @cython.cfunc
    def solve(self, step: cython.double[::1]) -> cython.double:
        """Newton's step in the span of the moves. Returns its gain, and leaves its weights on them."""
        gain = 0.0
        fill(step, 0.0)
        for i in range(self.count - 1, -1, -1):
            gain += 0.5 * self.slopes[i] ** 2 / self.pivots[i]
            self._weights[i] = -self.slopes[i] / self.pivots[i]
            for later in range(i + 1, self.count):
                self._weights[i] -= self._factor[later, i] * self._weights[later]
            add_multiple(self._weights[i], self.moves[i], step, self._around.n)
        return gain

    @cython.cfunc
    def _take_slopes(self, gradient: cython.double[::1]) -> cython.double[::1]:
        """From another gradient of L. Returns those that it replaces."""
        before = self.slopes
        self.slopes = reals(len(before))
        for k in range(self.count):
            self.slopes[k] = dot(gradient, self.moves[k], self._around.n)
            for i in range(k):
                self.slopes[k] -= self._factor[k, i] * self.slopes[i]
        return before

    @cython.cfunc
    def descend_from(self, other: Point, step: cython.double[::1]) -> cython.void:
        """Newton's step in the span of the moves, from another point."""
        around = self._around
        gradient_change(around.point, other, around.standing.multipliers, self._work)
        add_multiple(1.0, around.standing.reduced, self._work, around.n)
        own = self._take_slopes(self._work)
        self.solve(step)
        self.slopes = own

    @cython.cfunc
    def renew_slopes(self, gain: cython.double) -> cython.bint:
        """After Newton's step, from the new gradient. Returns whether the curvatures have proved to hold.

        They have if each slope has all but vanished, or is no more than what the others' errors put there.
        """
        before = self._take_slopes(self._around.standing.reduced)
        for k in range(self.count):
            if not self.slopes[k] ** 2 <= _OWN * before[k] ** 2 + _OWN**2 * gain * self.pivots[k]:
                return False
        return True
