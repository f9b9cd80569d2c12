"""`report.md`: the tables of a run, and how it was made."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import judge
import profiles
from execution import NOT_LOADED, OUT_OF_TIME
from groups import MEASURES, Row, Runs, gather, is_ours, problems_of, ratio, solved, solvers_of
from solvers import EXACT

from scipy_snopt._model.output_files import replacing

_LARGE_MODELS = {
    "trajectory": ("A trajectory", "`examples/trajectory.py`"),
    "heated_body": ("A heated body", "`heated_body` of `benchmarks/suite/problems.py`"),
}


def _unloaded(rows: list[Row]) -> set[str]:
    return {row["problem"] for row in rows if row["message"] == NOT_LOADED}


def judged_groups(record: dict[str, Any], rows: list[Row]) -> dict[str, Runs]:
    """A problem that did not load in time for one solver is left out for all."""
    unloaded = _unloaded(rows)
    rows = [row for row in rows if row["problem"] not in unloaded]
    judge.add_verdicts(rows)
    return gather(rows, list(record["options"]))


def write_report(folder: Path, record: dict[str, Any], rows: list[Row]) -> str:
    """Returns the tables."""
    if not (groups := judged_groups(record, rows)):
        return "No problem was loaded in time."
    for measure in MEASURES:
        with replacing(folder / f"profile-{measure}.png", "the profile") as file:
            profiles.draw(groups, measure).savefig(file, format="png", dpi=100)
    tables = "\n".join(line for title, runs in groups.items() for line in _group(title, runs))
    text = ["# Results\n", *_summary(groups), tables, "## Performance profiles\n"]
    text += [f"![Performance profile of {measure}](profile-{measure}.png)\n" for measure in MEASURES]
    text += [
        *_peers_ahead(groups),
        *_large_models(record),
        *_cases(record),
        *_sample(record),
        *_method(record),
    ]
    if unloaded := _unloaded(rows):
        text.append(f"- Left out, as taking over {record['load_limit']:g} s to build: {_names(unloaded)}.")
    with replacing(folder / "report.md", "the report") as file:
        file.write(("\n".join(text) + "\n").encode())
    return tables


def table(heads: list[str], lines: Iterable[list[Any]], text_columns: int = 1) -> Iterator[str]:
    yield "| " + " | ".join(heads) + " |"
    yield "|---" * text_columns + "|--:" * (len(heads) - text_columns) + "|"
    for cells in lines:
        yield "| " + " | ".join(map(str, cells)) + " |"
    yield ""


def multiple_cell(multiple: float) -> str:
    return "" if math.isnan(multiple) else f"{multiple:.2f}"


def _names(problems: Iterable[str]) -> str:
    return ", ".join(Path(name).name for name in sorted(problems))


def _rival(solver: str, runs: Runs) -> str:
    """The solver that this one is measured against: snopt with the same derivatives, or else the first."""
    alike = "snopt" + EXACT if solver.endswith(EXACT) else "snopt"
    return alike if alike in runs else next(iter(runs))


def _ratio(solver: str, runs: Runs, measure: str) -> float:
    return ratio(runs[solver], runs[_rival(solver, runs)], measure)


def _summary(groups: dict[str, Runs]) -> Iterator[str]:
    solvers = solvers_of(groups)

    def score(own: dict[str, Row] | None) -> str:
        return (
            f"{len(solved(own))} ({sum(row['false_success'] for row in own.values())})" if own else "not run"
        )

    lines = (
        [title, len(problems_of(runs)), *(score(runs.get(solver)) for solver in solvers)]
        for title, runs in groups.items()
    )
    yield from table(["Solved (false successes)", "Problems", *solvers], lines)
    yield f"A claim of success is false if it misses the tolerances {judge.PLAINLY_WRONG} times over.\n"


def _group(title: str, runs: Runs) -> Iterator[str]:
    def cells(solver: str) -> list[Any]:
        rows = runs[solver].values()
        multiples = [_ratio(solver, runs, measure) for measure in MEASURES]
        return [
            solver,
            len(rows),
            sum(row["solved"] for row in rows),
            sum(row["false_success"] for row in rows),
            sum(bool(row["claimed"]) and not row["solved"] for row in rows),
            sum(row["message"] == OUT_OF_TIME for row in rows),
            sum(row["message"].startswith(("crashed", "raised")) for row in rows),
            *map(multiple_cell, multiples),
            _rival(solver, runs),
        ]

    heads = ["Solver", "Problems", "Solved", "False successes", "Claimed, not solved", "Out of time", "Broke"]
    yield f"## {title}\n"
    yield from table([*heads, "Evaluations", "Solver time", "Relative to"], map(cells, runs))


def _peers_ahead(groups: dict[str, Runs]) -> Iterator[str]:
    yield "## Where a peer is ahead\n"
    for title, runs in groups.items():
        unsolved = set(problems_of(runs)).difference(*map(solved, runs.values()))
        yield f"- {title}. Solved by no solver: {_names(unsolved) or 'none'}."
        for solver, own in runs.items():
            rival = _rival(solver, runs)
            if is_ours(solver) or not is_ours(rival):
                continue
            leads = [
                f"takes {multiple:.2f} of its {measure}"
                for measure in MEASURES
                if (multiple := _ratio(solver, runs, measure)) < 1
            ]
            if missed := solved(own) & (runs[rival].keys() - solved(runs[rival])):
                leads.append(f"solves what it misses: {_names(missed)}")
            if leads:
                yield f"  - Beside {rival}, {solver} {', and '.join(leads)}."
    yield ""


def _cells(figures: dict[str, Any] | None, *forms: str) -> list[str]:
    return [form.format(**figures) if figures else "failed" for form in forms]


def _large_models(record: dict[str, Any]) -> Iterator[str]:
    heads = ["Solver", "Claimed success", "Objective", "Evaluations", "Solver time", "Peak memory"]
    forms = "{success}", "{objective:.7g}", "{points}", "{solver_seconds:.2f} s", "{megabytes:.0f} MB"
    for key, (title, source) in _LARGE_MODELS.items():
        if not (solves := record.get(key)):
            continue
        yield f"## {title}\n"
        if finished := next(filter(None, solves.values()), None):
            yield f"{source}, with {finished['n']:,} variables and {finished['m']:,} rows.\n"
        yield from table(heads, ([solver, *_cells(figures, *forms)] for solver, figures in solves.items()))


def _cases(record: dict[str, Any]) -> Iterator[str]:
    if not (cases := record.get("cases")):
        return
    yield """## Repeated solves and fits

These are benchmarks of `benchmarks/suite`. The time is that of one solve, with the model's included, in the
fastest of at least three runs. The objective is the last solve's. IPOPT and Fatrop start warm, and HiGHS
keeps its basis. `linprog` is SciPy's, which starts cold. trf and lm are methods of SciPy's `least_squares`.
"""
    forms = "{objective:.7g}", "{milliseconds:,.2f} ms", "{megabytes:.0f} MB"
    lines = (
        [title, solver, *_cells(own and own | {"milliseconds": 1e3 * own["seconds"]}, *forms)]
        for title, solves in cases.items()
        for solver, own in solves.items()
    )
    yield from table(["Case", "Solver", "Objective", "Time", "Peak memory"], lines, text_columns=2)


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
    yield from table(["Part", "In the set", "Taken", "Of those, left out"], lines)


def _method(record: dict[str, Any]) -> Iterator[str]:
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    options = (
        "; ".join(f"{solver} {own}" for solver, own in record["options"].items() if own) or "the defaults"
    )
    yield f"""## Method

- Each CUTEst solve got {record["time_limit"]:g} s, the model's included. Times are processor times, summed
  over all of the process's threads. BLAS got one thread. Peak memory is that of the whole process.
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
