"""Make the published run: a sample of CUTEst, large models, repeated solves and fits. Needs Linux."""

import os
import sys

# Before NumPy loads its BLAS.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))  # as Python does, except under -P

import argparse
import itertools
import json
import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import catalog
import headline
from cases import CASES
from cutest import cached_path
from execution import Job, run_job
from report import write_report
from store import Store, read_run
from variation import Variation

_HERE = Path(__file__).resolve().parent
_TIME_LIMIT = 30.0  # seconds of processor time
_LOAD_LIMIT = 20.0  # a problem that takes longer to trace would crowd several others out of the sample
_LONGEST_WAIT = 600.0  # seconds, for a large model or a case; several times what the slowest solver needs
_SPARSE = ("snopt", "snopt-exact", "IPOPT", "IPOPT-exact")
_EVERY = (*_SPARSE, "SLSQP", "trust-constr")
Task = Callable[[], list[dict[str, Any]]]  # gives rows


@dataclass
class Part:
    """The first problems of one set. It takes `count` of them, or under --minutes its `share` of those."""

    set_name: str
    solvers: tuple[str, ...]
    count: int
    share: float
    variation: Variation = field(default_factory=Variation)
    taken: int = 0
    untraced: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.set_name, str(self.variation)]))


def _parts() -> list[Part]:
    """The slowest come first, so that later parts make up for an overrun.

    A solver is not run where it would spend most of a part's time in running into the limit.
    """
    return [
        Part("large", _SPARSE, 36, 0.25),
        Part("medium", _EVERY[:-1], 36, 0.35),
        Part("small", _EVERY[:-1], 55, 0.10, Variation(units=4)),
        Part("small", _EVERY[:-1], 85, 0.08, Variation(offsets=6)),
        Part("small", _EVERY, 152, 0.22),
    ]


def _is_traced(label: str, cache: Path) -> bool:
    """Trace it if need be. A failure is remembered too."""
    saved = cached_path(label, cache)
    refusal = saved.with_suffix(".untraced")
    if not (saved.exists() or refusal.exists()):
        run_job(Job(label, None, {}, _TIME_LIMIT, _LOAD_LIMIT, cache))
        if not saved.exists():
            refusal.parent.mkdir(parents=True, exist_ok=True)
            refusal.touch()
    return saved.exists()


def _solve(label: str, part: Part, cache: Path) -> list[dict[str, Any]]:
    if not _is_traced(label, cache):
        part.untraced.append(label)
        return []
    return [
        run_job(Job(label, solver, {}, _TIME_LIMIT, _LOAD_LIMIT, cache, *part.variation))
        for solver in part.solvers
    ]


def _measure(solves: dict[str, Any], solver: str, script: str, *words: str) -> list[dict[str, Any]]:
    """In a process of its own, whose peak memory is then the solver's. A failure leaves None in `solves`."""
    try:
        output = subprocess.check_output([sys.executable, _HERE / script, *words], timeout=_LONGEST_WAIT)
        solves[solver] = json.loads(output.splitlines()[-1])
    except subprocess.SubprocessError as error:
        print(error, file=sys.stderr)
    return []


def _measurements(facts: dict[str, Any], arguments: argparse.Namespace) -> Iterator[Task]:
    """Those that give no rows. Their figures go into `facts`."""
    for model, size, solvers in (
        ("heated_body", arguments.side, ("snopt-exact", "IPOPT-exact")),
        ("trajectory", arguments.steps, _SPARSE),
    ):
        solves = facts[model] = dict.fromkeys(solvers if size else ())
        for solver in solves:
            yield partial(_measure, solves, solver, "large_models.py", model, solver, str(size), "--json")
    facts["cases"] = {}
    for name in arguments.cases:
        solves = facts["cases"][CASES[name].title] = dict.fromkeys(CASES[name].solvers)
        for solver in solves:
            yield partial(_measure, solves, solver, "cases.py", name, solver)


