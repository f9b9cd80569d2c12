"""What all the solvers of one run share: the clock, the iteration count and the observer."""

from collections.abc import Callable

import cython
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._qp.status import Status

from scipy_snopt._model.records import Observer

_ENDLESS = 1e18  # iterations, a number that 64 bits still hold


@cython.cclass
class Monitor(Clock):
    """If `save` is set, it is called whenever a checkpoint is due between minor iterations.

    The C methods take the GIL only to ask an observer that wants checkpoints or minor iterations.
    """

    def __init__(
        self, observer: Observer | None = None, iterations_limit: float = _ENDLESS, time_limit: float = 0.0
    ) -> None:
        self.begin(observer or Observer(), time_limit)
        self.iterations_limit = int(min(iterations_limit, _ENDLESS))

    def begin(self, observer: Observer, time_limit: float) -> None:
        """Serve another run, whose clock and counts start now."""
        Clock.__init__(self, time_limit)
        self.observer = observer
        self.minor_period = observer.minor_period
        self.wants_factorizations = observer.wants_factorizations
        self.wants_scales = observer.wants_details
        self.save: Callable[[], None] | None = None
        self.iterations = self.degenerate_steps = self.factorizations = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(Status.RAISED, check=False)
    def count_iteration(self, work: cython.double) -> Status:
        """Begin a minor iteration of about `work` operations, or return the limit that forbids it."""
        if self.iterations >= self.iterations_limit:
            return Status.ITERATION_LIMIT
        if self.save is not None:
            with cython.gil:
                if self.observer.checkpoint_is_due(0, self.iterations):
                    self.save()
        self.iterations += 1
        return self.poll(work)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(Status.RAISED, check=False)
    def poll(self, work: cython.double) -> Status:
        return Status.TIME_LIMIT if self.tick(work) else Status.RUNNING

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def minor_is_due(self) -> cython.bint:
        """Whether the observer wants a record of the current minor iteration."""
        if not self.minor_period or self.iterations % self.minor_period:
            return False
        with cython.gil:
            return self.observer.minor_is_due(self.iterations)
