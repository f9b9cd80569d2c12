"""A nonlinear solve as a series of attempts, of which nearly all solves need only the first.

A warm start that goes badly gives way to a cold one. When that fails, or is getting nowhere, the detours are
tried in turn. The cold attempt waits meanwhile, and goes on if none of them succeeds. So a detour that does
harm costs only its iterations. All attempts share the limits, the counts and the log.
"""

import math
from dataclasses import replace

from scipy_snopt._functions.kept import Kept
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.events import Event
from scipy_snopt._model.inform import OF_THE_LINEAR_ROWS, SUCCESSES, Exit, Inform, Interruption
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Outcome, Restart, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._solver.detours import DETOURS, Way
from scipy_snopt._solver.run import Attempt
from scipy_snopt._solver.watch import Watch

_GOES_BADLY = (Exit.INFEASIBLE, Exit.UNBOUNDED, Exit.NUMERICAL, Exit.UNDEFINED)
_CUT_SHORT = (Exit.LIMIT, Exit.STOPPED, Exit.STORAGE)
_FRUITLESS = 80  # idle major iterations, after which a detour is given up


class Course:
    """`run` solves, and `outcome` sums up, also after an exception has cut `run` short.

    `_open` are the attempts that have no outcome among the `_ended` yet. The first of them is the main one.
    """

    def __init__(
        self, problem: Problem, plan: Plan, settings: Settings, monitor: Monitor, kept: Kept
    ) -> None:
        self._kept = kept
        self._open = [Attempt(problem, plan, settings, monitor, kept)]
        self._ended: list[Outcome] = []
        self._detours = list(DETOURS) if settings.fresh_starts else []
        self._watch: Watch | None = None

    def run(self, x: Vector, restart: Restart | None) -> Inform:
        main = self._open[0]
        if restart is not None:
            inform = main.run(restart.x.copy(), restart, None)
            if inform.exit not in _GOES_BADLY or inform in OF_THE_LINEAR_ROWS:
                return inform
            self._ended.append(main.outcome(inform))
            main.frame.monitor.observer.event(Event.COLD_START)
            main = self._open[0] = main.another(main.frame.plan, self._kept)
        self._start = x
        self._first_major = len(main.journal.history)
        inform = main.run(x.copy(), None, self._review)
        if _has_failed(inform) and inform is not Inform.UNBOUNDED and not main.is_settled(inform):
            return self._take_detours(math.inf) or inform
        return inform

    def _review(self) -> None:
        """Called by the main attempt, every few iterations."""
        main = self._open[0]
        if self._watch is None:
            self._watch = Watch(main.journal.history, main.frame.given.sense, self._first_major)
        self._watch.look()
        if ending := self._take_detours(self._watch.idle):
            raise Interruption(ending)
        self._watch.skip()

    def _take_detours(self, idle: float) -> Inform | None:
        """Those that are due. An attempt that has failed is idle for ever. Returns how the solve ends."""
        main = self._open[0]
        while self._detours and idle >= self._detours[0].patience:
            detour = self._detours.pop(0)
            if main.limit_reached():
                break
            try:
                way = detour.find(main, self._start)
            except Interruption as interruption:
                return interruption.inform
            if way is None:
                continue
            main.frame.monitor.observer.event(detour.event)
            if not _has_failed(inform := self._follow(way)):
                return inform
            if idle < math.inf:
                main.frame.monitor.observer.event(Event.RETURNED)
        return main.limit_reached() if idle < math.inf else None

    def _follow(self, way: Way) -> Inform:
        main = self._open[0]
        frame = main.frame
        watch = Watch(main.journal.history, frame.given.sense, len(main.journal.history))

        def review() -> None:
            watch.look()
            if watch.idle >= _FRUITLESS:
                raise Interruption(Inform.CANNOT_IMPROVE)

        # The main attempt's factors must be there when it goes on.
        attempt = main.another(way.plan, Kept(frame.settings.memory_limit, frame.monitor), way.presolve)
        self._open.append(attempt)
        inform = attempt.run(way.start, None, review)
        self._ended.append(self._open.pop().outcome(inform))
        frame.evaluator.evaluations = attempt.frame.evaluator.evaluations
        return inform

    def outcome(self, inform: Inform) -> Outcome:
        """That of the best attempt, with the figures of all."""
        if len(self._open) == 1 and not self._ended:
            return self._open[0].outcome(inform)
        has_succeeded = any(outcome.inform in SUCCESSES for outcome in self._ended)
        own = Inform.CANNOT_IMPROVE if has_succeeded else inform
        outcomes = [*self._ended, *(attempt.outcome(own) for attempt in self._open)]
        last = outcomes[-1]
        frame = self._open[0].frame
        best = min(reversed(outcomes), key=lambda outcome: outcome.rank(frame.given.sense))
        history = self._open[0].journal.history
        return replace(
            best,
            inform=inform if inform.exit in _CUT_SHORT else best.inform,
            last=best.last._replace(counts=last.last.counts),
            minors=last.minors,
            seconds=last.seconds,
            majors=max(len(history) - 1, 0),
            history=history,
        )


def _has_failed(inform: Inform) -> bool:
    return inform.exit in _GOES_BADLY or inform is Inform.INACCURATE
