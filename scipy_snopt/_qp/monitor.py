"""What all the solvers of one run share: the clock, the iteration count and the observer."""

from collections.abc import Callable

import cython
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._qp.status import ITERATION_LIMIT, TIME_LIMIT

from scipy_snopt._model.records import Observer


@cython.cclass
class Monitor(Clock):
    """If `save` is set, it is called whenever a checkpoint is due between minor iterations."""

    def __init__(
        self, observer: Observer | None = None, iterations_limit: float = 1e18, time_limit: float = 0.0
    ) -> None:
        Clock.__init__(self, time_limit)
        self.observer = observer = observer or Observer()
        self.wants_minors, self.wants_factorizations = observer.wants_minors, observer.wants_factorizations
        self.save: Callable[[], None] | None = None
        self.wants_scales = observer.wants_details
        self.iterations_limit = int(min(iterations_limit, 1e18))
        self.iterations = self.degenerate_steps = self.factorizations = 0

    @cython.cfunc
    def count_iteration(self, work: cython.double) -> cython.int:
        """Begin a minor iteration of about `work` operations. Returns 0, or the limit that forbids it."""
        if self.iterations >= self.iterations_limit:
            return ITERATION_LIMIT
        if self.save is not None and self.observer.checkpoint_is_due(0, self.iterations):
            self.save()
        self.iterations += 1
        return self.poll(work)

    @cython.cfunc
    def poll(self, work: cython.double) -> cython.int:
        return TIME_LIMIT if self.tick(work) else 0

    @cython.cfunc
    def minor_is_due(self) -> cython.bint:
        """Whether the observer wants a record of the current minor iteration."""
        return self.wants_minors and self.observer.minor_is_due(self.iterations)
