"""An LP by presolve, the dual simplex method, and the primal method to finish or to decide."""

from typing import Any

from cython.cimports.scipy_snopt._qp.active_set import ActiveSet
from cython.cimports.scipy_snopt._qp.codes import INFEASIBLE, OPTIMAL
from cython.cimports.scipy_snopt._qp.crash import crash
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.simplex.dual import DualSimplex

from scipy_snopt._qp.simplex.presolve import Presolve

_PRIMAL_OPTIONS = ("crash_option", "crash_tolerance", "partial_price", "expand_frequency", "pivot_tolerance")


def solve_linear(program: Program, solution: Solution, settings: Any, monitor: Monitor) -> int:
    """INFEASIBLE may be the dual method's word alone, and then x need not be near to feasible."""
    method = settings.lp_method
    if method == "primal" or (method == "auto" and any(map(settings.is_set, _PRIMAL_OPTIONS))):
        if not solution.warm:
            crash(program, solution, 0, settings, monitor)
        return ActiveSet(program.n, program.m, settings, monitor).solve(program, solution)
    # A checkpoint must hold the whole program's basis.
    if settings.presolve and not solution.warm and monitor.save is None:
        presolve = Presolve(program)
        smaller: Program = presolve.reduce()
        if smaller is not None:
            monitor.observer.event("presolved", program.n + program.m - smaller.n - smaller.m)
            part = Solution(smaller.n, smaller.m)
            DualSimplex(smaller, part, settings, monitor).solve(False)
            presolve.restore(part, solution)
    status = DualSimplex(program, solution, settings, monitor).solve(solution.warm)
    solution.warm = True
    if status == INFEASIBLE:
        return status
    if status != OPTIMAL and status // 10 != 3:
        monitor.observer.event("primal")
    return ActiveSet(program.n, program.m, settings, monitor).solve(program, solution)