def _tasks(parts: list[Part], arguments: argparse.Namespace) -> Iterator[Task]:
    """Each is drawn when a worker falls free. A problem once begun gets all its solvers, however late."""
    is_timed = arguments.minutes and not arguments.counts
    deadline = time.monotonic()
    for part, count in zip(parts, arguments.counts or [part.count for part in parts], strict=True):
        deadline += 60 * arguments.minutes * part.share if is_timed else math.inf
        for label in catalog.in_sample_order(part.set_name)[: None if is_timed else count]:
            if part.taken and time.monotonic() > deadline:
                break
            part.taken += 1
            yield partial(_solve, label, part, arguments.cache.resolve())
        print(f"{part.name}: {part.taken} problems begun", file=sys.stderr)


def _rows(tasks: Iterator[Task], workers: int) -> Iterator[dict[str, Any]]:
    running: set[Future[list[dict[str, Any]]]] = set()
    with ThreadPoolExecutor(workers) as pool:
        for task in tasks:
            running.add(pool.submit(task))
            if len(running) == workers:
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (row for future in done for row in future.result())
        yield from (row for future in running for row in future.result())


def _arguments(parts: list[Part]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    defaults = "; ".join(f"{part.count} {part.name}" for part in parts)
    add("--counts", type=int, nargs=len(parts), metavar="N", help=f"problems to take (default: {defaults})")
    add("--minutes", type=float, help="in place of counts: begin no problem after so long")
    add("--steps", type=int, default=33333, help="of the trajectory, or 0 for none (default: 33333)")
    add("--side", type=int, default=354, help="of the heated body, or 0 for none (default: 354)")
    add("--cases", nargs="*", choices=CASES, default=CASES, help="repeated solves and fits (default: all)")
    add("--workers", type=int, default=2, metavar="N", help="solves at a time (default: 2)")
    add("--cache", type=Path, default=_HERE / "traced", metavar="DIR", help="where traced problems are kept")
    add("--trace-only", action="store_true", help="solve nothing, and fill the cache for the sample")
    add("--report", action="store_true", help="solve nothing, and write the figures of the run in --out")
    add("--out", type=Path, metavar="DIR", help="whose run is replaced at the end (default: results)")
    add(
        "--readme",
        type=Path,
        help="whose figures are rewritten (default: the clone's, unless --out is given)",
    )
    arguments = parser.parse_args()
    if arguments.workers <= 0 or not (arguments.minutes is None or arguments.minutes > 0):
        parser.error("--minutes and --workers must be positive.")
    if min(arguments.steps, arguments.side, *arguments.counts or ()) < 0:
        parser.error("--counts, --steps and --side must not be negative.")
    if arguments.out is None:
        arguments.out = _HERE / "results"
        arguments.readme = arguments.readme or _HERE.parent / "README.md"
    return arguments


def _run(parts: list[Part], arguments: argparse.Namespace) -> None:
    arguments.out.mkdir(parents=True, exist_ok=True)
    settings = {"time_limit": _TIME_LIMIT, "load_limit": _LOAD_LIMIT, "traced": True}
    facts: dict[str, Any] = {}
    # Rows of an earlier build must not be resumed, and an interrupted run must not replace a whole one.
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder), settings, {solver: {} for solver in _EVERY})
        tasks = itertools.chain(_measurements(facts, arguments), _tasks(parts, arguments))
        for row in _rows(tasks, arguments.workers):
            store.add(row)
        sample = [
            {
                "name": part.name,
                "size": len(catalog.in_sample_order(part.set_name)),
                "taken": part.taken,
                "untraced": sorted(part.untraced),
            }
            for part in parts
        ]
        store.note(sample=sample, **facts)
        for path in store.folder.iterdir():
            shutil.copyfile(path, arguments.out / path.name)


def main() -> None:
    parts = _parts()
    arguments = _arguments(parts)
    if arguments.trace_only:
        for part in parts:
            part.solvers = ()
        list(_rows(_tasks(parts, arguments), arguments.workers))
        return
    if not arguments.report:
        _run(parts, arguments)
    try:
        run = read_run(arguments.out)
        print(write_report(arguments.out, *run))
        if arguments.readme:
            headline.rewrite(arguments.readme, *run)
    except (OSError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
