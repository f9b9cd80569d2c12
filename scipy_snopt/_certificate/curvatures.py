"""The slope and the curvature of the Lagrangian along conjugate directions, measured one after another.

Each direction is probed over its own length: that at which L bends by about the aim. So the faint curvature
along a valley is measured as well as the steep one across it, in any units.
"""

import cython
import numpy as np
from cython.cimports.libc.math import NAN, fabs, isnan, sqrt
from cython.cimports.scipy_snopt._certificate.curvatures import Shape
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._hessians.model import gradient_change
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, copy_of, dot, fill, reals
from cython.cimports.scipy_snopt._qp.hessian import Hessian

# The lengths of probes, in sizes: the range of the first, and the limits on any.
_SHORTEST_FIRST = cython.declare(cython.double, 1e-6)
_LONGEST_FIRST = cython.declare(cython.double, 1e-3)
_SHORTEST = cython.declare(cython.double, 1e-13)
_LONGEST = cython.declare(cython.double, 0.1)
_MOST_CHANGE = cython.declare(cython.double, 1e3)  # in a length, from one try to the next
_TRIES = cython.declare(cython.int, 8)
# A curvature is clear if it is so many times the error in L. Probes aim at more, and far more than rounding.
_CLEAR = cython.declare(cython.double, 20.0)
_OVER_NOISE = cython.declare(cython.double, 100.0)
_OVER_ROUNDING = cython.declare(cython.double, 1e4)
_OWN = cython.declare(cython.double, 1e-2)  # of a curvature, which must not be that of earlier directions
_QUADRATIC = cython.declare(cython.double, 0.1)  # of a curvature: the misfit that a parabola is allowed


