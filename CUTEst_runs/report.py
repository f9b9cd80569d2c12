"""`report.md`: the tables of a run, and how it was made."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import judge
import numpy as np
import profiles
from execution import NOT_LOADED, OUT_OF_TIME
from groups import MEASURES, Row, Runs, cost, gather, problems_of
from solvers import EXACT

from scipy_snopt._model.output_files import replacing


def write_report(folder: Path, record: dict[str, Any], rows: list[Row]) -> str:
    """Returns the tables."""
    unloaded = sorted({row["problem"] for row in rows if row["message"] == NOT_LOADED})
    rows = [row for row in rows if row["problem"] not in unloaded]
    if not rows:
        return "No problem was loaded in time."
    judge.add_verdicts(rows)
    groups = gather(rows, list(record["options"]))
    for measure in MEASURES:
        with replacing(folder / f"profile-{measure}.png", "the profile") as file:
            profiles.draw(groups, measure).savefig(file, format="png", dpi=100)
    tables = "\n".join(line for title, runs in groups.items() for line in _group(title, runs))
    text = ["# Results\n", *_summary(groups), tables, "## Performance profiles\n"]
    text += [f"![Performance profile of {measure}](profile-{measure}.png)\n" for measure in MEASURES]
    text += [*_peers_ahead(groups), *_trajectory(record), *_sample(record), *_method(record)]
    if unloaded:
        text.append(f"- Left out, as taking over {record['load_limit']:g} s to build: {_names(unloaded)}.")
    with replacing(folder / "report.md", "the report") as file:
        file.write(("\n".join(text) + "\n").encode())
    return tables


def _table(heads: list[str], lines: Iterable[list[Any]]) -> Iterator[str]:
    yield "| " + " | ".join(heads) + " |"
    yield "|---" + "|--:" * (len(heads) - 1) + "|"
    for cells in lines:
        yield "| " + " | ".join(map(str, cells)) + " |"
    yield ""


def _names(problems: Iterable[str]) -> str:
    return ", ".join(Path(name).name for name in sorted(problems))


def _solved(own: dict[str, Row]) -> set[str]:
    return {name for name, row in own.items() if row["solved"]}


def _rival(solver: str, runs: Runs) -> str:
    """The solver that this one is measured against: snopt with the same derivatives, or else the first."""
    alike = "snopt" + EXACT if solver.endswith(EXACT) else "snopt"
    return alike if alike in runs else next(iter(runs))


def _ratio(solver: str, runs: Runs, measure: str) -> float:
    own = runs[solver]
    rival = runs[_rival(solver, runs)]
    both = _solved(own) & _solved(rival)
    logs = [math.log(cost(own[name], measure) / cost(rival[name], measure)) for name in both]
    return math.exp(np.mean(logs)) if logs else math.nan


def _summary(groups: dict[str, Runs]) -> Iterator[str]:
    solvers = list(dict.fromkeys(solver for runs in groups.values() for solver in runs))

    def score(own: dict[str, Row] | None) -> str:
        return (
            f"{len(_solved(own))} ({sum(row['false_success'] for row in own.values())})" if own else "not run"
        )

    lines = (
        [title, len(problems_of(runs)), *(score(runs.get(solver)) for solver in solvers)]
        for title, runs in groups.items()
    )
    yield from _table(["Solved (false successes)", "Problems", *solvers], lines)
    yield f"A claim of success is false if it misses the tolerances {judge.PLAINLY_WRONG} times over.\n"


def _group(title: str, runs: Runs) -> Iterator[str]:
    def cells(solver: str) -> list[Any]:
        rows = runs[solver].values()
        ratios = [_ratio(solver, runs, measure) for measure in MEASURES]
        return [
            solver,
            len(rows),
            sum(row["solved"] for row in rows),
            sum(row["false_success"] for row in rows),
            sum(bool(row["claimed"]) and not row["solved"] for row in rows),
            sum(row["message"] == OUT_OF_TIME for row in rows),
            sum(row["message"].startswith(("crashed", "raised")) for row in rows),
            *("" if math.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios),
            _rival(solver, runs),
        ]

    heads = ["Solver", "Problems", "Solved", "False successes", "Claimed, not solved", "Out of time", "Broke"]
    yield f"## {title}\n"
    yield from _table([*heads, "Evaluations", "Solver time", "Relative to"], map(cells, runs))


def _peers_ahead(groups: dict[str, Runs]) -> Iterator[str]:
    yield "## Where a peer is ahead\n"
    for title, runs in groups.items():
        unsolved = set(problems_of(runs)).difference(*map(_solved, runs.values()))
        yield f"- {title}. Solved by no solver: {_names(unsolved) or 'none'}."
        for solver, own in runs.items():
            rival = _rival(solver, runs)
            if solver.startswith("snopt") or not rival.startswith("snopt"):
                continue
            leads = [
                f"takes {ratio:.2f} of its {measure}"
                for measure in MEASURES
                if (ratio := _ratio(solver, runs, measure)) < 1
            ]
            if missed := _solved(own) & (runs[rival].keys() - _solved(runs[rival])):
                leads.append(f"solves what it misses: {_names(missed)}")
            if leads:
                yield f"  - Beside {rival}, {solver} {', and '.join(leads)}."
    yield ""


def _trajectory(record: dict[str, Any]) -> Iterator[str]:
    if not (solves := record.get("trajectory")):
        return
    forms = "{success}", "{objective:.6f}", "{points}", "{solver_seconds:.2f} s", "{megabytes:.0f} MB"
    yield "## A trajectory\n"
    if finished := [figures for figures in solves.values() if figures]:
        yield "`examples/trajectory.py`, with {n:,} variables and {m:,} rows.\n".format(**finished[0])
    lines = (
        [solver, *(form.format(**figures) if figures else "failed" for form in forms)]
        for solver, figures in solves.items()
    )
    heads = [
        "Solver",
        "Claimed success",
        "Objective",
        "Evaluations",
        "Solver time",
        "Peak memory of the process",
    ]
    yield from _table(heads, lines)


def _sample(record: dict[str, Any]) -> Iterator[str]:
    if not (parts := record.get("sample")):
        return
    counts = " ".join(str(part["taken"]) for part in parts)
    yield f"""## The sample

