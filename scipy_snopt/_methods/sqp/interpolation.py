"""Where a line search tries next, from the values and slopes that it has."""

import cython
from cython.cimports.libc.math import INFINITY, NAN, isnan, sqrt

_BACK_FROM_INFINITY = cython.declare(cython.double, 0.25)
# A parabola's minimizer nearer than this to the low end is mistrusted, and none is nearer than the second.
_NEAR = cython.declare(cython.double, 0.1)
_NEAREST = cython.declare(cython.double, 0.01)
_LEAST_GROWTH = cython.declare(cython.double, 2.0)
_MOST_GROWTH = cython.declare(cython.double, 10.0)


@cython.cclass
class Sample:
    """The merit function at one step. The value is NaN where undefined, and the slope where unknown."""

    def __init__(self) -> None:
        self.step = self.value = self.slope = NAN


@cython.cfunc
def sample(step: cython.double, value: cython.double, slope: cython.double) -> Sample:
    made: Sample = Sample.__new__(Sample)
    made.step = step
    made.value = value
    made.slope = slope
    return made


@cython.cfunc
def interpolate(low: Sample, high: Sample, backoff: cython.double, most: cython.double) -> cython.double:
    """The minimizer of a cubic or a parabola, kept away from `low`, and within the fraction `most` of it."""
    width = high.step - low.step
    if isnan(high.value):
        return low.step + backoff * width
    if high.value == INFINITY:
        return low.step + _BACK_FROM_INFINITY * width
    fraction = -0.5 * low.slope * width / (high.value - low.value - low.slope * width)
    cubic = (_cubic_minimizer(low, high) - low.step) / width
    if 0.0 < cubic < 1.0:
        fraction = cubic if cubic < fraction else 0.5 * (cubic + fraction)
    if not fraction > _NEAR:  # a steep rise is more often a high power than a parabola
        fraction = max(_NEAREST, sqrt(_NEAR * fraction)) if fraction > 0.0 else _NEAR
    return low.step + min(fraction, most) * width


@cython.cfunc
def _cubic_minimizer(a: Sample, b: Sample) -> cython.double:
    """NaN if there is none."""
    width = b.step - a.step
    theta = a.slope + b.slope - 3.0 * (b.value - a.value) / width
    root = sqrt(theta * theta - a.slope * b.slope) * (1.0 if width > 0.0 else -1.0)
    return b.step - width * (b.slope + root - theta) / (b.slope - a.slope + 2.0 * root)


@cython.cfunc
def extrapolate(previous: Sample, last: Sample) -> cython.double:
    """Where the slope would vanish if it changed linearly, within the limits on growth."""
    flattening = last.slope - previous.slope
    guess = INFINITY
    if flattening > 0.0:
        guess = last.step - last.slope * (last.step - previous.step) / flattening
    return min(max(guess, _LEAST_GROWTH * last.step), _MOST_GROWTH * last.step)
