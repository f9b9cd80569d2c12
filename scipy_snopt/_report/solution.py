"""The ROWS and COLUMNS sections of the PRINT file."""

import math
from collections.abc import Iterator

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.records import Outcome, State
from scipy_snopt._model.settings import Settings
from scipy_snopt._report.layout import column_name, printable, row_names
from scipy_snopt._report.standing import Standing

_LONGEST_NAME = 26  # what the width of the PRINT file leaves
_STATES = {State.AT_LOWER: "LL", State.AT_UPPER: "UL", State.SUPERBASIC: "SBS", State.BASIC: "BS"}
_VERDICTS = {Exit.FINISHED: "optimal", Exit.INFEASIBLE: "infeasible", Exit.UNBOUNDED: "unbounded"}


def is_wanted(choice: str, inform: Inform) -> bool:
    """Whether the Solution option asks for the sections after this exit."""
    return choice == "yes" or (inform.exit in _VERDICTS and _VERDICTS[inform.exit] in choice)


def _figure(value: float) -> str:
    if value == 0:
        text = ".     "
    elif abs(value) == 1:
        text = f"{value:.1f}    "
    elif math.isinf(value):
        text = "None "
    else:
        text = format(value, ".5f" if 1e-5 <= abs(value) < 1e8 else ".5E")
    return text.rjust(16)


def _states(standing: Standing, settings: Settings, outcome: Outcome) -> list[str]:
    """Each state with its key: Infeasible, Degenerate, Not optimal or Alternative optimum.

    The tests are made on the scaled problem, as the manual says.
    """
    state = outcome.last.state
    scales = 1.0 if outcome.scales is None else outcome.scales
    moves = (state == State.BASIC) | (state == State.SUPERBASIC)
    fixed = standing.lower == standing.upper
    primal_tolerance = settings.minor_feasibility_tolerance * scales
    largest_multiplier = np.abs(outcome.last.multipliers).max(initial=1.0)
    dual_tolerance = settings.major_optimality_tolerance * largest_multiplier / scales
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.minimum(standing.value - standing.lower, standing.upper - standing.value)
    tests = {
        "I": standing.violation > primal_tolerance,
        "D": moves & (gap <= primal_tolerance),
        "N": (state != State.BASIC) & (standing.complementarity > dual_tolerance),
        "A": ~moves & ~fixed & (np.abs(standing.reduced) <= dual_tolerance),
    }
    keys = np.select(list(tests.values()), list(tests), " ")
    names = np.where(fixed & ~moves, "EQ", [_STATES.get(s, "FR") for s in state.tolist()])
    return [f"{key} {name:>3}" for key, name in zip(keys.tolist(), names.tolist(), strict=True)]


def solution_sections(problem: Problem, settings: Settings, outcome: Outcome) -> Iterator[str]:
    n = problem.n
    m = len(outcome.last.rows)
    inform = outcome.inform
    standing = Standing(problem, outcome)
    states = _states(standing, settings, outcome)
    names = [column_name(problem, j) for j in range(n)]
    names += row_names(problem, outcome.n_nonlinear_rows)
    width = min(max(8, *map(len, names)), _LONGEST_NAME)

    def heading(name: str, second: str, dual: str, last: str) -> str:
        labels = ("Activity", second, "Lower limit", "Upper limit", dual)
        return f"{'Number':>7}  {name:<{width}} State{''.join(f'{label:>16}' for label in labels)}{last:>8}"

    def line(j: int, second: float, last: int) -> str:
        figures = (standing.value[j], second, standing.lower[j], standing.upper[j], standing.reduced[j])
        name = printable(names[j], width)
        return f"{j + 1:7}  {name:<{width}} {states[j]}{''.join(map(_figure, figures))}{last:8}"

    yield ""
    yield f"Name     {printable(problem.name, 40):<42}Objective value {outcome.objective:18.10E}"
    n_superbasic = np.count_nonzero(outcome.last.state == State.SUPERBASIC)
    yield f"Status   {inform.message:<48}Iteration {outcome.minors:<9} Superbasics {n_superbasic}"
    yield from ("", "Section 1 - Rows", "", heading("Row", "Slack activity", "Dual activity", "I"), "")
    for j in range(n, n + m):
        value = float(standing.value[j])
        gaps = [value - limit for limit in (standing.lower[j], standing.upper[j]) if math.isfinite(limit)]
        yield line(j, min(gaps, key=abs, default=-value), j - n + 1)
    yield from ("", "Section 2 - Columns", "", heading("Column", "Obj Gradient", "Reduced gradnt", "M+J"), "")
    for j in range(n):
        yield line(j, outcome.last.gradient[j], m + j + 1)
