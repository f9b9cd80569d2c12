"""Run solvers on CUTEst problems or model files, judge the points they return, and write a report."""

import os
import sys

# Before NumPy loads its BLAS.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))  # as Python does, except under -P

import argparse
import contextlib
import importlib.util
import json
from pathlib import Path
from typing import Any

import catalog
from execution import NOT_LOADED, Job, run_locally, run_on_cluster
from solvers import EXACT, SOLVERS, is_installed
from store import Store, read_run

_LARGEST_POWER = 100  # of ten in a unit or an origin; products of three must not overflow


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--problems",
        nargs="+",
        default=[],
        metavar="NAME[:ARG,...]",
        help="by name, with any size parameters",
    )
    add("--sets", "--set", nargs="+", default=[], metavar="SET", help=", ".join(catalog.SETS))
    add(
        "--variables",
        nargs=2,
        type=int,
        metavar=("MIN", "MAX"),
        help="all problems with a size in this range",
    )
    add("--types", nargs="+", choices=catalog.TYPES, help="all problems with constraints of these types")
    add("--folder", type=Path, help="the MPS, QPS and .nl files in this folder")
    add(
        "--solvers",
        nargs="+",
        metavar="SOLVER",
        help=f"of {', '.join(SOLVERS)} (default: those installed that take no second derivatives)",
    )
    add("--option", action="append", default=[], metavar="SOLVER:NAME=VALUE", help="may be repeated")
    add("--units", type=float, default=0.0, metavar="K", help="change each unit by a factor of up to 10**K")
    add("--offsets", type=float, default=0.0, metavar="K", help="move a third of the origins by up to 10**K")
    add(
        "--time-limit",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="of processor time a solve (default: 30)",
    )
    add("--load-limit", type=float, default=120.0, metavar="SECONDS", help="for building one (default: 120)")
    add("--no-trace", action="store_true", help="evaluate by S2MPJ itself, even if CasADi is installed")
    add("--cache", type=Path, metavar="DIR", help="where traced problems are kept (default: traced in --out)")
    add("--workers", type=int, default=1, metavar="N", help="solves at a time on this machine")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--out", type=Path, required=True, metavar="DIR", help="where results go; a second call resumes")
    add("--report", action="store_true", help="solve nothing, and write the report of the run in --out")
    return parser


def _problems(arguments: argparse.Namespace) -> list[str]:
    labels = [catalog.by_name(label) for label in arguments.problems]
    labels += [label for name in arguments.sets for label in catalog.by_set(name)]
    if arguments.variables or arguments.types:
        kinds = "".join(catalog.TYPES[name] for name in arguments.types or catalog.TYPES)
        labels += catalog.by_size(kinds, *(arguments.variables or (1, sys.maxsize)))
    if arguments.folder:
        labels += catalog.in_folder(arguments.folder)
    if not labels:
        raise ValueError("No problem is chosen. Give --problems, --sets, --variables, --types or --folder.")
    return list(dict.fromkeys(labels))


def _options(arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """Those of each chosen solver."""
    names = arguments.solvers or [name for name in SOLVERS if is_installed(name) and not name.endswith(EXACT)]
    options: dict[str, dict[str, Any]] = {
        catalog.require_known(name, SOLVERS, "solver"): {} for name in names
    }
    if not all(map(is_installed, options)):
        raise ValueError("IPOPT needs the package casadi.")
    for text in arguments.option:
        solver, _, setting = text.partition(":")
        name, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--option {text} must have the form SOLVER:NAME=VALUE.")
        with contextlib.suppress(ValueError):
            value = json.loads(value)
        options[catalog.require_known(solver, options, "solver")][name] = value
    return options


def _run_solver(
    solver: str, problems: list[str], store: Store, cache: Path | None, arguments: argparse.Namespace
) -> None:
    from tqdm import tqdm

    variation = arguments.units, arguments.offsets
    settled = {
        row["problem"]
        for row in store.rows
        if (row["solver"], row["units"], row["offsets"]) == (solver, *variation)
        or row["message"] == NOT_LOADED
    }
    terms = store.record["options"][solver], arguments.time_limit, arguments.load_limit, cache, *variation
    jobs = [Job(problem, solver, *terms) for problem in problems if problem not in settled]
    rows = (
        run_on_cluster(jobs, arguments.scheduler)
        if arguments.scheduler
        else run_locally(jobs, arguments.workers)
    )
    for row in tqdm(rows, solver, total=len(jobs), unit="solve"):
        store.add(row)


def main() -> int:
    from report import write_report

    parser = _parser()
    arguments = parser.parse_args()
    if not (0 < arguments.time_limit < 1e6 and 0 < arguments.load_limit < 1e6 and arguments.workers > 0):
        parser.error("--time-limit, --load-limit and --workers must be positive and finite.")
    if not (0 <= arguments.units <= _LARGEST_POWER and 0 <= arguments.offsets <= _LARGEST_POWER):
        parser.error(f"--units and --offsets are powers of ten, from 0 to {_LARGEST_POWER}.")
    traces = not arguments.no_trace and importlib.util.find_spec("casadi") is not None
    try:
        if arguments.report:
            print(write_report(arguments.out, *read_run(arguments.out)))
            return 0
        problems = _problems(arguments)
        options = _options(arguments)
        store = Store(
            arguments.out,
            {"time_limit": arguments.time_limit, "load_limit": arguments.load_limit, "traced": traces},
            options,
        )
    except (OSError, ValueError) as error:
        parser.error(str(error))
    cache = (arguments.cache or arguments.out / "traced").resolve() if traces else None
    try:
        for solver in options:
            _run_solver(solver, problems, store, cache, arguments)
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return 130
    print(write_report(arguments.out, store.record, store.rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())
