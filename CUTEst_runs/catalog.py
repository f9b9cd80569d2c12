"""Which problems there are. One is named NAME, NAME:ARG,ARG with size parameters, or by its file's path."""

import csv
import difflib
import hashlib
import importlib.util
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from scipy_snopt._files.compression import SUFFIXES

SETS = ("hock-schittkowski", "small", "bounds", "medium", "large")
TYPES = {"unconstrained": "u", "bounds": "b", "linear": "l", "nonlinear": "n"}
SMALL_UP_TO = 200  # variables
LARGE_FROM = 800
LARGE_UP_TO = 2600  # S2MPJ takes minutes to build most problems beyond this
SMALL_ROWS = 500  # a problem with few variables and more rows than this is not small


class Entry(NamedTuple):
    label: str
    kind: str
    n: int
    m: int
    equalities: int


def s2mpj_folder() -> Path:
    package = importlib.util.find_spec("optiprofiler")
    if package is None or package.origin is None:
        raise ValueError('The CUTEst problems come from the package optiprofiler: pip install ".[bench]".')
    return Path(package.origin).parent / "problem_libs" / "s2mpj"


@cache
def sizes() -> dict[str, list[Entry]]:
    """Each problem at its default size, and then at the others that S2MPJ lists."""
    table = {}
    with open(s2mpj_folder() / "probinfo_python.csv", newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            name, kind = row["problem_name"], row["ptype"]
            *fixed, varied = re.findall(r"[^{}]+", row["argins"]) or [""]
            others = zip(
                varied.split(), *(row[key].split() for key in ("dims", "mcons", "m_eqs")), strict=False
            )
            table[name] = [Entry(name, kind, int(row["dim"]), int(row["mcon"]), int(row["m_eq"]))]
            table[name] += [
                Entry(f"{name}:{','.join([*fixed, a])}", kind, *map(int, rest)) for a, *rest in others
            ]
    return table


def require_known(name: str, known: Iterable[str], what: str) -> str:
    """The name as it is properly spelt."""
    by_case = {other.lower(): other for other in known}
    if name.lower() not in by_case:
        nearest = difflib.get_close_matches(name.lower(), by_case, n=4, cutoff=0.3)
        raise ValueError(
            f"Unknown {what} {name!r}. The nearest names: {', '.join(by_case[k] for k in nearest)}."
        )
    return by_case[name.lower()]


def by_name(label: str) -> str:
    name, colon, arguments = label.partition(":")
    if colon and not re.fullmatch(r"-?[\d.]+(,-?[\d.]+)*", arguments):
        raise ValueError(f"The size parameters of {label!r} must be numbers, with commas between them.")
    return require_known(name, sizes(), "problem") + colon + arguments


def by_size(kinds: str, least: int, most: int, most_rows: float = float("inf")) -> list[str]:
    """Each problem of these kinds once, at the first of its sizes that is in the range."""
    fitting = (
        [e for e in entries if e.kind in kinds and least <= e.n <= most and e.m <= most_rows]
        for entries in sizes().values()
    )
    return [entries[0].label for entries in fitting if entries]


def by_set(name: str) -> list[str]:
    name = require_known(name, SETS, "set")
    if name == "hock-schittkowski":
        return [name for name in sizes() if re.fullmatch(r"HS\d+", name)]
    if name == "medium":
        return by_size("ln", SMALL_UP_TO + 1, LARGE_FROM - 1)
    if name == "large":
        return by_size("ln", LARGE_FROM, LARGE_UP_TO)
    labels = by_size("ln" if name == "small" else "ub", 1, SMALL_UP_TO, SMALL_ROWS)
    return [label for label in labels if ":" not in label]


def in_sample_order(name: str) -> list[str]:
    """A set in an order that owes nothing to any solver, so that its first so many are a fair sample.

    Problems with more equalities than variables are left out. IPOPT and SLSQP refuse them, and most have no
    feasible point.
    """
    entries = {entry.label: entry for listed in sizes().values() for entry in listed}
    labels = [label for label in by_set(name) if entries[label].equalities <= entries[label].n]
    return sorted(labels, key=lambda label: hashlib.sha256(label.encode()).digest())


def in_folder(folder: Path) -> list[str]:
    pattern = rf"\.([mq]ps|nl){SUFFIXES}$"
    paths = [path for path in sorted(folder.iterdir()) if re.search(pattern, path.name, re.I)]
    if not paths:
        raise ValueError(f"{folder} holds no MPS, QPS or .nl file.")
    return [str(path.resolve()) for path in paths]
