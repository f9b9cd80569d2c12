"""The PRINT file, written as the solve goes."""

from collections.abc import Iterable
from time import perf_counter

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.events import Mark
from scipy_snopt._model.records import MajorRecord, MinorRecord, Outcome, Snapshot
from scipy_snopt._model.settings import Settings
from scipy_snopt._report import closing, details, opening, solution
from scipy_snopt._report.iterations import IterationLog
from scipy_snopt._report.layout import PRINT_WIDTH, confine
from scipy_snopt._report.output import Output
from scipy_snopt._report.summary import End, Size, warm_start_note


def _as_snoptc_writes(flags: str) -> str:
    """There, a D that stands alone at the end of a line says that a function was undefined."""
    others = flags.replace(Mark.DAMPED, "").replace(Mark.UNDEFINED, "")
    return f"{others} D".lstrip() if Mark.UNDEFINED in flags else others


class PrintFile:
    def __init__(self, output: Output, problem: Problem, settings: Settings) -> None:
        self._output = output
        self._problem = problem
        self._settings = settings
        self._log = IterationLog(brief=False)
        self._n_nonlinear_rows = 0
        self._listed: dict[str, str] = {}
        lines = opening.banner() + opening.specs_echo(settings.specs_lines)
        output.write(confine(lines + warm_start_note(settings.warm_start), PRINT_WIDTH))

    def section(self, lines: Iterable[str]) -> None:
        """Text between the lines of the iteration log."""
        if lines := list(lines):
            self._log.interrupt()
            self.write(lines)

    def write(self, lines: Iterable[str]) -> None:
        if not self._listed:
            self._list_options()
        self._output.write(confine(lines, PRINT_WIDTH))

    def start(self, size: Size) -> None:
        self._n_nonlinear_rows = size.n_nonlinear_rows
        self._list_options()
        self.section([*opening.problem_size(self._problem, *size), *opening.matrix_statistics(self._problem)])

    def minor(self, record: MinorRecord) -> None:
        self.write(self._log.minor(record))

    def major(self, record: MajorRecord, snapshot: Snapshot | None) -> None:
        if self._problem.routine == "SNOPTC":
            record = MajorRecord(record, flags=_as_snoptc_writes(record.flags))
        self.write(self._log.major(record, self._n_nonlinear_rows > 0))
        if snapshot is not None:
            level = self._settings.major_print_level
            self.section(details.vectors(snapshot, level, self._problem, self._n_nonlinear_rows))

    def finish(self, outcome: Outcome) -> End:
        problem = self._problem
        settings = self._settings
        self.section(closing.closing_figures(problem, settings, outcome))
        started = perf_counter()
        if wanted := solution.is_wanted(settings.solution, outcome.inform):
            self.section(solution.solution_sections(problem, settings, outcome))
        seconds = perf_counter() - started
        if settings.timing_level:
            self.section(closing.times(outcome, seconds))
        return End(outcome, wanted, seconds)

    def _list_options(self) -> None:
        """List them when the engine first speaks, and again those that the nonlinear rows' number changes."""
        entries = opening.option_entries(self._settings)
        fresh = {name: entry for name, entry in entries.items() if self._listed.get(name) != entry}
        title = "Options revised" if self._listed else "Options (* set by the user)"
        self._listed = entries
        if fresh and not self._settings.suppress_options_listing:
            self.section(opening.option_listing(title, fresh))
