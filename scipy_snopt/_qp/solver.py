"""Solves the QP subproblems of one run."""

from typing import Any

import cython
from cython.cimports.scipy_snopt._qp.active_set import ActiveSet
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution


@cython.cclass
class QPSolver:
    def __init__(self, n: cython.int, m: cython.int, settings: Any, monitor: Monitor) -> None:
        self.active_set = ActiveSet(n, m, settings, monitor)
        self.active_set.stops_early = True

    @cython.ccall
    def solve(self, program: Program, solution: Solution) -> cython.int:
        return self.active_set.solve(program, solution)

    def finish(self, program: Program, solution: Solution) -> None:
        """Leave a partition into basic, superbasic and nonbasic variables."""
