"""What is left to gain at a point, by Newton's step on the measured curvatures, and how far that is known."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._certificate.examination import Examination
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._certificate.searches import Search
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, reals

# An objective is vanishing if the step would gain this part of it. It has no size, so the step is judged
# instead, in targets of each variable's range. It may be longer once the objective is next to nothing.
_VANISHING = cython.declare(cython.double, 0.1)
_SHORT = cython.declare(cython.double, 100.0)
_SHORT_AT_NOTHING = cython.declare(cython.double, 1e3)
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
        self._is_nothing = size <= nothing
        self.is_within_reach = self._may_vanish(size) and self._is_within(
            _SHORT_AT_NOTHING if self._is_nothing else _SHORT
        )
        self.is_little = self.left <= around.allowance
        self.is_short = self.left >= _VANISHING * size and self.is_within_reach
        self.has_vanished = self.is_short and size <= _VANISHING * nothing
        self.is_final = self.is_little and self.left - around.cost() <= around.aim

    @cython.cfunc
    def _may_vanish(self, size: cython.double) -> cython.bint:
        """A fit's cost vanishes only beside its data."""
        around = self._around
        return around.standing.sizes.may_vanish(size) and not 0.0 < around.target * around.point.terms < size

    @cython.cfunc
    def _is_within(self, targets: cython.double) -> cython.bint:
        """Whether the step moves no variable by more than so many targets of its range."""
        around = self._around
        sizes = around.standing.sizes
        for j in range(around.n):
            x = around.point.x[j]
            allowed = targets * around.target * sizes.range(j, x) + rounding(fabs(x + sizes.offsets[j]))
            if fabs(self.step[j]) > allowed:
                return False
        return self._examination.rest <= _MARGIN * fabs(around.point.objective) + around.allowance

    @cython.cfunc
    def least_surprise(self) -> cython.double:
        """The gain that Newton's step cannot account for."""
        return self._around.allowance + _MARGIN * self.left

    @cython.cfunc
    def is_void(self) -> cython.bint:
        """Whether no curvature ends a slope, a limit is pulled away, or rounding drowns f."""
        around = self._around
        examination = self._examination
        falls = examination.is_pulled or examination.curvatures.fall > around.allowance + _SPILL * self.left
        if falls and not (self._is_nothing and self.is_short):
            return True
        return around.error - around.noise > _USEFUL * around.scale()

    @cython.cfunc
    def is_irregular(self, has_lost_slopes: cython.bint) -> cython.bint:
        """Whether the point is of a kind that only the first-order test can vouch for.

        A limit may be pulled away; or the rows turn too sharply; or the given slopes are right, so it was the
        function that no parabola would fit.
        """
        curvatures = self._examination.curvatures
        fits_no_parabola = has_lost_slopes and not curvatures.contradicts_slopes
        return self._examination.may_be_pulled or curvatures.is_at_a_cusp or fits_no_parabola

    @cython.cfunc
    def is_too_noisy(self, has_no_slope: cython.bint) -> cython.bint:
        """Whether noise hides both the objective's leading digits and the place of its minimum."""
        around = self._around
        curvatures = self._examination.curvatures
        if around.noise > around.scale():
            return True
        is_placed = curvatures.longest < 1.0 and not (curvatures.doubts or curvatures.bent_doubts)
        return around.noise > _USEFUL * fabs(around.point.objective) and not (is_placed or has_no_slope)
