"""Keeps long compiled loops answerable to Ctrl-C, to other threads and to a time limit."""

from time import perf_counter

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import INFINITY

# Operations between two looks at the clock: about a millisecond.
_INTERVAL = cython.declare(cython.double, 1e6)


@cython.cclass
class Clock:
    """`time_limit` is in seconds, and 0 means none."""

    def __init__(self, time_limit: float = 0.0) -> None:
        self.started = perf_counter()
        self.deadline = self.started + time_limit if time_limit > 0 else INFINITY
        self.expired, self._work = False, 0.0

    @cython.cfunc
    def tick(self, work: cython.double) -> cython.bint:
        """Note `work` operations. Returns whether time is up, and raises KeyboardInterrupt after Ctrl-C."""
        self._work += work + 100.0
        if self._work < _INTERVAL:
            return self.expired
        self._work = 0.0
        with cython.nogil:  # other threads get their turn
            pass
        PyErr_CheckSignals()
        return self.out_of_time()

    @cython.ccall
    def out_of_time(self) -> cython.bint:
        self.expired = self.deadline < INFINITY and perf_counter() >= self.deadline
        return self.expired
