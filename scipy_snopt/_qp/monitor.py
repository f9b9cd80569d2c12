"""What all the solvers of one run share: the iteration count, the clock, Ctrl-C and the observer."""

from time import perf_counter

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import INFINITY
from cython.cimports.scipy_snopt._qp.codes import ITERATION_LIMIT, TIME_LIMIT

from scipy_snopt._model.records import Observer

# Operations between two looks at the clock: about a millisecond.
_POLL_WORK = cython.declare(cython.double, 1e6)


@cython.cclass
class Monitor:
    """`time_limit` is in seconds, and 0 means none."""

    def __init__(self, observer: Observer, iterations_limit: float = 1e18, time_limit: float = 0.0) -> None:
        self.observer = observer
        self.wants_minors, self.wants_factorizations = observer.wants_minors, observer.wants_factorizations
        self.started = perf_counter()
        self.deadline = self.started + time_limit if time_limit > 0 else INFINITY
        self.iterations_limit = int(min(iterations_limit, 1e18))
        self.iterations = self.degenerate_steps = self.factorizations = 0
        self._work = 0.0

    @cython.cfunc
    def count_iteration(self, work: cython.double) -> cython.int:
        """Begin a minor iteration of about `work` operations. Returns 0, or the limit that forbids it."""
        if self.iterations >= self.iterations_limit:
            return ITERATION_LIMIT
        self.iterations += 1
        return self.poll(work)

    @cython.cfunc
    def poll(self, work: cython.double) -> cython.int:
        """Note `work` operations. Returns TIME_LIMIT or 0, and raises KeyboardInterrupt after Ctrl-C."""
        self._work += work + 100.0
        if self._work < _POLL_WORK:
            return 0
        self._work = 0.0
        with cython.nogil:  # other threads get their turn
            pass
        PyErr_CheckSignals()
        return TIME_LIMIT if self.out_of_time() else 0

    @cython.cfunc
    def minor_is_due(self) -> cython.bint:
        """Whether the observer wants a record of the current minor iteration."""
        return self.wants_minors and self.observer.minor_is_due(self.iterations)

    @cython.ccall
    def out_of_time(self) -> cython.bint:
        return self.deadline < INFINITY and perf_counter() >= self.deadline
