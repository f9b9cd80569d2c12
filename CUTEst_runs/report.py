"""`report.md`, and the performance profiles (Dolan and Moré, 2002) of a run."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import judge
import numpy as np
from execution import NOT_LOADED
from matplotlib.figure import Figure

from scipy_snopt._model.output_files import replacing

_MEASURES = {"evaluations": ("points", 1.0), "time": ("solver_seconds", 1e-5)}  # the field, and its floor
_LARGE_FROM = 300  # variables
Runs = dict[str, dict[str, dict[str, Any]]]  # by solver, then by problem


def write_report(folder: Path, rows: list[dict[str, Any]], record: dict[str, Any]) -> str:
    """Returns the tables."""
    unloaded = sorted({row["problem"] for row in rows if row["message"] == NOT_LOADED})
    rows = [row for row in rows if row["problem"] not in unloaded]
    if not rows:
        return "No problem was loaded in time."
    judge.add_verdicts(rows)
    sizes: dict[str, float] = {}
    for row in rows:
        sizes[row["problem"]] = max(row["n"], sizes.get(row["problem"], 0))
    groups: dict[str, Runs] = {}
    for is_large, title in enumerate((f"Under {_LARGE_FROM} variables", f"{_LARGE_FROM} variables or more")):
        for solver in record["options"]:
            for row in rows:
                if row["solver"] == solver and (sizes[row["problem"]] >= _LARGE_FROM) == is_large:
                    groups.setdefault(title, {}).setdefault(solver, {})[row["problem"]] = row
    for measure in _MEASURES:
        with replacing(folder / f"profile-{measure}.png", "the profile") as file:
            _draw(groups, measure).savefig(file, format="png", dpi=100)
    tables = "\n".join(line for title, runs in groups.items() for line in _table(title, runs))
    pictures = [f"![Performance profile of {measure}](profile-{measure}.png)\n" for measure in _MEASURES]
    text = ["# Results\n", tables, *pictures, *_method(record), *_misses(groups)]
    if unloaded:
        text.append(f"\nLeft out, as taking over {record['load_limit']:g} s to build: {', '.join(unloaded)}.")
    with replacing(folder / "report.md", "the report") as file:
        file.write(("\n".join(text) + "\n").encode())
    return tables


def _cost(row: dict[str, Any], measure: str) -> float:
    field, floor = _MEASURES[measure]
    return max(row[field], floor) if row["solved"] else math.inf


def _ratio(own: dict[str, Any], first: dict[str, Any], measure: str) -> str:
    both = [name for name in own if own[name]["solved"] and first.get(name, {}).get("solved")]
    logs = [math.log(_cost(own[name], measure) / _cost(first[name], measure)) for name in both]
    return f"{math.exp(np.mean(logs)):.2f}" if logs else ""


def _table(title: str, runs: Runs) -> Iterator[str]:
    first = next(iter(runs))
    yield f"## {title}\n"
    heads = ["Solver", "Problems", "Solved", "False successes", "Out of time", "Broke"]
    yield "| " + " | ".join([*heads, f"Evaluations / {first}'s", f"Solver time / {first}'s"]) + " |"
    yield "|---" + "|--:" * 7 + "|"
    for solver, own in runs.items():
        counts = [sum(row[key] for row in own.values()) for key in ("solved", "false_success")]
        counts += [
            sum(row["message"].startswith(words) for row in own.values())
            for words in ("time limit", ("crashed", "raised"))
        ]
        ratios = [_ratio(own, runs[first], measure) for measure in _MEASURES]
        yield "| " + " | ".join(map(str, [solver, len(own), *counts, *ratios])) + " |"
    yield ""


def _method(record: dict[str, Any]) -> Iterator[str]:
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    options = (
        "; ".join(f"{solver} {own}" for solver, own in record["options"].items() if own) or "the defaults"
    )
    yield f"""## Method

- Each solver got first derivatives, one thread and {record["time_limit"]:g} s, the model's time included.
  Options: {options}; SLSQP may take 1000 iterations.
- A problem is solved if the returned point has a scaled violation of at most {judge.VIOLATION:g}, and
  either a first-order error of at most {judge.STATIONARITY:g} under the best multipliers, or an objective
  within {judge.OBJECTIVE:g} of the lowest such point that any solver found. A success is false if it misses
  those tolerances {judge.PLAINLY_WRONG} times over.
- Evaluations count the points at which anything was evaluated. Solver time leaves out the model's.
  Ratios are geometric means over the problems that both solvers solved.
- {record["machine"]}; {versions}.
- CUTEst is by N. Gould, D. Orban, Ph. Toint and the authors of its problems. Its Python translation, S2MPJ,
  is by S. Gratton and Ph. Toint, and comes with the package optiprofiler.
"""


def _misses(groups: dict[str, Runs]) -> Iterator[str]:
    yield "## What snopt missed\n"
    for title, runs in groups.items():
        missed = sorted(name for name, row in runs.get("snopt", {}).items() if not row["solved"])
        by_others = [name for name in missed if any(own.get(name, {}).get("solved") for own in runs.values())]
        listed = ", ".join(Path(name).name for name in by_others) or "none"
        yield f"- {title}: {len(missed) - len(by_others)} that no solver solved. Solved by another: {listed}."


def _draw(groups: dict[str, Runs], measure: str) -> Figure:
    figure = Figure(figsize=(5.5 * len(groups), 3.8), layout="constrained")
    for axes, (title, runs) in zip(
        figure.subplots(1, len(groups), squeeze=False)[0], groups.items(), strict=True
    ):
        problems = sorted({name for own in runs.values() for name in own})
        costs = np.array(
            [
                [_cost(own[name], measure) if name in own else math.inf for name in problems]
                for own in runs.values()
            ]
        )
        factors, least = np.geomspace(1, 1000, 400), np.minimum(costs.min(axis=0), 1e300)
        for solver, own, style in zip(runs, costs, ("-", "--", "-.", ":"), strict=False):
            axes.semilogx(
                factors, (own / least <= factors[:, None]).mean(axis=1), style, label=solver, linewidth=2
            )
        axes.set(title=f"{title} ({len(problems)} problems)", xlim=(1, 1000), ylim=(0, 1.02))
        axes.set(xlabel=f"within this factor of the least {measure}", ylabel="share of problems solved")
        axes.grid(alpha=0.3)
        axes.legend(loc="best")
    return figure
