"""What the reports say before the iterations: the banner, the options and the size of the problem."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt import __version__
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.option_kinds import UNLIMITED
from scipy_snopt._model.option_table import DECLARATIONS
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.settings import Settings
from scipy_snopt._report.closing import exit_lines
from scipy_snopt._report.layout import printable

_OPTIONS_A_LINE = 3
_OPTION_WIDTH = 42


def banner() -> list[str]:
    title = f"scipy_snopt {__version__}"
    return ["=" * len(title), title, "=" * len(title)]


def specs_echo(lines: list[str]) -> list[str]:
    if not lines:
        return []
    return ["", *(printable(line, 1000) for line in lines), "", *exit_lines(Inform.SPECS_READ, "SNSPEC")]


def option_entries(settings: Settings) -> dict[str, str]:
    """An entry of the listing for each option in force, by name. A star marks those that the user set."""
    entries = {}
    for name, declared in DECLARATIONS.items():
        if declared.has_effect and (value := getattr(settings, name)) is not None:
            label = declared.phrase + ("*" if settings.is_set(name) else "")
            text = printable(_option_text(value), _OPTION_WIDTH - len(label) - 2)
            entries[name] = f"{label.ljust(_OPTION_WIDTH - len(text) - 1, '.')} {text}"
    return entries


def _option_text(value: Any) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, int):
        return "none" if value == UNLIMITED else str(value)
    if isinstance(value, float):
        return f"{value:.2E}"
    return os.fsdecode(value) if isinstance(value, str | os.PathLike) else type(value).__name__


def option_listing(title: str, entries: dict[str, str]) -> Iterator[str]:
    yield from ("", title, "-" * len(title))
    for group in dict.fromkeys(DECLARATIONS[name].group for name in entries):
        members = [entry for name, entry in entries.items() if DECLARATIONS[name].group == group]
        yield from ("", group)
        for first in range(0, len(members), _OPTIONS_A_LINE):
            yield "  ".join(members[first : first + _OPTIONS_A_LINE])


def problem_size(
    problem: Problem, plan: Plan, n_nonlinear_rows: int, n_given: int, n_derivatives: int
) -> Iterator[str]:
    n = problem.n
    n_nonlinear = len(problem.nonlinear)
    n_linear_rows = problem.matrix.shape[0]
    has_curved_objective = problem.objective is not None or problem.quadratic is not None
    yield ""
    for left, first, right, second in (
        ("Nonlinear constraints", n_nonlinear_rows, "Linear constraints", n_linear_rows),
        ("Nonlinear variables", n_nonlinear, "Linear variables", n - n_nonlinear),
        (
            "Jacobian variables",
            n_nonlinear if n_nonlinear_rows else 0,
            "Objective variables",
            n_nonlinear if has_curved_objective else 0,
        ),
        ("Total constraints", n_nonlinear_rows + n_linear_rows, "Total variables", n),
    ):
        yield f"{left:<22}{first:>9}     {right:<20}{second:>9}"
    yield ""
    if problem.name:
        yield f"This is problem  {printable(problem.name, 50)}"
    if n_derivatives:
        yield f"The user has defined {n_given:7}   out of {n_derivatives:7}   first derivatives"
    yield f"Plan: {plan}"


def matrix_statistics(problem: Problem) -> Iterator[str]:
    """The kinds of limit, and the range of the constant coefficients: a wide one calls for scaling."""
    yield from ("", "Matrix statistics", "-----------------")
    yield " " * 12 + "".join(f"{label:>11}" for label in ("Total", "Normal", "Free", "Fixed", "Bounded"))
    for label, lower, upper in (
        ("Linear rows", problem.linear_lower, problem.linear_upper),
        ("Columns", problem.lower, problem.upper),
    ):
        n_limits = np.isfinite(lower).astype(int) + np.isfinite(upper)
        fixed = lower == upper
        kinds = (n_limits >= 0, n_limits == 1, n_limits == 0, fixed, (n_limits == 2) & ~fixed)
        yield f"{label:<12}" + "".join(f"{np.count_nonzero(kind):11}" for kind in kinds)
    yield ""
    for label, part in (("matrix", problem.matrix), ("cost", problem.cost), ("quadratic", problem.quadratic)):
        if part is None:
            continue
        entries = part.data if sparse.issparse(part) else part
        sizes = np.abs(entries[entries != 0])
        if sizes.size:
            yield (
                f"{f'No. of {label} elements':<26}{sizes.size:10}"
                f"   Density {100 * sizes.size / np.prod(part.shape, dtype=float):8.3f}%"
                f"   Biggest {sizes.max():.4E}   Smallest {sizes.min():.4E}"
            )
