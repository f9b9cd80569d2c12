"""Which directions are measured: the whole face, or those that matter most; and then its edges."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, NAN, fabs, isnan, sin
from cython.cimports.scipy_snopt._certificate.codes import Shape
from cython.cimports.scipy_snopt._certificate.curvatures import Curvatures
from cython.cimports.scipy_snopt._certificate.faces import DenseFace, Face, SparseFace
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._certificate.searches import Search
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.sizes import size_of
from cython.cimports.scipy_snopt._linalg.vectors import (
    add_multiple,
    assign,
    copy_of,
    dot,
    fill,
    max_norm,
    reals,
)
from cython.cimports.scipy_snopt._qp.hessian import Hessian

_GOLDEN_ANGLE = cython.declare(cython.double, 2.399963229728653)  # its multiples never come near to repeating
_LEAST_SEEDED = cython.declare(cython.double, 0.3)
_FURTHER = cython.declare(cython.int, 30)  # directions beyond the budget, while the verdict hangs on the rest
_SEEDS = cython.declare(cython.int, 3)  # directions that Lanczos's method may pay gradients for
_LOOKS = cython.declare(cython.int, 3)  # doubtful directions beyond these only share one
_MIXED_AFTER = (1, 4, 16)  # flat directions, after which a mixture is tried
_INSIDE = cython.declare(cython.double, 1e-3)  # units: the longest move that checks a multiplier
_CLEAR = cython.declare(cython.double, 4.0)  # errors in L, or allowances: a fall that is real
_NEGLIGIBLE = cython.declare(cython.double, 1e-2)  # of the aim


@cython.cfunc
@cython.exceptval(check=False)
def _seeded(j: cython.int) -> cython.double:
    """Numbers between 0.3 and 1 in size, with no pattern that a model could share."""
    wave = sin(_GOLDEN_ANGLE * (j + 1.0) ** 2)
    return _LEAST_SEEDED * (1.0 if wave > 0.0 else -1.0) + (1.0 - _LEAST_SEEDED) * wave


@cython.cfunc
def _downhill_weight(
    around: Neighbourhood, direction: cython.double[::1], number: cython.int
) -> cython.double:
    """That of a direction in a mixture: seeded, but downhill if it has a slope, and toward its room."""
    weight = _seeded(number) / around.length(direction)
    slope = around.slope(direction)
    if fabs(slope) > around.slope_error(direction):
        return -weight if weight * slope > 0.0 else weight
    return (
        weight if around.reach(direction, weight) >= min(around.reach(direction, -weight), 1.0) else -weight
    )


@cython.cclass
class Examination:
    """`rest` estimates the gain outside the span of the `curvatures`, whose step perhaps `leaves_a_limit`.

    A held limit `is_pulled` if a move off it gains, and `may_be_pulled` if its multiplier has the wrong sign
    and no such move could be tried.
    """

    def __init__(
        self,
        around: Neighbourhood,
        face: Face,
        search: Search,
        budget: cython.int,
        model: Hessian,
        exact: Hessian | None,
        by_values: cython.bint,
    ) -> None:
        self._around = around
        self._face = face
        self._search = search
        self._budget = budget
        self._model = model if exact is None else exact
        most = face.freedom if isinstance(face, DenseFace) else budget + _FURTHER
        self.curvatures = Curvatures(around, most + 2, model, exact, by_values)
        self._direction = reals(around.n)
        self._force = reals(around.n)
        self._shifts = reals(around.n + around.m)
        self._reuses = exact is None and not by_values
        self.rest = 0.0
        self.leaves_a_limit = self.is_pulled = self.may_be_pulled = self._has_looked = False

    @cython.cfunc
    def finds_no_objective(self, has_one: cython.bint) -> cython.bint:
        """Whether it has no slope, and a look along one general direction shows no change either."""
        around = self._around
        if max_norm(around.point.gradient, around.n) > 0.0:
            return False
        move = reals(around.n)
        if not has_one or not self._generic(move):
            return True
        sense: cython.double
        for sense in (1.0, -1.0):
            part = min(1.0 / around.length(move), around.reach(move, sense))
            other = around.at(move, sense * part, False) if part > 0.0 else around.point
            if other is None or other.objective != around.point.objective:
                return False
        return not self.curvatures.by_values or around.m > 0

    @cython.cfunc
    def look(self, least: cython.double) -> cython.bint:
        """Once, for a gain over `least`, along the directions whose curvature has proved nothing."""
        curvatures = self.curvatures
        if self._has_looked:
            return False
        self._has_looked = True
        self._search.valley = curvatures if curvatures.bends_down and not curvatures.by_values else None
        return self._look_along(curvatures.bent_doubts, least, True) or self._look_along(
            curvatures.doubts, least, False
        )

    @cython.cfunc
    def _look_along(self, doubts: Any, least: cython.double, is_seen: cython.bint) -> cython.bint:
        """A mixture of them all, and then the first few alone if a bend `is_seen` or nothing at all is."""
        around = self._around
        search = self._search
        goes_far = self.curvatures.by_values
        self._mix_doubts(doubts)
        if around.length(self._direction) > 0.0 and search.look(self._direction, least, goes_far, is_seen):
            return True
        for direction in doubts[:_LOOKS] if len(doubts) > 1 else ():
            if (is_seen or search.is_silent(direction)) and search.look(direction, least, goes_far, is_seen):
                return True
        return False

    @cython.cfunc
    def teach(self, iterate: Iterate) -> cython.void:
        curvatures = self.curvatures
        for k in range(0 if curvatures.by_values else curvatures.count):
            iterate.model.learn(curvatures.moves[k], curvatures.images[k])

    @cython.cfunc
    def run(self) -> Shape:
        """ROUGH or BLOCKED if a direction was, and the measurement is of no use."""
        shape = self._cover(self._face) if isinstance(self._face, DenseFace) else self._sample()
        if shape >= Shape.BLOCKED:
            return shape
        return self._try_edges() if self._bears_out_multipliers() else Shape.ROUGH

    @cython.cfunc
    def _cover(self, face: DenseFace) -> Shape:
        """After a direction along which the gradient did not change, a mixture may speak for the rest."""
        curvatures = self.curvatures
        self._reuse(face)
        was_linear: cython.bint = False
        for number in range(curvatures.count, face.freedom):
            if was_linear and number + 2 < face.freedom:
                self._mix(face, number, self._direction)
                shape = curvatures.measure(self._direction)
                if shape == Shape.FLAT and curvatures.is_linear():
                    break
                if shape == Shape.CURVED:
                    curvatures.drop_last()
            face.direction(number, self._direction)
            shape = curvatures.measure(self._direction)
            if shape >= Shape.BLOCKED:
                return shape
            was_linear = shape == Shape.FLAT and curvatures.is_linear()
            was_linear &= len(curvatures.doubts) in _MIXED_AFTER
        else:
            self._cross_flats()
        return Shape.CURVED

    @cython.cfunc
    def _cross_flats(self) -> cython.void:
        """If flat directions bend up together, as in x y, one of them bends down beside their mixture."""
        around = self._around
        curvatures = self.curvatures
        flats = list(curvatures.doubts)
        if len(flats) < 2:
            return
        self._mix_doubts(flats)
        if curvatures.measure(self._direction) == Shape.CURVED:
            mixture = curvatures.moves[curvatures.count - 1]
            for flat in flats:
                assign(mixture, self._direction, around.n)
                add_multiple(around.length(mixture) / around.length(flat), flat, self._direction, around.n)
                if curvatures.measure(self._direction) != Shape.FLAT:
                    break
        curvatures.doubts[:] = flats

    @cython.cfunc
    def _mix_doubts(self, doubts: Any) -> cython.void:
        """Set a direction with a part in each, as long as the shortest."""
        around = self._around
        length = INFINITY
        for direction in doubts:
            length = min(length, around.length(direction))
        fill(self._direction, 0.0)
        for number, direction in enumerate(doubts, 1):
            add_multiple(
                length * _downhill_weight(around, direction, number), direction, self._direction, around.n
            )

    @cython.cfunc
    def _reuse(self, face: DenseFace) -> cython.void:
        """The last iterates are probes that have been paid for."""
        around = self._around
        curvatures = self.curvatures
        other: Point
        for other in around.evaluator.recent if self._reuses else ():
            if curvatures.count == face.freedom:
                return
            is_fit = other.has_derivatives and other.defined and around.is_on_the_face(other)
            number = curvatures.count
            if is_fit and curvatures.reuse(other) and not face.replace(curvatures.moves[number], number):
                curvatures.drop_last()

    @cython.cfunc
    def _mix(self, face: DenseFace, first: cython.int, direction: cython.double[::1]) -> cython.void:
        """A direction with a part in each from the `first` on, downhill where that has a slope."""
        around = self._around
        fill(direction, 0.0)
        for number in range(first, face.freedom):
            face.direction(number, self._force)
            add_multiple(_downhill_weight(around, self._force, number), self._force, direction, around.n)

    @cython.cfunc
    def _sample(self) -> Shape:
        """Conjugate gradients for the gain, and with the rest of the budget, Lanczos's method."""
        around = self._around
        curvatures = self.curvatures
        face = cython.cast(SparseFace, self._face)
        spent: cython.int = 0
        self.rest = self._residual(face)
        while self.rest > 0.0 and spent < self._budget + _FURTHER:
            shape = curvatures.measure(self._direction)
            spent += 1
            if shape != Shape.CURVED:
                self.rest = 0.0
                if shape == Shape.ROUGH:
                    return shape
                break
            self.rest = self._residual(face)
            gain = curvatures.solve(self._force)
            is_decided = gain > around.allowance or gain + self.rest <= around.allowance
            if self.rest <= _NEGLIGIBLE * max(around.aim, gain) or (is_decided and spent + 1 >= self._budget):
                break
        for j in range(around.n):
            self._force[j] = _seeded(j) / size_of(around.point.x[j])
        seeds = self._budget - spent if face.is_shifted or self._model.convex else 1
        for _ in range(min(seeds, _SEEDS) if self._reuses and around.standing.sizes.spread else seeds):
            if not face.project(self._force, self._direction):
                break
            shape = curvatures.measure(self._direction)
            if shape != Shape.CURVED or curvatures.by_values:
                return shape if shape == Shape.ROUGH else Shape.CURVED
            assign(curvatures.images[curvatures.count - 1], self._force, around.n)
        return Shape.CURVED

    @cython.cfunc
    def _residual(self, face: SparseFace) -> cython.double:
        """Set the direction in which the model would go on after Newton's step. Returns what it would gain.

        The model is taken to overrate that curvature as much as it does any that has been measured.
        """
        around = self._around
        curvatures = self.curvatures
        n = around.n
        overrating = 1.0
        assign(around.standing.reduced, self._force, n)
        curvatures.solve(self._direction)
        for k in range(curvatures.count):
            if curvatures.by_values:
                return 0.0
            add_multiple(curvatures._weights[k], curvatures.images[k], self._force, n)
            modelled = self._model.curvature(curvatures.moves[k], self._shifts)
            overrating = max(overrating, modelled / dot(curvatures.moves[k], curvatures.images[k], n))
        if not face.project(self._force, self._direction):
            return 0.0
        return 0.5 * overrating * fabs(dot(self._force, self._direction, n))

    @cython.cfunc
    def _bears_out_multipliers(self) -> cython.bint:
        """One value off each limit that is pulled away, since in a mixture a stiff one can mask another.

        Where the slopes are in doubt, also off those that they press on. False if one of those gains.
        """
        around = self._around
        left = self._budget
        for j in range(around.n + around.m):
            pull = self._pull(j)
            if not (fabs(pull) if self.curvatures.by_values else pull) > around.allowance or self.is_pulled:
                continue
            gain = self._gain_off(j, _CLEAR * around.allowance / fabs(pull)) if left > 0 else NAN
            left -= 1
            if pull > 0.0:
                self.is_pulled = gain > around.allowance
                self.may_be_pulled |= isnan(gain)
            elif gain > _CLEAR * around.error:
                return False
        return True

    @cython.cfunc
    def _gain_off(self, j: cython.int, units: cython.double) -> cython.double:
        """That of the objective, as the other held limits are kept. NaN if there is no such move."""
        around = self._around
        standing = around.standing
        fill(self._shifts, 0.0)
        self._shifts[j] = around.sides[j] * around.unit(j) * min(units, _INSIDE)
        self._face.shift(self._shifts, self._direction)
        if not around.keeps_rows(self._direction) or around.room(self._direction, 1.0) < 1.0:
            return NAN
        other = around.at(self._direction, 1.0, False)
        if other is None:
            return NAN
        rise = around.rise(other)
        return -rise - standing.reduced[j] * (around.values[j] - standing.value[j]) * (j >= around.n)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _pull(self, j: cython.int) -> cython.double:
        """To first order, what a move of one unit off a held inequality would gain. NaN for anything else."""
        around = self._around
        standing = around.standing
        if not around.sides[j] or standing.lower[j] == standing.upper[j]:
            return NAN
        return -around.sides[j] * standing.reduced[j] * around.unit(j)

    @cython.cfunc
    def _try_edges(self) -> Shape:
        """Off the limits whose multipliers have the wrong sign, and then off those with faint ones."""
        around = self._around
        curvatures = self.curvatures
        if self._edge(False):
            self._release_rows()
            shape = curvatures.measure(self._direction)
            if shape == Shape.CURVED:
                k = curvatures.count - 1
                self.leaves_a_limit = curvatures.slopes[k] < 0.0 and around.slope(curvatures.moves[k]) < 0.0
                if not self.leaves_a_limit:
                    curvatures.drop_last()
            elif shape == Shape.ROUGH and not curvatures.by_values:
                return shape
            elif shape == Shape.ROUGH:
                curvatures.doubts.append(copy_of(self._direction))
        if self._edge(True) and curvatures.measure(self._direction) == Shape.CURVED:
            curvatures.drop_last()
        return Shape.CURVED

    @cython.cfunc
    def _release_rows(self) -> cython.void:
        """L has no slope off a row that it includes, so those that are pulled away lose their multipliers."""
        around = self._around
        multipliers = reals(around.m)
        for i in range(around.m):
            multipliers[i] = 0.0 if self._shifts[around.n + i] else around.standing.multipliers[i]
        around.standing.set_multipliers(multipliers)

    @cython.cfunc
    def _edge(self, is_seeded: cython.bint) -> cython.bint:
        """Set a direction off the inequalities that are pulled away, or off all faintly held ones."""
        around = self._around
        fill(self._shifts, 0.0)
        for j in range(around.n + around.m):
            pull = self._pull(j)
            if pull > around.error and not is_seeded:
                self._shifts[j] = around.sides[j] * pull * around.unit(j)
            elif -around.allowance <= pull <= around.error and is_seeded:
                self._shifts[j] = around.sides[j] * fabs(_seeded(j)) * around.unit(j)
        if max_norm(self._shifts, around.n + around.m) == 0.0:
            return False
        self._face.shift(self._shifts, self._direction)
        return around.keeps_rows(self._direction)

    @cython.cfunc
    def _generic(self, direction: cython.double[::1]) -> cython.bint:
        """Set a direction with a part in all that is free or faintly held. Returns whether there is one."""
        around = self._around
        fill(direction, 0.0)
        if isinstance(self._face, DenseFace):
            self._mix(self._face, 0, direction)
        else:
            for j in range(around.n):
                self._force[j] = _seeded(j) / size_of(around.point.x[j])
            sparse = cython.cast(SparseFace, self._face)
            if sparse.project(self._force, self._direction):
                add_multiple(1.0 / around.length(self._direction), self._direction, direction, around.n)
        if self._edge(True) and around.length(self._direction) > 0.0:
            add_multiple(1.0 / around.length(self._direction), self._direction, direction, around.n)
        return around.length(direction) > 0.0
