"""A nonlinear solve from end to end: reach a first point, check it, iterate, and sum up."""

from dataclasses import replace

import cython
from cython.cimports.scipy_snopt._functions.calls.callers import Caller
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.journal import Journal
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._functions.kept import Kept
from scipy_snopt._functions.verify import is_gross, verify
from scipy_snopt._iterates.saved import load
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.inform import Exit, Inform, Interruption
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Findings, Outcome, Restart, Vector
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._solver.first_point import FirstPoint
from scipy_snopt._solver.outcomes import early_outcome, final_outcome
from scipy_snopt._solver.remedies import Remedies
from scipy_snopt._solver.schedule import follow

# The endings that a warm start may be to blame for, and those among them that no start can change.
_GOES_BADLY = (Exit.INFEASIBLE, Exit.UNBOUNDED, Exit.NUMERICAL, Exit.UNDEFINED)
OF_THE_LINEAR_ROWS = (Inform.INFEASIBLE_LINEAR_CONSTRAINTS, Inform.INFEASIBLE_LINEAR_EQUALITIES)


@cython.final
@cython.cclass
class NonlinearSolve:
    """`run` solves, and `outcome` sums up, also after an exception has cut `run` short.

    There are no `remedies` until the iterations can begin. `_warm` is the end of a failed warm start.
    """

    remedies = cython.declare(object, visibility="readonly")
    _frame: Frame
    _journal: Journal
    _first: FirstPoint
    _warm: Outcome | None
    _is_announced: cython.bint

    def __init__(
        self, problem: Problem, plan: Plan, settings: Settings, monitor: Monitor, kept: Kept
    ) -> None:
        self._frame = Frame(problem, plan, settings, monitor, kept)
        self._journal = Journal(self._frame)

    def run(self, x: Vector, restart: Restart | None) -> Inform:
        """A warm start that goes badly gives way to a cold one from x, which is overwritten."""
        if restart is not None:
            inform = self._attempt(restart.x.copy(), restart)
            if inform.exit not in _GOES_BADLY or inform in OF_THE_LINEAR_ROWS:
                return inform
            self._turn_cold(inform)
        return self._attempt(x, None)

    def _turn_cold(self, inform: Inform) -> None:
        """The counts and the log go on."""
        self._warm = self.outcome(inform)
        self.remedies = None
        self._frame.look_through(None)
        self._frame.monitor.observer.event(Event.COLD_START)
        self._journal.findings = Findings()
        self._journal.begin_major(0.0, [Mark.RESET])

    def _attempt(self, x: Vector, restart: Restart | None) -> Inform:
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
        is_first = not self._is_announced
        if is_first:
            self._announce(point)
        remedies = Remedies(frame, self._journal, point)
        standing = remedies.track.standing
        if first_crossed(standing.lower, standing.upper) >= 0:
            return Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED
        self.remedies = remedies
        if is_first and (ending := self._check_derivatives(point)):
            return ending
        remedies.track.adopt_model(remedies.iterate, frame.plan.hessian)
        if restart is not None:
            load(restart, remedies.iterate, standing.sizes)
        return None

    @cython.cfunc
    def _announce(self, point: Point) -> cython.void:
        self._is_announced = True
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
            last = early_outcome(inform, self._frame, self._first, self._journal.findings)
        else:
            last = final_outcome(inform, self._frame, self.remedies)
        return last if self._warm is None else self._better_of(self._warm, last)

    def _better_of(self, warm: Outcome, cold: Outcome) -> Outcome:
        sense = self._frame.given.sense
        best = warm if warm.rank(sense) < cold.rank(sense) else cold
        history = self._journal.history
        return replace(
            best,
            inform=cold.inform if cold.inform.exit in (Exit.LIMIT, Exit.STOPPED) else best.inform,
            last=best.last._replace(counts=cold.last.counts),
            minors=cold.minors,
            seconds=cold.seconds,
            majors=max(len(history) - 1, 0),
            history=history,
        )
