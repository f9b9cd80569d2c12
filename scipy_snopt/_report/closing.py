"""How both reports end: the EXIT and INFO lines, the figures of the last point, and the times."""

from collections.abc import Iterator

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.records import Outcome, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._report.layout import column_name, printable
from scipy_snopt._report.standing import Standing


def exit_lines(inform: Inform, routine: str) -> list[str]:
    """The routine names are the manual's, since programs that read logs look for them."""
    return [
        f"{routine} EXIT {inform.exit.value:3} -- {inform.exit_message}",
        f"{routine} INFO {inform.value:3} -- {inform.message}",
    ]


def _pair(left: str, first: object, right: str = "", second: object = "") -> str:
    return f"{left} {first!s:>{31 - len(left)}}  {right} {second!s:>{36 - len(right)}}"


def _largest(values: Vector) -> str:
    """The number, from 1, and the size of the largest entry; number 0 if all are zero."""
    sizes = np.abs(values)
    return f"{sizes.argmax() + 1} {sizes.max():.1E}" if sizes.any() else "0 0.0E+00"


def closing_figures(problem: Problem, settings: Settings, outcome: Outcome) -> Iterator[str]:
    x = outcome.last.x
    counts = outcome.last.counts
    standing = Standing(problem, outcome)
    yield ""
    if outcome.ray is not None:
        j = int(np.argmax(np.abs(outcome.ray)))
        change = "increase" if outcome.ray[j] > 0 else "decrease"
        yield f"Variable {j + 1} ({printable(column_name(problem, j), 20)}) can {change} indefinitely"
    yield from exit_lines(outcome.inform, problem.routine)
    yield ""
    if problem.name:
        yield _pair("Problem name", printable(problem.name, 50))
    yield _pair("No. of iterations", outcome.minors, "Objective value", f"{outcome.objective:.10E}")
    if problem.has_functions:
        linear = problem.constant + (0.0 if problem.cost is None else float(problem.cost @ x))
        yield _pair("No. of major iterations", outcome.majors, "Linear objective", f"{linear:.10E}")
        nonlinear = f"{outcome.objective - linear:.10E}"
        yield _pair("Penalty parameter", f"{outcome.penalty:.3E}", "Nonlinear objective", nonlinear)
        calls = max(counts.rows, default=0)
        yield _pair("No. of calls to funobj", counts.objective, "No. of calls to funcon", calls)
    percentage = f"{100 * outcome.degenerate_steps / max(outcome.minors, 1):.2f}"
    yield _pair("No. of degenerate steps", outcome.degenerate_steps, "Percentage", percentage)
    infeasible = standing.violation > settings.minor_feasibility_tolerance
    if outcome.inform.exit is Exit.INFEASIBLE:
        total = f"{standing.violation[infeasible].sum():.10E}"
        yield _pair("No. of infeasibilities", np.count_nonzero(infeasible), "Sum of infeas", total)
    yield _pair("Max x", _largest(x), "Max pi", _largest(outcome.last.multipliers))
    nonlinear_rows = slice(problem.n, problem.n + outcome.n_nonlinear_rows)
    primal = standing.violation.copy()
    primal[nonlinear_rows] = 0.0
    yield _pair("Max Primal infeas", _largest(primal), "Max Dual infeas", _largest(standing.complementarity))
    if outcome.n_nonlinear_rows:
        yield _pair("Nonlinear constraint violn", f"{standing.violation[nonlinear_rows].max():.1E}")


def times(outcome: Outcome, output_seconds: float) -> Iterator[str]:
    yield ""
    for task, seconds in (
        ("solving problem", outcome.seconds),
        ("solution output", output_seconds),
        ("constraint functions", outcome.last.counts.row_seconds),
        ("objective function", outcome.last.counts.objective_seconds),
    ):
        yield f"Time for {task:<24}{seconds:10.2f} seconds"
