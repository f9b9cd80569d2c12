"""Solves the QPs of one run, by the method that suits them."""

import cython
from cython.cimports.scipy_snopt._qp.kkt.kkt_solver import KKTSolver
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.primal.active_set import ActiveSet
from cython.cimports.scipy_snopt._qp.primal.crash import crash
from cython.cimports.scipy_snopt._qp.program import Program, Solution
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, NO_MEMORY, OPTIMAL, Status, is_limit

from scipy_snopt._model.events import Event
from scipy_snopt._model.methods import Method
from scipy_snopt._model.option_kinds import UNLIMITED
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.screening import FEWEST_ROWS, solve_screened


@cython.cclass
class QPSolver:
    """`method` is for convex QPs. The KKT methods take any other; the active-set method, what they fail on.

    With `stops_early`, that method heeds the limits for one QP of an SQP method. It ends a QP outright
    after `optimality_iterations` at feasible points. A `system` brings the ordering of earlier QPs.
    """

    def __init__(
        self, method: Method, settings: Settings, monitor: Monitor, system: KKTSystem | None = None
    ) -> None:
        self._system = system
        self._settings = settings
        self._monitor = monitor
        self._active_set: ActiveSet | None = None
        self._kkt: KKTSolver = None
        self.n_nonlinear_rows = 0
        self.optimality_iterations = UNLIMITED
        self.stops_early = False
        self.used_kkt = False
        self._wants_kkt = method is Method.KKT

    @cython.ccall
    def solve(self, program: Program, solution: Solution) -> Status:
        status: Status = Status.RUNNING
        if program.m >= FEWEST_ROWS:
            status = solve_screened(program, solution, self.n_nonlinear_rows, self._solve)
        return status or self._solve(program, solution, self.n_nonlinear_rows)

    @cython.ccall
    def _solve(self, program: Program, solution: Solution, n_nonlinear_rows: cython.int) -> Status:
        is_convex = program.hessian is None or program.hessian.convex
        if not is_convex or (self._wants_kkt and program.hessian is not None):
            if not self.used_kkt:
                self._monitor.observer.event(Event.KKT_ADOPTED)
                self._kkt = self._kkt or KKTSolver(self._settings, self._monitor, self._system)
                self.used_kkt = True
            status = cython.cast(Status, self._kkt.solve(program, solution, False))
            # Elastic mode settles whether nonlinear rows are infeasible, and sooner than the simplex method.
            is_settled = status == INFEASIBLE and self.n_nonlinear_rows > 0 and program.n_elastic == 0
            if status == OPTIMAL or is_limit(status) or is_settled or not is_convex:
                return status
            self._wants_kkt = status != NO_MEMORY
            self._monitor.observer.event(Event.ACTIVE_SET_ADOPTED)
        return self._by_active_set(program, solution, n_nonlinear_rows)

    @cython.ccall
    def solve_nearby(self, program: Program, solution: Solution) -> Status:
        """The last program again, with slightly different limits. May give up early."""
        status: Status = Status.RUNNING
        if program.m >= FEWEST_ROWS:
            status = solve_screened(program, solution, self.n_nonlinear_rows, self._solve_nearby)
        return status or self._solve_nearby(program, solution, self.n_nonlinear_rows)

    @cython.ccall
    def _solve_nearby(self, program: Program, solution: Solution, n_nonlinear_rows: cython.int) -> Status:
        if self.used_kkt:
            return cython.cast(Status, self._kkt.solve(program, solution, True))
        return self._by_active_set(program, solution, n_nonlinear_rows)

    @cython.cfunc
    def _by_active_set(self, program: Program, solution: Solution, n_nonlinear_rows: cython.int) -> Status:
        if self._active_set is None or cython.cast(ActiveSet, self._active_set).basis.m != program.m:
            self._active_set = ActiveSet(program.n, program.m, self._settings, self._monitor)
        active_set: ActiveSet = self._active_set
        active_set.stops_early = self.stops_early
        active_set.optimality_iterations = self.optimality_iterations
        self.used_kkt = False
        if not solution.warm:
            crash(program, solution, n_nonlinear_rows, self._settings, self._monitor)
        return cython.cast(Status, active_set.solve(program, solution))

    def give_up_kkt(self) -> None:
        """Later convex QPs go to the active-set method."""
        self._wants_kkt = False
        self._monitor.observer.event(Event.ACTIVE_SET_ADOPTED)

    def find_basis(self, program: Program, solution: Solution) -> None:
        """The KKT methods tell only what is on a bound. Divide the rest into basics and superbasics."""
        if self.used_kkt and solution.warm:
            ActiveSet(program.n, program.m, self._settings, Monitor()).partition(program, solution)
