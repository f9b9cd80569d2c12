"""The option `starts`: the solves in order, the limits that they share, and the best of their ends."""

import contextlib
import copy
import math
from dataclasses import replace
from time import perf_counter
from typing import Any

from scipy_snopt._api.checkpoint import SavingReporter
from scipy_snopt._api.remote_starts import Finished, Remote, until
from scipy_snopt._api.result import Layout, Result, make_result
from scipy_snopt._api.runs import attach_result, make_reporter, run_once
from scipy_snopt._api.start_points import Region
from scipy_snopt._model.inform import OF_THE_LINEAR_ROWS, SUCCESSES, Exit, Inform
from scipy_snopt._model.records import Counts, Outcome, Restart, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._report.summary import End, Size, StartLine, Transcript
from scipy_snopt._solver.setup import Setup

# Iterations more than the first start took, after which a further one is given up. The minor ones count too,
# since a start that is lost can spend hundreds on each QP.
_PATIENCE = {"major_iterations_limit": 100, "iterations_limit": 2000}
_LIKELY_NEED = 3  # of a limit, over what the first start spent
# Solutions are the same within this part of each variable's size; or within the second, as at the flat
# bottom of x⁴, if their objectives agree to the third.
_SAME_POINT = 1e-3
_SAME_VALLEY = 2e-2
_SAME_OBJECTIVE = 1e-6
_SILENT = {"disp": False, "verbose": 0, "print_file": None, "summary_file": None, "starts": 1}
_NO_USE_GOING_ON = (Exit.STOPPED, Exit.WRONG_FUNCTIONS, Exit.STORAGE)


def _spent(outcome: Outcome) -> dict[str, int]:
    """Of each limit that counts."""
    counts = outcome.last.counts
    return {
        "major_iterations_limit": outcome.majors,
        "iterations_limit": outcome.minors,
        "evaluations_limit": counts.objective or max(counts.rows, default=0),
    }


