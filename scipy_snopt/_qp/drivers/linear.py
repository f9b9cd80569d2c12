"""An LP by presolve, the dual simplex method, and the primal method to finish or to decide."""

from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.primal.active_set import ActiveSet
from cython.cimports.scipy_snopt._qp.primal.crash import crash
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.simplex.dual import DualSimplex
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, OPTIMAL, is_limit

from scipy_snopt._model.events import Event
from scipy_snopt._model.methods import Method
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.simplex.presolve import Presolve


def solve_linear(
    program: Program, solution: Solution, method: Method, settings: Settings, monitor: Monitor
) -> int:
    """INFEASIBLE may be the dual method's word alone, and then x need not be near to feasible."""
    if method is Method.PRIMAL_SIMPLEX:
        if not solution.warm:
            crash(program, solution, 0, settings, monitor)
        return ActiveSet(program.n, program.m, settings, monitor).solve(program, solution)
    # A checkpoint must hold the whole program's basis.
    if settings.presolve and not solution.warm and monitor.save is None:
        presolve = Presolve(program)
        smaller: Program = presolve.reduce()
        if smaller is not None:
            monitor.observer.event(Event.PRESOLVED, program.n + program.m - smaller.n - smaller.m)
            part = Solution(smaller.n, smaller.m)
            DualSimplex(smaller, settings, monitor).solve(part, False)
            presolve.restore(part, solution)
    status = DualSimplex(program, settings, monitor).solve(solution, solution.warm)
    solution.warm = True
    if status == INFEASIBLE:
        return status
    if status != OPTIMAL and not is_limit(status):
        monitor.observer.event(Event.PRIMAL_ADOPTED)
    return ActiveSet(program.n, program.m, settings, monitor).solve(program, solution)