@cython.cclass
class Curvatures:
    """The first `count` rows of `moves` are the probes P. PᵀHP = F D Fᵀ, with the `pivots` D.

    The rows of F⁻¹Pᵀ are conjugate, and `slopes` are those along them. `images` are the changes HP in the
    gradient, unless all is measured `by_values`. `doubts` are the directions that are flat or bend down,
    each at the length from which it needs a look.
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
        self.doubts: list[object] = []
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
        was_lengthened: cython.bint = False
        for _ in range(_TRIES):
            if not self._place(direction, length):
                return Shape.BLOCKED
            length = self._length
            if not self._probe():
                length /= _MOST_CHANGE
                continue
            pivot = self.pivots[k]
            change = min(max(sqrt(2.0 * self._target / fabs(pivot)), 1.0 / _MOST_CHANGE), _MOST_CHANGE)
            is_quadratic = fabs(self._misfit) <= _QUADRATIC * fabs(self._bend) + _CLEAR * around.error
            is_clear = fabs(pivot) > _CLEAR * around.error or (
                self._is_cramped and pivot and not self.by_values
            )
            if not (is_quadratic or was_lengthened) and length > _SHORTEST:
                excess = (fabs(self._bend) + fabs(self._misfit)) / self._target
                if excess > 1.0 / _OWN:
                    length = max(length / min(sqrt(excess), _MOST_CHANGE), _SHORTEST)
                    continue
            assign(self.moves[k], direction, around.n)
            if not is_quadratic and not (self._is_smooth() if self.by_values else was_lengthened):
                return Shape.ROUGH
            if is_clear and fabs(pivot) >= _OWN * fabs(self._bend):
                if pivot < 0.0 or not is_quadratic:
                    self._conjugate(direction, True)
                    self._doubt(direction)
                if pivot < 0.0:
                    return Shape.FLAT
                self.count += 1
                return Shape.CURVED
            self._conjugate(direction, True)
            is_own = fabs(pivot) >= _OWN * fabs(self._bend) or not is_clear
            is_hopeless = (
                not self.by_values and fabs(pivot) * (_LONGEST / length) ** 2 <= _CLEAR * around.error
            )
            if is_own and (self._is_cramped or length >= _LONGEST or is_hopeless):
                break
            was_lengthened |= is_own
            length = around.length(direction) * change
            if not around.noise:
                length = min(length, _LONGEST)
        return self._doubt(direction)

    @cython.cfunc
    def _doubt(self, direction: cython.double[::1]) -> Shape:
        if self._around.length(direction) > 0.0:
            self.doubts.append(copy_of(direction))
        return Shape.FLAT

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
        part = around.reach(move, 1.0) / wanted
        if part < 1.0:
            back = around.reach(move, -1.0) / wanted
            part = part if part >= back else -min(back, 1.0)
            self._is_cramped = fabs(part) < 1.0
            self._length *= fabs(part)
            for j in range(around.n):
                move[j] *= part
        return self._length >= _SHORTEST

    @cython.cfunc
    def _probe(self) -> cython.bint:
        """Along the next move: its slope, its curvature `_bend`, and its row of F. False if it is undefined."""
        k = self.count
        if not (self._probe_values() if self.by_values else self._probe_gradient()):
            return False
        self.pivots[k] = self._bend
        self._eliminate()
        for i in range(k):
            self.pivots[k] -= self._factor[k, i] ** 2 * self.pivots[i]
            self.slopes[k] -= self._factor[k, i] * self.slopes[i]
        return not isnan(self.pivots[k])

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
        """`_misfit` is how far the curvature that the value shows is from that which the gradient shows."""
        around = self._around
        n = around.n
        k = self.count
        move = self.moves[k]
        image = self.images[k]
        if self._exact is not None:
            self._bend = self._exact.curvature(move, image)
            self._misfit = 0.0
        else:
            other = around.at(move, 1.0, False)
            if other is None or not around.evaluator.differentiate(other):
                return False
            for j in range(n):
                move[j] = other.x[j] - around.point.x[j]
            gradient_change(around.point, other, around.standing.multipliers, image)
            self._bend = dot(move, image, n)
            self._misfit = 2.0 * (around.rise(other) - around.slope(move)) - self._bend
        self.slopes[k] = around.slope(move)
        for i in range(k):
            self._factor[k, i] = dot(self.moves[i], image, n)
        return True

    @cython.cfunc
    def _probe_values(self) -> cython.bint:
        """A parabola through two more points. `_misfit` comes of a third, in the units of a curvature."""
        around = self._around
        k = self.count
        move = self.moves[k]
        rise = self._rises[k] = self._rise_at(move, 1.0)
        second = -1.0 if around.reach(move, -1.0) >= 1.0 else 2.0
        self._bend = 2.0 * (self._rise_at(move, second) / second - rise) / (second - 1.0)
        slope = self.slopes[k] = rise - 0.5 * self._bend
        third = 0.4
        self._misfit = 4.0 * (self._rise_at(move, third) - third * (slope + 0.5 * third * self._bend))
        for i in range(k):
            self._factor[k, i] = 0.0
            if fabs(self._bend) > _CLEAR * around.error:
                assign(move, self._work, around.n)
                add_multiple(1.0, self.moves[i], self._work, around.n)
                self._factor[k, i] = self._rise_at(self._work, 1.0) - rise - self._rises[i]
        return not isnan(self._misfit)

    @cython.cfunc
    def _rise_at(self, move: cython.double[::1], part: cython.double) -> cython.double:
        other = self._around.at(move, part, False)
        return NAN if other is None else self._around.rise(other)

    @cython.cfunc
    def _is_smooth(self) -> cython.bint:
        """Over four times the distance a smooth function rises 16 times as much or more, and a kink 4 times."""
        around = self._around
        move = self.moves[self.count]
        near = far = 0.0
        sense: cython.double
        for sense in (1.0, -1.0):
            if around.reach(move, sense) >= 16.0:
                near += fabs(self._rise_at(move, 4.0 * sense) - 4.0 * sense * self.slopes[self.count])
                far += fabs(self._rise_at(move, 16.0 * sense) - 16.0 * sense * self.slopes[self.count])
        return far >= 8.0 * near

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
    def renew_slopes(self) -> cython.bint:
        """After Newton's step, from the new gradient. Returns whether the curvatures have proved to hold.

        They have if each slope has all but vanished, or is no more than what the others' errors put there.
        """
        around = self._around
        gain = self.solve(self._work)
        holds: cython.bint = True
        for k in range(self.count):
            before = self.slopes[k]
            self.slopes[k] = around.slope(self.moves[k])
            for i in range(k):
                self.slopes[k] -= self._factor[k, i] * self.slopes[i]
            spill = _OWN**2 * gain * self.pivots[k]
            holds &= self.slopes[k] ** 2 <= _OWN * before**2 + spill
        return holds