class Search:
    """The user's start goes first, here. It shows the variables' sizes, and what a solve costs.

    No start depends on another after that, so the workers give what a serial search would.
    """

    def __init__(self, setup: Setup, settings: Settings, layout: Layout, callback: Any) -> None:
        self._setup = setup
        self._settings = settings
        self._layout = layout
        self._callback = callback
        self._monitor = Monitor(time_limit=settings.time_limit)
        # The search itself reports, but for what the first start has to say of the options.
        self._reporter = SavingReporter(setup.problem, settings)
        self._further = settings.changed(**_SILENT, checkpoint_file=None, warm_start=None, verify_level=-1)
        self._further.forget_departures()
        self._ends: list[Finished] = []
        self._region: Region | None = None
        self._is_stopped = False

    def run(self, x: Vector, restart: Restart | None) -> Result:
        with self._reporter:
            try:
                self._search(x, restart)
            except BaseException as error:
                with contextlib.suppress(Exception):  # nothing may take the place of the user's error
                    if self._ends:
                        attach_result(error, self._result(), self._reporter)
                raise
            return self._result()

    def _search(self, x: Vector, restart: Restart | None) -> None:
        settings = self._settings
        own = settings.changed(**_SILENT)
        own.forget_departures("workers")
        first = self._solve_here(self._setup, x.copy(), restart, own)
        if self._setup.plan.hessian is None or first.inform in OF_THE_LINEAR_ROWS or self._is_over():
            return  # an LP or a convex QP has only one least value
        self._region = Region(self._setup.problem, x, first)
        points = self._region.spread(settings.starts - 1, self._setup.plan, own, self._monitor)
        with contextlib.ExitStack() as stack:
            remote = None
            if settings.workers not in (None, 1):
                remote = Remote(settings.workers, self._setup.given, self._monitor.deadline)
                stack.callback(remote.close)
            while points and not self._is_over():
                count, limits = self._share(len(points))
                self._solve_all(points[:count], self._further.changed(**limits), remote)
                del points[:count]
        self._finish_the_lowest()

    def _left(self) -> dict[str, int]:
        """Of the limits that the user has set. A default limit is for each start."""
        spent = [_spent(end.outcome) for end in self._ends]
        return {
            name: getattr(self._settings, name) - sum(each[name] for each in spent)
            for name in spent[0]
            if self._settings.is_set(name) and (getattr(self._settings, name) or name != "evaluations_limit")
        }

    def _is_over(self) -> bool:
        return self._is_stopped or self._monitor.out_of_time() or min(self._left().values(), default=1) <= 0

    def _share(self, n_waiting: int) -> tuple[int, dict[str, int]]:
        """How many starts can each have what they are likely to need, and the limits of each."""
        first = _spent(self._ends[0].outcome)
        needs = {name: _LIKELY_NEED * max(spent, 1) for name, spent in first.items()}
        left = self._left()
        count = max(1, min([n_waiting, *(left[name] // needs[name] for name in left)]))
        limits = {name: left[name] // count for name in left}
        for name, more in _PATIENCE.items():
            limits[name] = min(limits.get(name, first[name] + more), first[name] + more)
        return count, limits

    def _solve_all(self, points: list[Vector], settings: Settings, remote: Remote | None) -> None:
        waiting = dict(enumerate(points))
        for place, end in remote.solve(points, settings) if remote else ():
            del waiting[place]
            self._note(end)
            self._call_back(end.outcome)
        for x in waiting.values():
            if self._is_stopped or self._monitor.out_of_time():
                return
            self._solve_here(self._setup.afresh(), x, None, settings)

    def _finish_the_lowest(self) -> None:
        """A start that was given up may be below every solution."""
        feasible = [end.outcome for end in self._ends if end.outcome.is_feasible]
        lowest = min(feasible, key=self._objective, default=None)
        if lowest is not None and lowest.inform.exit is Exit.LIMIT and not self._is_over():
            settings = self._further.changed(**self._left())
            self._solve_here(self._setup.afresh(), lowest.last.x.copy(), lowest.restart, settings)

    def _solve_here(self, setup: Setup, x: Vector, restart: Restart | None, settings: Settings) -> Outcome:
        settings = until(self._monitor.deadline, perf_counter(), settings)
        reporter = make_reporter(setup.problem, settings, self._layout, self._callback)
        try:
            outcome = run_once(setup, x, restart, reporter, self._layout)
        except BaseException:
            if reporter.transcript.entries and isinstance(end := reporter.transcript.entries[-1], End):
                with contextlib.suppress(Exception):
                    self._note(Finished(end.outcome, reporter.transcript.entries))
            raise
        self._note(Finished(outcome, reporter.transcript.entries))
        return outcome

    def _call_back(self, outcome: Outcome) -> None:
        """The iterations on a worker were out of the callback's sight, so it gets the last."""
        if self._callback is not None and outcome.history and not self._is_stopped:
            reporter = make_reporter(self._setup.problem, self._further, self._layout, self._callback)
            try:
                reporter.major(outcome.history[-1], copy.deepcopy(outcome.last))
            except StopIteration:
                self._is_stopped = True

    def _note(self, end: Finished) -> None:
        outcome = end.outcome
        if not self._ends:
            self._reporter.announce(next(entry for entry in end.entries if isinstance(entry, Size)))
        self._ends.append(end)
        self._is_stopped |= outcome.inform.exit in _NO_USE_GOING_ON
        figures = outcome.inform, outcome.majors, outcome.objective, outcome.violation
        self._reporter.one_start(StartLine(len(self._ends), *figures))
        if self._settings.checkpoint_file is not None and len(self._ends) > 1:
            self._reporter.checkpoint(min(self._ends, key=self._rank).outcome.restart)

    def _objective(self, outcome: Outcome) -> float:
        return self._setup.problem.sense * outcome.objective

    def _rank(self, end: Finished) -> tuple[int, float]:
        return end.outcome.rank(self._setup.problem.sense)

    def _minima(self) -> list[Finished]:
        """Of two starts that end at one solution, the earlier stands for it."""
        distinct: list[Finished] = []
        for end in self._ends:
            is_solution = end.outcome.inform in SUCCESSES
            if is_solution and not any(self._is_same(end.outcome, other.outcome) for other in distinct):
                distinct.append(end)
        return sorted(distinct, key=self._rank)

    def _is_same(self, first: Outcome, second: Outcome) -> bool:
        assert self._region is not None
        agree = math.isclose(
            first.objective, second.objective, rel_tol=_SAME_OBJECTIVE, abs_tol=_SAME_OBJECTIVE
        )
        return self._region.distance(first.last.x, second.last.x) <= (_SAME_VALLEY if agree else _SAME_POINT)

    def _result(self) -> Result:
        """The best start's, with the counts of them all."""
        minima = self._minima()
        best = minima[0] if minima else min(self._ends, key=self._rank)
        outcomes = [end.outcome for end in self._ends]
        total = replace(
            best.outcome,
            last=copy.deepcopy(best.outcome.last)._replace(
                counts=Counts.total(each.last.counts for each in outcomes)
            ),
            majors=sum(each.majors for each in outcomes),
            minors=sum(each.minors for each in outcomes),
            seconds=perf_counter() - self._monitor.started,
        )
        self._reporter.close_with(total)
        result = make_result(total, self._reporter.transcript, self._layout)
        transcripts = (Transcript(self._setup.problem, self._further, end.entries) for end in minima)
        result["minima"] = [
            make_result(end.outcome, log, self._layout) for end, log in zip(minima, transcripts, strict=True)
        ]
        if self._setup.plan.hessian is not None:
            result["message"] += self._account(len(minima))
        return result

    def _account(self, n_minima: int) -> str:
        made = min(len(self._ends), self._settings.starts)
        text = f" This is the best of {made} of the {self._settings.starts} starts."
        text += f" Distinct solutions: {n_minima}."
        if n_minima and any(end.outcome.inform is Inform.UNBOUNDED for end in self._ends):
            text += " From another start the objective was unbounded."
        return text
