"""One attempt at a nonlinear problem: reach a first point, check it, iterate, and sum up."""

from __future__ import annotations

from collections.abc import Callable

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
from scipy_snopt._model.events import Mark
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Outcome, Restart, Vector
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._solver.first_point import FirstPoint
from scipy_snopt._solver.outcomes import early_outcome, final_outcome
from scipy_snopt._solver.remedies import Remedies
from scipy_snopt._solver.schedule import follow
from scipy_snopt._views.presolve import PresolveView


@cython.final
@cython.cclass
class Attempt:
    """`run` solves, and `outcome` sums up, also after an exception has cut `run` short.

    There are no `remedies` until the iterations can begin.
    """

    remedies = cython.declare(object, visibility="readonly")
    frame = cython.declare(Frame, visibility="readonly")
    journal = cython.declare(Journal, visibility="readonly")
    _first: FirstPoint
    _is_announced: cython.bint

    def __init__(
        self, problem: Problem, plan: Plan, settings: Settings, monitor: Monitor, kept: Kept
    ) -> None:
        self.frame = Frame(problem, plan, settings, monitor, kept)
        self.journal = Journal(self.frame)

    def another(self, plan: Plan, kept: Kept, presolve: PresolveView | None = None) -> Attempt:
        """One that goes on with the counts and the log."""
        frame = self.frame
        problem = frame.given if presolve is None else presolve.problem
        other = Attempt(problem, plan, frame.settings, frame.monitor, kept)
        other.frame.presolve = presolve
        other.frame.calls = frame.calls
        other.frame.look_through(None)
        other.frame.evaluator.evaluations = frame.evaluator.evaluations
        other.journal.history = self.journal.history
        other.journal.begin_major(0.0, [Mark.RESET])
        other._is_announced = self._is_announced
        return other

    def run(self, x: Vector, restart: Restart | None, review: Callable[[], None] | None) -> Inform:
        """Overwrites x. `review` is called every few iterations, and may raise an `Interruption`."""
        self.journal.review = review
        try:
            return self.prepare(x, restart) or follow(self.remedies)
        except Interruption as interruption:
            return interruption.inform
        except MemoryError:
            calls = self.frame.calls
            if any(c is not None and c.ran_out_of_memory for c in [calls.objective, *calls.blocks]):
                raise  # the user's own, which keeps its traceback
            return Inform.NO_MEMORY
        finally:
            self.journal.review = None
            self.frame.evaluator.close()

    def prepare(self, x: Vector, restart: Restart | None) -> Inform | None:
        """Make all ready for the first QP, or say why the solve ends before it."""
        frame = self.frame
        self._first = FirstPoint(frame, x)
        if ending := self._first.find(restart):
            return ending
        point: Point = self._first.point
        is_first = not self._is_announced
        if is_first:
            self._announce(point)
        remedies = Remedies(frame, self.journal, point)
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
        evaluator = self.frame.evaluator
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
        self.frame.monitor.observer.start(evaluator.n_rows, given, total)

    def _check_derivatives(self, point: Point) -> Inform | None:
        frame = self.frame
        observer = frame.monitor.observer
        fault = self.journal.findings.fault = verify(frame.evaluator, point, frame.settings, observer)
        if fault is None:
            return None
        if not is_gross(fault):
            observer.doubtful_derivative(fault)
            return None
        return Inform.WRONG_OBJECTIVE_DERIVATIVES if fault.row < 0 else Inform.WRONG_CONSTRAINT_DERIVATIVES

    def limit_reached(self) -> Inform | None:
        """That which forbids a further line of the log, whichever attempt wrote the last."""
        if len(self.journal.history) > self.frame.settings.major_iterations_limit:
            return Inform.MAJOR_ITERATION_LIMIT
        return Inform.TIME_LIMIT if self.frame.monitor.out_of_time() else None

    def is_settled(self, inform: Inform) -> bool:
        """Whether the cause of this failure is known, so that no other attempt could avoid it."""
        if self.remedies is None:
            return inform is Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED
        return self.remedies.jumps.is_hopeless or self.journal.findings.fault is not None

    def outcome(self, inform: Inform) -> Outcome:
        if self.remedies is None:
            outcome = early_outcome(inform, self.frame, self._first, self.journal.findings)
        else:
            outcome = final_outcome(inform, self.frame, self.remedies)
        return outcome if self.frame.presolve is None else self.frame.presolve.given_outcome(outcome)
