"""The SUMMARY file. Its entries are kept as records, and become text only if someone reads them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.events import Event
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import MajorRecord, MinorRecord, Outcome
from scipy_snopt._model.settings import Settings
from scipy_snopt._report import closing, opening
from scipy_snopt._report.events import event_line
from scipy_snopt._report.iterations import IterationLog
from scipy_snopt._report.layout import SUMMARY_WIDTH, confine, printable


class Size(NamedTuple):
    plan: Plan
    n_nonlinear_rows: int
    n_given: int
    n_derivatives: int


class Notice(NamedTuple):
    event: Event
    value: float


class StartLine(NamedTuple):
    """How one of many starts ended."""

    number: int
    inform: Inform
    majors: int
    objective: float
    violation: float

    def lines(self) -> list[str]:
        heading = ["", " Start  Majors         Objective  Violation  Inform"] if self.number == 1 else []
        figures = f"{self.number:6} {self.majors:7} {self.objective:17.9E} {self.violation:10.1E}"
        return [*heading, f"{figures} {self.inform.value:7}"]


class End(NamedTuple):
    outcome: Outcome
    printed_solution: bool
    output_seconds: float


Entry: TypeAlias = Size | Notice | MajorRecord | MinorRecord | StartLine | End


@dataclass(slots=True)
class Transcript:
    """All that the SUMMARY file of one solve is made from."""

    problem: Problem
    settings: Settings
    entries: list[Entry] = field(default_factory=list)


class Summary:
    """Turns the entries of one solve, in order, into text."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem = problem
        self._settings = settings
        self._log = IterationLog(brief=True)
        self._has_nonlinear_rows = False

    def opening(self) -> str:
        lines = opening.banner() + opening.specs_echo(self._settings.specs_lines[:1])
        return confine(lines + warm_start_note(self._settings.warm_start), SUMMARY_WIDTH)

    def text(self, entry: Entry) -> str:
        return confine(self._lines(entry), SUMMARY_WIDTH)

    def _lines(self, entry: Entry) -> Iterable[str]:
        if isinstance(entry, MajorRecord):
            return self._log.major(entry, self._has_nonlinear_rows)
        if isinstance(entry, MinorRecord):
            return self._log.minor(entry)
        if isinstance(entry, Notice):
            return [event_line(*entry)]
        if isinstance(entry, StartLine):
            return entry.lines()
        self._log.interrupt()
        if isinstance(entry, Size):
            self._has_nonlinear_rows = entry.n_nonlinear_rows > 0
            return opening.problem_size(self._problem, *entry)
        lines = list(closing.closing_figures(self._problem, self._settings, entry.outcome))
        if entry.printed_solution:
            lines += ["", "Solution printed on the PRINT file"]
        if self._settings.timing_level:
            lines += closing.times(entry.outcome, entry.output_seconds)
        return lines


def warm_start_note(source: Any) -> list[str]:
    if source is None:
        return []
    return [
        "",
        f"Warm start from {'an earlier result' if isinstance(source, dict) else printable(str(source))}",
    ]


def summary_text(transcript: Transcript) -> str:
    """The whole SUMMARY file."""
    summary = Summary(transcript.problem, transcript.settings)
    return summary.opening() + "".join(map(summary.text, transcript.entries))
