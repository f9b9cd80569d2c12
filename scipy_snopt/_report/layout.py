"""Tables, names and line widths, as both reports use them."""

import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from scipy_snopt._model.engine_problem import Problem

PRINT_WIDTH = 130
SUMMARY_WIDTH = 71


class Column(NamedTuple):
    """A column of a log. `cell` gives its text for a record, which is set flush right."""

    label: str
    width: int
    cell: Callable[[Any], str]


def heading(columns: Sequence[Column]) -> str:
    return " ".join(column.label.rjust(column.width) for column in columns)


def table_row(columns: Sequence[Column], record: Any) -> str:
    return " ".join(column.cell(record).rjust(column.width) for column in columns)


def confine(lines: Iterable[str], width: int) -> str:
    """The lines as text no wider than `width`. A long line loses its padding first, and is then folded."""
    confined = []
    for line in lines:
        line = line.rstrip()
        while len(line) > width and "  " in line:
            line = re.sub(r"  (?=\S)", " ", line, count=len(line) - width)
        confined += [line] if len(line) <= width else textwrap.wrap(line, width, subsequent_indent="  ")
    return "".join(f"{line}\n" for line in confined)


def printable(text: str, width: int = PRINT_WIDTH) -> str:
    """A user's text on one line: control characters are escaped, and the middle of a long one is cut."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    if len(text) > width:
        text = f"{text[: (width - 1) // 2]}~{text[-(width // 2) :]}"
    return text


def column_name(problem: Problem, j: int) -> str:
    """The user's name for a variable, or else how Python indexes it."""
    return f"x[{j}]" if problem.column_names is None else printable(problem.column_names[j])


def row_names(problem: Problem, n_nonlinear_rows: int) -> list[str]:
    """The names of a solve's rows. It has no nonlinear ones if it ended before evaluating them."""
    if problem.row_names is None:
        nonlinear = [f"nonlinear[{i}]" for i in range(n_nonlinear_rows)]
        return nonlinear + [f"linear[{i}]" for i in range(problem.n_linear_rows)]
    names = problem.row_names()
    return list(map(printable, [*names[:n_nonlinear_rows], *names[len(names) - problem.n_linear_rows :]]))
