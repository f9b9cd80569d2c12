"""The major and minor iteration logs, in full for the PRINT file and in brief for the SUMMARY file."""

from scipy_snopt._model.records import MajorRecord, MinorRecord
from scipy_snopt._report.layout import Column, heading, table_row

_LINES_A_HEADING = 20


def _unless_zero(value: float, form: str = "") -> str:
    return format(value, form) if value else ""


def _measure(value: float, is_met: bool) -> str:
    return f"({value:.1E})" if is_met else f"{value:.1E} "


def _short_step(step: float) -> str:
    return _unless_zero(step, ".3f" if 0.01 <= step < 9.999 else ".0E")


def _number(index: int) -> str:
    return str(index + 1) if index >= 0 else ""


def major_columns(brief: bool, has_nonlinear_rows: bool) -> list[Column]:
    """The brief log shows fewer digits, which leaves room for the code letters within 71 characters."""
    major = Column("Major", 5, lambda r: str(r.major))
    minors = Column("Minors", 6, lambda r: str(r.minors))
    calls = Column("nCon" if has_nonlinear_rows else "nObj", 4 if brief else 6, lambda r: str(r.nfev))
    feasible = Column("Feasible ", 9, lambda r: _measure(r.feasibility, r.feasible))
    optimal = Column("Optimal ", 9, lambda r: _measure(r.optimality, r.optimal))
    merit = Column(
        "MeritFunction" if has_nonlinear_rows else "Objective",
        13 if brief else 14,
        lambda r: f"{r.merit:.{6 if brief else 7}E}",
    )
    superbasics = Column("nS", 2 if brief else 6, lambda r: _unless_zero(r.superbasics))
    if brief:
        step = Column("Step", 5, lambda r: _short_step(r.step))
        penalty = Column("Penalty", 5, lambda r: _unless_zero(r.penalty, ".0E"))
        columns = [major, minors, step, calls, feasible, optimal, merit, superbasics, penalty]
    else:
        penalty = Column("Penalty", 7, lambda r: _unless_zero(r.penalty, ".1E"))
        columns = [
            Column("Itns", 7, lambda r: str(r.total_minors)),
            major,
            minors,
            Column("Step", 8, lambda r: _unless_zero(r.step, ".1E")),
            calls,
            feasible,
            optimal,
            merit,
            Column("L+U", 8, lambda r: _unless_zero(r.factor_size)),
            Column("BSwap", 5, lambda r: _unless_zero(r.swaps)),
            superbasics,
            Column("CondHz", 7, lambda r: _unless_zero(r.condition if r.superbasics else 0, ".1E")),
            penalty,
        ]
    return [column for column in columns if has_nonlinear_rows or column not in (feasible, penalty)]


def minor_columns(brief: bool, quadratic: bool, elastic: bool) -> list[Column]:
    kind = "QP" if quadratic else "LP"
    wide = 8 if brief else 9
    columns = [
        Column("Minor" if brief else "Itn", 7, lambda r: str(r.iteration)),
        Column("QPmult" if quadratic else "RedCost", wide, lambda r: _unless_zero(r.reduced_cost, ".1E")),
        Column(f"{kind}step", wide - 1, lambda r: f"{r.step:.1E}"),
        Column("nInf", 5, lambda r: _unless_zero(r.n_infeasible)),
        Column(
            "SumInf", 7 if brief else 13, lambda r: _unless_zero(r.sum_infeasible, ".1E" if brief else ".7E")
        ),
    ]
    if quadratic:
        columns.append(Column("rgNorm", 7, lambda r: _unless_zero(r.reduced_gradient_norm, ".1E")))
    label = f"Elastic {kind}obj" if elastic else f"{kind}objective"
    columns.append(Column(label, 14, lambda r: f"{r.objective:.7E}"))
    if not brief:
        columns += [
            Column("+SBS", 6, lambda r: _number(r.entering)),
            Column("-SBS", 6, lambda r: _number(r.leaving_superbasic)),
            Column("-BS", 6, lambda r: _number(r.leaving_basic)),
            Column("Pivot", 8, lambda r: _unless_zero(r.pivot, ".1E")),
            Column("L+U", 8, lambda r: str(r.factor_size)),
            Column("ncp", 3, lambda r: _unless_zero(r.compressions)),
        ]
    if quadratic:
        columns.append(Column("nS", 5, lambda r: _unless_zero(r.superbasics)))
    if quadratic and not brief:
        columns.append(
            Column("condHz", 7, lambda r: _unless_zero(r.condition if r.superbasics else 0, ".1E"))
        )
    return columns


class IterationLog:
    """Gives the lines of one report's iterations, under a heading wherever the reader would lack one."""

    def __init__(self, brief: bool) -> None:
        self._brief = brief
        self._heading = ""
        self._lines_below_heading = 0

    def interrupt(self) -> None:
        """Other text has come between the lines."""
        self._heading = ""

    def major(self, record: MajorRecord, has_nonlinear_rows: bool) -> list[str]:
        columns = major_columns(self._brief, has_nonlinear_rows)
        return self._under(heading(columns), f"{table_row(columns, record)} {record.flags}")

    def minor(self, record: MinorRecord) -> list[str]:
        columns = minor_columns(self._brief, record.quadratic, record.elastic)
        return self._under(heading(columns), table_row(columns, record))

    def _under(self, title: str, line: str) -> list[str]:
        if title == self._heading and self._lines_below_heading < _LINES_A_HEADING:
            self._lines_below_heading += 1
            return [line]
        self._heading = title
        self._lines_below_heading = 1
        return ["", title, line]
