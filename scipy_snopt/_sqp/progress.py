"""How a solve is getting on, and which remedies it has had."""

import cython
from cython.cimports.libc.math import INFINITY, fabs

_PATIENCE = cython.declare(cython.int, 10)  # major iterations; a healthy solve gains in far fewer
_SLOWED = cython.declare(cython.int, 3)  # short steps in a row, which are worth a few calls to explain
_FIRST_REVIEW = cython.declare(cython.int, 50)  # major iterations; most solves in good units take fewer
_SHORT_STEP = cython.declare(cython.double, 1e-2)  # a model that is this far off is worse than none
_WORTH_A_RESET = cython.declare(cython.double, 1e-3)  # of the objective
_LOWER_ERROR = cython.declare(cython.double, 0.9)  # a smaller fall in the error may be chance


@cython.cclass
class Progress:
    """Counts of major iterations:

    idle
        In a row, with no fall in the merit function or in the `least_error` of the stopping tests.
    crawling
        In a row, with a short step.
    lingering
        In all, at points that meet the tolerances but not the tighter targets.

    What has been tried:

    tightening, refined_at
        The factor on the QP's tolerances; the last major at which the differences were fitted.
    resets, objective_at_reset
        Resets of the Hessian since the objective last moved; its value at the last one.
    jumps, kinks, is_polished
        Jumps to a new point; runs of the bundle method; whether a step has been taken on central differences.
    diagnosed_at, next_diagnosis, next_review
        The last major at which the functions' smoothness was looked into, and the first at which it may
        be again; the same for the units.
    """

    def __init__(self, major: cython.int) -> None:
        self.next_diagnosis = major
        self.next_review = 2 * major + _FIRST_REVIEW
        self.idle = self.crawling = self.lingering = self.resets = self.jumps = self.kinks = 0
        self.least_error = self.objective_at_reset = INFINITY
        self.tightening = 1.0
        self.refined_at = self.diagnosed_at = -1
        self.is_polished = False

    @cython.ccall
    def note_step(
        self, step: cython.double, gained: cython.bint, error: cython.double, lingered: cython.bint
    ) -> None:
        self.idle = 0 if gained or error < _LOWER_ERROR * self.least_error else self.idle + 1
        self.crawling = self.crawling + 1 if step < _SHORT_STEP else 0
        self.lingering += lingered
        self.least_error = min(error, self.least_error)

    @cython.ccall
    def is_idle(self) -> cython.bint:
        return self.idle >= _PATIENCE

    @cython.ccall
    def has_slowed(self) -> cython.bint:
        return self.crawling >= _SLOWED

    @cython.ccall
    def is_crawling(self) -> cython.bint:
        return self.crawling >= _PATIENCE

    @cython.ccall
    def may_gain_by_reset(self, objective: cython.double) -> cython.bint:
        """Whether there has been no reset of the Hessian, or the last was worth its cost."""
        return self.objective_at_reset - objective > _WORTH_A_RESET * fabs(objective)

    @cython.ccall
    def has_lingered(self) -> cython.bint:
        return self.lingering >= _PATIENCE
