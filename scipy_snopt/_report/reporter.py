"""The observer that hands a solve's records to the reports that were asked for."""

import math
import sys
from contextlib import ExitStack
from typing import Any, Self

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.events import Event
from scipy_snopt._model.output_files import check_distinct
from scipy_snopt._model.plan import Plan, unread_options
from scipy_snopt._model.records import (
    CrashRecord,
    DerivativeEntry,
    FactorizationRecord,
    MajorRecord,
    MinorRecord,
    Observer,
    Outcome,
    ScalingRecord,
    Snapshot,
    UnitsRecord,
)
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.warning import warn
from scipy_snopt._report import details, events
from scipy_snopt._report.message import derivative_fault
from scipy_snopt._report.output import Output
from scipy_snopt._report.print_file import PrintFile
from scipy_snopt._report.summary import End, Entry, Notice, Size, StartLine, Summary, Transcript

# Print levels from which basis statistics, and the vectors of each major iteration, are shown.
_BASIS_LEVEL = 10
_VECTOR_LEVEL = 100


class Reporter(Observer):
    """A context manager: entering opens the files. With none, it only keeps the `transcript`."""

    _print: PrintFile | None = None
    _summary: Summary | None = None
    _files: ExitStack | None = None
    _last_major: MajorRecord | None = None
    _has_started = False
    _print_frequency = 0

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings
        self.transcript = Transcript(problem, settings)
        self._summary_frequency = settings.summary_frequency if settings.minor_print_level else 0
        self.minor_period = self._summary_frequency

    def __enter__(self) -> Self:
        settings = self.settings
        if (
            settings.disp
            or settings.verbose
            or settings.print_file is not None
            or settings.summary_file is not None
        ):
            with ExitStack() as files:
                self._open(files)
                self._files = files.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._files is not None:
            self._files.close()

    def _open(self, files: ExitStack) -> None:
        def opened(destination: Any, option: str) -> Output:
            output = Output(destination, option)
            files.callback(output.close)
            return output

        settings = self.settings
        check_distinct(settings)
        self._summary_outputs: list[Output] = []
        self._closing_outputs: list[Output] = []  # these get only the end of the summary
        if settings.summary_file is not None:
            self._summary_outputs.append(opened(settings.summary_file, "summary_file"))
        if settings.print_file is not None:
            output = opened(settings.print_file, "print_file")
            if any(map(output.is_same_file_as, self._summary_outputs)):
                raise ValueError(f"print_file and summary_file are the same file, {settings.print_file}.")
            self._print = PrintFile(output, self.problem, settings)
            self._print_frequency = settings.print_frequency if settings.minor_print_level else 0
            self.wants_details = True
            self.minor_period = math.gcd(self._summary_frequency, self._print_frequency)
            self.wants_factorizations = (
                max(settings.major_print_level, settings.minor_print_level) >= _BASIS_LEVEL
            )
            self.wants_snapshots |= settings.major_print_level >= _VECTOR_LEVEL
        display = settings.verbose or (settings.iprint if settings.disp else 0)
        if display > 0 and sys.stdout not in (None, settings.summary_file):
            (self._summary_outputs if display > 1 else self._closing_outputs).append(
                opened(sys.stdout, "disp")
            )
        if self._summary_outputs or self._closing_outputs:
            self._summary = Summary(self.problem, settings)
            for output in self._summary_outputs:
                output.write(self._summary.opening())

    def _summarize(self, entry: Entry) -> None:
        self.transcript.entries.append(entry)
        if self._summary is not None:
            text = self._summary.text(entry)
            for output in self._summary_outputs + (
                self._closing_outputs if isinstance(entry, End | StartLine) else []
            ):
                output.write(text)

    def adopt(self, plan: Plan) -> None:
        """Before the engine starts."""
        self._plan = plan
        for text in unread_options(plan, self.problem, self.settings):
            warn(text)

    def start(self, n_nonlinear_rows: int, n_given: int, n_derivatives: int) -> None:
        self.announce(Size(self._plan, n_nonlinear_rows, n_given, n_derivatives))

    def announce(self, size: Size) -> None:
        self._has_started = True
        self._n_nonlinear_rows = size.n_nonlinear_rows
        self._summarize(size)
        if self._print:
            self._print.start(size)

    def scaling(self, record: ScalingRecord) -> None:
        if self._print and (self.settings.major_print_level or self.settings.scale_print):
            self._print.section(details.scaling(record, self.settings.scale_print))

    def units(self, record: UnitsRecord) -> None:
        if self._print and (self.settings.major_print_level or self.settings.scale_print):
            self._print.section(details.units(record, self.settings.scale_print))

    def crash(self, record: CrashRecord) -> None:
        if self._print and self.settings.major_print_level >= _BASIS_LEVEL:
            self._print.section(details.crash(record, self.settings.crash_option))

    def factorization(self, record: FactorizationRecord) -> None:
        level = self.settings.major_print_level if record.first_of_qp else self.settings.minor_print_level
        if self._print and level >= _BASIS_LEVEL:
            self._print.section(details.factorization(record, self.problem))

    def derivative_check(self, entries: list[DerivativeEntry]) -> None:
        if self._print:
            self._print.section(details.derivative_check(entries))

    def doubtful_derivative(self, entry: DerivativeEntry) -> None:
        warn(derivative_fault(self.problem, entry, self._n_nonlinear_rows))

    def minor_is_due(self, iteration: int) -> bool:
        brief = self._summary_frequency
        full = self._print_frequency
        return (brief > 0 and iteration % brief == 0) or (full > 0 and iteration % full == 0)

    def minor(self, record: MinorRecord) -> None:
        if self._summary_frequency and record.iteration % self._summary_frequency == 0:
            self._summarize(record)
        if self._print and self._print_frequency and record.iteration % self._print_frequency == 0:
            self._print.minor(record)

    def major(self, record: MajorRecord, snapshot: Snapshot | None) -> None:
        if self.settings.major_print_level:
            self._last_major = record
            self._summarize(record)
            if self._print:
                self._print.major(record, snapshot)

    def event(self, event: Event, value: float = 0.0) -> None:
        is_notice = events.is_notice(event) and self.settings.major_print_level > 0
        if is_notice:
            self._summarize(Notice(event, value))
        if self._print and (is_notice or self.settings.system_information):
            self._print.write([events.event_line(event, value)])

    def one_start(self, line: StartLine) -> None:
        self._summarize(line)
        if self._print:
            self._print.write(line.lines())

    def finish(self, outcome: Outcome) -> None:
        if not self._has_started:
            self.start(outcome.n_nonlinear_rows, 0, 0)
        # A second QP at the last iterate, with better derivatives, amends its record: show the final verdict.
        if outcome.history and outcome.history[-1] is not self._last_major:
            Reporter.major(self, outcome.history[-1], None)  # the log alone, and no callback
        self.close_with(outcome)

    def close_with(self, outcome: Outcome) -> None:
        self._summarize(self._print.finish(outcome) if self._print else End(outcome, False, 0.0))
