"""Keeps long compiled loops answerable to Ctrl-C, to other threads and to a time limit."""

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.cpython.time import perf_counter
from cython.cimports.libc.math import INFINITY

# Operations between two looks at the clock: about a millisecond.
_INTERVAL = cython.declare(cython.double, 1e6)
_OVERHEAD = cython.declare(cython.double, 100.0)  # operations in the pass of a loop that reports none
# Seconds between two turns for the interpreter. A busy thread keeps the GIL for 5 ms before it hands it over.
_TURN = cython.declare(cython.double, 0.03)


@cython.cclass
class Clock:
    """`time_limit` is in seconds, and 0 means none. Times are those of `time.perf_counter`."""

    def __init__(self, time_limit: float = 0.0) -> None:
        self.started = self._last_turn = perf_counter()
        self.deadline = self.started + time_limit if time_limit > 0 else INFINITY
        self.expired = False
        self._work = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def tick(self, work: cython.double) -> cython.bint:
        """Note `work` operations. Returns whether time is up, and raises KeyboardInterrupt after Ctrl-C.

        The caller may hold the GIL or not.
        """
        self._work += work + _OVERHEAD
        if self._work < _INTERVAL:
            return self.expired
        self._work = 0.0
        now = perf_counter()
        self.expired = now >= self.deadline
        if now - self._last_turn >= _TURN:
            with cython.gil:
                self._give_turn()
        return self.expired

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def _give_turn(self) -> cython.int:
        """Let other threads and the handlers of signals run."""
        with cython.nogil:
            pass
        self._last_turn = perf_counter()
        return PyErr_CheckSignals()

    @cython.ccall
    def out_of_time(self) -> cython.bint:
        self.expired = self.deadline < INFINITY and perf_counter() >= self.deadline
        return self.expired
