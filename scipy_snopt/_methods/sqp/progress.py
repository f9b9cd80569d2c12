"""How the major iterations are getting on."""

import cython
from cython.cimports.libc.math import INFINITY

_PATIENCE = cython.declare(cython.int, 10)  # major iterations; a healthy solve gains in far fewer
_FEW = cython.declare(cython.int, 3)  # fruitless steps in a row, which are worth a few calls to explain
_SHORT_STEP = cython.declare(cython.double, 1e-2)  # a model that is this far off is worse than none
_LOWER_ERROR = cython.declare(cython.double, 0.9)  # a smaller fall in the error may be chance


@cython.cclass
class Progress:
    """Counts of major iterations in a row:

    idle
        With no fall in the merit function, nor in the least error of the quick measures.
    crawling
        With a short step.
    lingering
        At feasible points, with a gain too slight to matter. Those that lower that error do not count.
    """

    def __init__(self) -> None:
        self.has_gained = False
        self.clear()

    @cython.cfunc
    def clear(self) -> cython.void:
        self.idle = self.crawling = self.lingering = 0
        self._least_error = INFINITY

    @cython.cfunc
    def note_step(
        self, step: cython.double, gained: cython.bint, is_slight: cython.bint, error: cython.double
    ) -> cython.void:
        is_lower = error < _LOWER_ERROR * self._least_error
        self.idle = 0 if gained or is_lower else self.idle + 1
        self.lingering = self.lingering + (not is_lower) if is_slight else 0
        self.has_gained |= not is_slight
        self.crawling = self.crawling + 1 if step < _SHORT_STEP else 0
        self._least_error = min(error, self._least_error)

    @cython.cfunc
    def is_idle(self) -> cython.bint:
        return self.idle >= _PATIENCE

    @cython.cfunc
    def has_slowed(self) -> cython.bint:
        return self.crawling >= _FEW

    @cython.ccall
    def is_crawling(self) -> cython.bint:
        return self.crawling >= _PATIENCE

    @cython.cfunc
    def has_lingered(self) -> cython.bint:
        """One slight step is enough at the start, which may be an earlier answer."""
        return self.lingering >= _FEW or not self.has_gained
