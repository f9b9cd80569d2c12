"""Solves the QP subproblems of one run."""

from typing import Any

import cython
from cython.cimports.scipy_snopt._qp.active_set import ActiveSet
from cython.cimports.scipy_snopt._qp.crash import crash
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution


@cython.cclass
class QPSolver:
    def __init__(self, n: cython.int, m: cython.int, settings: Any, monitor: Monitor) -> None:
        self.settings, self.monitor, self.n_nonlinear_rows = settings, monitor, 0
        self.active_set = ActiveSet(n, m, settings, monitor)
        self.active_set.stops_early = True

    @cython.ccall
    def solve(self, program: Program, solution: Solution) -> cython.int:
        if not solution.warm:
            crash(program, solution, self.n_nonlinear_rows, self.settings, self.monitor)
        return self.active_set.solve(program, solution)

    @cython.ccall
    def solve_nearby(self, program: Program, solution: Solution) -> cython.int:
        return self.solve(program, solution)

    def find_basis(self, program: Program, solution: Solution) -> None:
        """Leave a partition into basic, superbasic and nonbasic variables."""
