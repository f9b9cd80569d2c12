"""A nonlinear solve from end to end: reach a first point, check it, iterate, and sum up."""

import cython
from cython.cimports.scipy_snopt._functions.calls.callers import Caller
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.journal import Journal
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._functions.verify import is_gross, verify
from scipy_snopt._iterates.saved import load
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Outcome, Restart, Vector
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._solver.first_point import FirstPoint
from scipy_snopt._solver.outcomes import early_outcome, final_outcome
from scipy_snopt._solver.remedies import Remedies
from scipy_snopt._solver.schedule import follow


@cython.final
@cython.cclass
class NonlinearSolve:
    """`run` solves, and `outcome` sums up, also after an exception has cut `run` short.

    There are no `remedies` until the iterations can begin.
    """

    remedies = cython.declare(object, visibility="readonly")
    _frame: Frame
    _journal: Journal
    _first: FirstPoint

    def __init__(self, problem: Problem, plan: Plan, settings: Settings, monitor: Monitor) -> None:
        self._frame = Frame(problem, plan, settings, monitor)
        self._journal = Journal(self._frame)

    def run(self, x: Vector, restart: Restart | None) -> Inform:
        """Overwrites x."""
        try:
            return self.prepare(x, restart) or follow(self.remedies)
        except Interruption as interruption:
            return interruption.inform
        except MemoryError:
            calls = self._frame.calls
            if any(c is not None and c.ran_out_of_memory for c in [calls.objective, *calls.blocks]):
                raise  # the user's own, which keeps its traceback
            return Inform.NO_MEMORY
        finally:
            self._frame.evaluator.close()

    def prepare(self, x: Vector, restart: Restart | None) -> Inform | None:
        """Make all ready for the first QP, or say why the solve ends before it."""
        frame = self._frame
        self._first = FirstPoint(frame, x)
        if ending := self._first.find(restart):
            return ending
        point: Point = self._first.point
        self._announce(point)
        remedies = Remedies(frame, self._journal, point)
        standing = remedies.track.standing
        if first_crossed(standing.lower, standing.upper) >= 0:
            return Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED
        self.remedies = remedies
        if ending := self._check_derivatives(point):
            return ending
        remedies.track.adopt_model(remedies.iterate, frame.plan.hessian)
        if restart is not None:
            load(restart, remedies.iterate, standing.sizes)
        return None

    @cython.cfunc
    def _announce(self, point: Point) -> cython.void:
        evaluator = self._frame.evaluator
        start = point.row_gradients.start
        given = total = 0
        caller: Caller
        for caller in evaluator.calls.differentiated:
            count = evaluator.n
            if caller is not evaluator.calls.objective:
                count = start[caller.first_row + caller.size] - start[caller.first_row]
            total += count
            if caller.function.derivative is not None:
                given += count
        self._frame.monitor.observer.start(evaluator.n_rows, given, total)

    def _check_derivatives(self, point: Point) -> Inform | None:
        frame = self._frame
        observer = frame.monitor.observer
        fault = self._journal.findings.fault = verify(frame.evaluator, point, frame.settings, observer)
        if fault is None:
            return None
        if not is_gross(fault):
            observer.doubtful_derivative(fault)
            return None
        return Inform.WRONG_OBJECTIVE_DERIVATIVES if fault.row < 0 else Inform.WRONG_CONSTRAINT_DERIVATIVES

    def outcome(self, inform: Inform) -> Outcome:
        if self.remedies is None:
            return early_outcome(inform, self._frame, self._first, self._journal.findings)
        return final_outcome(inform, self._frame, self.remedies)
