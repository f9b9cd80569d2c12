"""The README's figures. They are all made from a run, and stand between two marks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from groups import Row, Runs, is_ours, problems_of, ratio, solved, solvers_of
from report import judged_groups, multiple_cell, table
from solvers import EXACT

from scipy_snopt._model.output_files import replacing

_BEGIN = "<!-- CUTEst_runs/publish.py writes from here -->\n"
_END = "<!-- to here -->\n"


def rewrite(readme: Path, record: dict[str, Any], rows: list[Row]) -> None:
    before, _, rest = readme.read_text(encoding="utf-8").partition(_BEGIN)
    _, end, after = rest.partition(_END)
    if not end:
        raise ValueError(f"{readme} lacks the lines {_BEGIN.strip()} and {_END.strip()}.")
    with replacing(readme, "the README") as file:
        file.write((before + _BEGIN + figures(record, rows) + _END + after).encode())


def figures(record: dict[str, Any], rows: list[Row]) -> str:
    groups = judged_groups(record, rows)
    leads = [*_on_cutest(groups), *_on_the_heated_body(record), *_on_cases(record)]
    lines = [
        "",
        f"Problems solved, of a sample of CUTEst, with {record['time_limit']:g} s of processor time for each."
        " A solver marked H got\nsecond derivatives too. A false success is a claim that missed the judge's"
        " tolerances a hundredfold.\n",
        *_counts(groups),
        "What snopt takes, as a multiple of what the fastest peer takes. Above 1, the peer is ahead.\n"
        "On CUTEst these are geometric means from first derivatives, over the problems that both solved.\n",
        *table(["Task", "Peer", "Time", "Evaluations", "Peak memory"], leads, text_columns=2),
        f"Version {record['versions']['scipy_snopt']}, on {record['machine']}.\n\n",
    ]
    return "\n".join(lines)


def _name(solver: str) -> str:
    return solver.replace(EXACT, " H")


def _counts(groups: dict[str, Runs]) -> Iterator[str]:
    solvers = solvers_of(groups)
    lines: list[list[Any]] = [
        [title, len(problems_of(runs)), *(len(solved(runs[s])) if s in runs else "not run" for s in solvers)]
        for title, runs in groups.items()
    ]
    false = [
        sum(row["false_success"] for runs in groups.values() for row in runs.get(solver, {}).values())
        for solver in solvers
    ]
    heads = ["Problems", "Of", *map(_name, solvers)]
    return table(heads, [*lines, ["False successes, in all", "", *false]])


def _on_cutest(groups: dict[str, Runs]) -> Iterator[list[str]]:
    """From first derivatives, on the problems as they are stored that both solvers solved."""
    for title, runs in groups.items():
        ours = runs.get("snopt", {})
        if any(row["units"] or row["offsets"] for row in ours.values()):
            continue
        peers = [
            peer
            for peer, own in runs.items()
            if not (is_ours(peer) or peer.endswith(EXACT)) and solved(own) & solved(ours)
        ]
        if peers:
            peer = max(peers, key=lambda peer: ratio(ours, runs[peer], "time"))
            multiples = (ratio(ours, runs[peer], measure) for measure in ("time", "evaluations"))
            yield [f"CUTEst, {title[0].lower()}{title[1:]}", peer, *map(multiple_cell, multiples), ""]


def _on_the_heated_body(record: dict[str, Any]) -> Iterator[list[str]]:
    if not (solves := record.get("heated_body")):
        return
    ours, peer = (solves[solver + EXACT] for solver in ("snopt", "IPOPT"))
    if not (finished := ours or peer):
        return
    title = f"A heated body in {finished['n']:,} variables, with second derivatives"
    if not (ours and ours["success"]):
        yield [title, "IPOPT", "snopt failed", "", ""]
    elif peer and peer["success"]:
        keys = "solver_seconds", "points", "megabytes"
        yield [title, "IPOPT", *(multiple_cell(ours[key] / peer[key]) for key in keys)]


def _on_cases(record: dict[str, Any]) -> Iterator[list[str]]:
    for title, solves in record.get("cases", {}).items():
        if peers := {peer: own for peer, own in solves.items() if own and not is_ours(peer)}:
            peer = min(peers, key=lambda peer: peers[peer]["seconds"])
            if ours := solves["snopt"]:
                time, memory = (
                    multiple_cell(ours[key] / peers[peer][key]) for key in ("seconds", "megabytes")
                )
                yield [title, peer, time, "", memory]
            else:
                yield [title, peer, "snopt failed", "", ""]
