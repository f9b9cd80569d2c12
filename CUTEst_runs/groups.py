"""The judged rows of a run, gathered by the problem's size and variation, and what each solve cost."""

import math
import statistics
from typing import Any

from catalog import LARGE_FROM, SMALL_UP_TO
from variation import Variation

Row = dict[str, Any]
Runs = dict[str, dict[str, Row]]  # by solver, then by problem
MEASURES = {"evaluations": ("points", 1.0), "time": ("solver_seconds", 1e-5)}  # the field, and its floor
_SIZES = (
    f"Up to {SMALL_UP_TO} variables",
    f"{SMALL_UP_TO + 1} to {LARGE_FROM - 1} variables",
    f"{LARGE_FROM} variables or more",
)


def gather(rows: list[Row], solvers: list[str]) -> dict[str, Runs]:
    """By title. The problems as they are stored come first, and the small before the large."""
    sizes: dict[str, float] = {}  # a solve that broke early does not know its problem's
    for row in rows:
        sizes[row["problem"]] = max(row["n"], sizes.get(row["problem"], 0))

    def place(row: Row) -> tuple[float, float, int, int]:
        n = sizes[row["problem"]]
        return (
            row["offsets"],
            row["units"],
            (n > SMALL_UP_TO) + (n >= LARGE_FROM),
            solvers.index(row["solver"]),
        )

    groups: dict[str, Runs] = {}
    for row in sorted((row for row in rows if row["solver"] in solvers), key=place):
        offsets, units, size, _ = place(row)
        title = ", ".join(filter(None, [_SIZES[size], str(Variation(units, offsets))]))
        groups.setdefault(title, {}).setdefault(row["solver"], {})[row["problem"]] = row
    return groups


def problems_of(runs: Runs) -> list[str]:
    return sorted({name for own in runs.values() for name in own})


def solvers_of(groups: dict[str, Runs]) -> list[str]:
    return list(dict.fromkeys(solver for runs in groups.values() for solver in runs))


def is_ours(solver: str) -> bool:
    return solver.startswith("snopt")


def solved(own: dict[str, Row]) -> set[str]:
    return {name for name, row in own.items() if row["solved"]}


def ratio(own: dict[str, Row], other: dict[str, Row], measure: str) -> float:
    """Of one solver's costs to another's: the geometric mean over the problems that both solved."""
    each = [cost(own[name], measure) / cost(other[name], measure) for name in solved(own) & solved(other)]
    return statistics.geometric_mean(each) if each else math.nan


def cost(row: Row | None, measure: str) -> float:
    field, floor = MEASURES[measure]
    return max(row[field], floor) if row and row["solved"] else math.inf
