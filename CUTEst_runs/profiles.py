"""The performance profiles (Dolan and Moré, 2002) of a run."""

import math
from typing import Any

import numpy as np
from groups import Runs, cost, problems_of
from matplotlib.figure import Figure
from solvers import EXACT

_COLOURS = {"snopt": "#0072B2", "IPOPT": "#D55E00", "SLSQP": "#009E73", "trust-constr": "#666666"}
_PANELS_A_ROW = 3
_FACTORS = np.geomspace(1, 1000, 400)


def draw(groups: dict[str, Runs], measure: str) -> Figure:
    columns = min(len(groups), _PANELS_A_ROW)
    rows = math.ceil(len(groups) / columns)
    figure = Figure(figsize=(max(4.0 * columns, 6.0), 3.2 * rows + 0.6), layout="constrained")
    lines: dict[str, Any] = {}
    for index, (title, runs) in enumerate(groups.items(), 1):
        lines |= _draw_panel(figure.add_subplot(rows, columns, index), title, runs, measure)
    figure.legend(
        lines.values(), lines.keys(), loc="outside lower center", ncols=2 * columns + 1, frameon=False
    )
    return figure


def _draw_panel(axes: Any, title: str, runs: Runs, measure: str) -> dict[str, Any]:
    """Returns each solver's curve."""
    problems = problems_of(runs)
    costs = np.array([[cost(own.get(name), measure) for name in problems] for own in runs.values()])
    least = np.minimum(costs.min(axis=0), np.finfo(float).max)  # finite where no solver solved a problem
    lines = {}
    for solver, own in zip(runs, costs, strict=True):
        shares = (own / least <= _FACTORS[:, None]).mean(axis=1)
        style = "--" if solver.endswith(EXACT) else "-"
        colour = _COLOURS.get(solver.removesuffix(EXACT))
        lines[solver] = axes.semilogx(_FACTORS, shares, style, color=colour, linewidth=2)[0]
    axes.set_title(f"{title} ({len(problems)} problems)".replace(", ", ",\n", 1), fontsize=10)
    axes.set(xlim=(_FACTORS[0], _FACTORS[-1]), ylim=(0, 1.02))
    axes.set(xlabel=f"within this factor of the least {measure}", ylabel="share of problems solved")
    axes.grid(alpha=0.3)
    return lines
