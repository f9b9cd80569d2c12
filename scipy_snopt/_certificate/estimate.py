"""What is left to gain at a point, by Newton's step on the measured curvatures, and how far that is known."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._certificate.examination import Examination
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._certificate.searches import Search
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, reals

# An objective is vanishing if the step would gain this part of it. It has no size, so the step is judged
# instead, in targets of each variable's range: at a regular minimum, and at one flatter than a parabola.
_VANISHING = cython.declare(cython.double, 0.1)
_RESOLVED = cython.declare(cython.double, 1e-3)
_FLAT = cython.declare(cython.double, 100.0)
_FLAT_AND_VANISHED = cython.declare(cython.double, 1e3)
_MARGIN = cython.declare(cython.double, 4.0)  # by which an estimate of a gain may be out
_SPILL = cython.declare(cython.double, 100.0)  # times the gain: the slope that it can put on a flat direction
_USEFUL = cython.declare(cython.double, 1e-3)  # of the objective: larger errors void a measurement


@cython.cclass
class Estimate:
    """Newton's `step` also mends the held limits. `left` is its `gain`, and that outside the span measured.

    is_little
        What is left is within the allowance.
    is_short
        The objective is vanishing, and the step is short. It `has_vanished` if it is next to nothing already.
    is_final
        The step is not worth trying.
    """

    def __init__(self, around: Neighbourhood, examination: Examination, search: Search) -> None:
        self._around = around
        self._examination = examination
        self.step = reals(around.n)
        self.gain = examination.curvatures.solve(self.step) + around.cost()
        mending = reals(around.n)
        search.mending(mending, True)
        add_multiple(1.0, mending, self.step, around.n)
        for j in range(around.n):
            if around.sides[j]:
                self.gain += fabs(around.standing.reduced[j] * mending[j])
        self.left = self.gain + examination.rest
        size = fabs(around.point.objective)
        nothing = around.target**2 * max(around.variation, around.standing.sizes.spread)
        self.is_within_reach = self._is_within(_FLAT_AND_VANISHED if size <= nothing else _FLAT, False)
        # A fit's cost vanishes only beside its data, however large it was at the start.
        self.is_within_reach &= not 0.0 < around.target * around.point.terms < size
        self.is_within_reach &= size * around.standing.sizes.objective_unit <= _USEFUL  # nor is 100 next to 0
        self._is_nothing = size <= nothing
        self.is_little = self.left <= around.allowance
        self.is_short = self.left >= _VANISHING * size and self.is_within_reach
        self.has_vanished = self.is_short and size <= _VANISHING * nothing
        is_on_aim = self.is_little and self.left - around.cost() <= around.aim
        self.is_final = is_on_aim or self._is_within(_RESOLVED, not self._is_nothing)

    @cython.cfunc
    def _is_within(self, targets: cython.double, is_relative: cython.bint) -> cython.bint:
        """Whether the step moves no variable by more than so many targets of its range, or of its value."""
        around = self._around
        sizes = around.standing.sizes
        for j in range(around.n):
            x = around.point.x[j]
            value = fabs(x + sizes.offsets[j])
            extent = min(sizes.range(j, x), value) if is_relative else sizes.range(j, x)
            if fabs(self.step[j]) > targets * around.target * extent + rounding(value):
                return False
        return self._examination.rest <= _MARGIN * fabs(around.point.objective) + around.allowance

    @cython.cfunc
    def least_surprise(self) -> cython.double:
        """The gain that Newton's step cannot account for."""
        return self._around.allowance + _MARGIN * self.left

    @cython.cfunc
    def is_void(self) -> cython.bint:
        """Whether no curvature ends a slope, a limit is plainly pulled away, or rounding drowns f."""
        around = self._around
        fall = self._examination.curvatures.fall
        if fall > around.allowance + _SPILL * self.left and not (self._is_nothing and self.is_short):
            return True
        examination = self._examination
        is_pulled = examination.pull > around.allowance + _USEFUL * around.scale()
        if is_pulled and examination.leaves_a_limit and not examination.curvatures.by_values:
            return True
        return around.error - around.noise > _USEFUL * around.scale()

    @cython.cfunc
    def is_irregular(self, has_lost_slopes: cython.bint) -> cython.bint:
        """Whether the point is of a kind that only the first-order test can vouch for.

        The rows turn too sharply; or limits are pulled away, and one may mask another; or the given slopes
        are right, so it was the function that no parabola would fit.
        """
        curvatures = self._examination.curvatures
        if curvatures.by_values:
            return has_lost_slopes and not curvatures.contradicts_slopes
        return curvatures.is_at_a_cusp or self._examination.pull > self._around.allowance

    @cython.cfunc
    def is_too_noisy(self, has_no_slope: cython.bint) -> cython.bint:
        """Whether noise hides both the objective's leading digits and the place of its minimum."""
        around = self._around
        curvatures = self._examination.curvatures
        if around.m and around.noise > around.scale():
            return True
        is_placed = curvatures.longest < 1.0 and not (curvatures.doubts or curvatures.bent_doubts)
        return around.noise > _USEFUL * fabs(around.point.objective) and not (is_placed or has_no_slope)