Each set is ordered by the SHA-256 digests of its problems' names, and a part takes the first so many.
Problems with more equalities than variables are not in the sets. One that cannot be traced into a CasADi
expression within {record["load_limit"]:g} s is left out for every solver.
`python CUTEst_runs/publish.py --counts {counts}` runs the same sample.
"""
    lines = (
        [part["name"], part["size"], part["taken"], _names(part["untraced"]) or "none"] for part in parts
    )
    yield from _table(["Part", "In the set", "Taken", "Of those, left out"], lines)


def _method(record: dict[str, Any]) -> Iterator[str]:
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    options = (
        "; ".join(f"{solver} {own}" for solver, own in record["options"].items() if own) or "the defaults"
    )
    yield f"""## Method

- Each solve got one thread and {record["time_limit"]:g} s of processor time, the model's included.
  Options: {options}; SLSQP may take 1000 iterations.
- A solver whose name ends in `{EXACT}` got second derivatives, and the others first derivatives only.
  IPOPT is the build in CasADi's wheel. All solvers call the same functions.
- A problem is solved if the returned point has a scaled violation of at most {judge.VIOLATION:g}, and
  either a first-order error of at most {judge.STATIONARITY:g} under the best multipliers, or an objective
  within {judge.OBJECTIVE:g} of the lowest such point that any solver found. A point found in other units or
  origins is judged in the stored ones.
- "Claimed, not solved" counts each claim of success that misses those tolerances at all. The false successes
  are those among them that miss {judge.PLAINLY_WRONG} times over.
- Evaluations count the points at which anything was evaluated. Solver time leaves out the model's.
  Both are ratios: geometric means over the problems that both solvers solved.
- {record["machine"]}; {versions}.
- CUTEst is by N. Gould, D. Orban, Ph. Toint and the authors of its problems. Its Python translation, S2MPJ,
  is by S. Gratton and Ph. Toint, and comes with the package optiprofiler."""
    if earlier := record.get("rows_of_format_1"):
        yield (
            f"- The first {earlier} rows come from a record of format 1. Their times and limits are of "
            "elapsed time, not processor time, and their IPOPT is cyipopt's build, not CasADi's."
        )
