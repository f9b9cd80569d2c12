"""Make the published run: as large a sample as the time allows, and the trajectory. Needs Linux."""

import os
import sys

# Before NumPy loads its BLAS.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))  # as Python does, except under -P

import argparse
import json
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
from cutest import cached_path
from execution import Job, run_job
from store import Store
from variation import Variation

_HERE = Path(__file__).resolve().parent
_TIME_LIMIT = 30.0  # seconds of processor time
_LOAD_LIMIT = 20.0  # a problem that takes longer to trace would crowd several others out of the sample
_TRAJECTORY_WAIT = 120.0  # seconds; several times what the slowest solver needs
_SPARSE = ("snopt", "snopt-exact", "IPOPT", "IPOPT-exact")
_EVERY = (*_SPARSE, "SLSQP", "trust-constr")
Task = Callable[[], list[dict[str, Any]]]  # gives rows


@dataclass
class Part:
    """The first problems of one set. `share` is its part of the time."""

    set_name: str
    solvers: tuple[str, ...]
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
        Part("large", _SPARSE, 0.33),
        Part("medium", _EVERY[:-1], 0.20),
        Part("small", _EVERY[:-1], 0.11, Variation(units=4)),
        Part("small", _EVERY[:-1], 0.09, Variation(offsets=6)),
        Part("small", _EVERY, 0.27),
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


def _measure_trajectory(solver: str, steps: int, solves: dict[str, Any]) -> list[dict[str, Any]]:
    command = [sys.executable, str(_HERE / "trajectory.py"), solver, str(steps), "--json"]
    try:
        solves[solver] = json.loads(subprocess.check_output(command, timeout=_TRAJECTORY_WAIT))
    except subprocess.SubprocessError as error:
        print(error, file=sys.stderr)
    return []


def _tasks(parts: list[Part], trajectory: dict[str, Any], arguments: argparse.Namespace) -> Iterator[Task]:
    """Each is drawn when a worker falls free. A problem once begun gets all its solvers, however late."""
    deadline = time.monotonic()
    for solver in trajectory:
        yield partial(_measure_trajectory, solver, arguments.steps, trajectory)
    for index, part in enumerate(parts):
        deadline += 60 * arguments.minutes * part.share
        for label in catalog.in_sample_order(part.set_name):
            is_late = part.taken > 0 and time.monotonic() > deadline
            if part.taken == arguments.counts[index] if arguments.counts else is_late:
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
    add("--minutes", type=float, default=10, help="after which no problem is begun (default: 10)")
    names = "; ".join(part.name for part in parts)
    add("--counts", type=int, nargs=len(parts), metavar="N", help=f"take so many instead, of: {names}")
    add("--steps", type=int, default=33333, help="of the trajectory, or 0 for none (default: 33333)")
    add("--workers", type=int, default=2, metavar="N", help="solves at a time (default: 2)")
    add("--cache", type=Path, default=_HERE / "traced", metavar="DIR", help="where traced problems are kept")
    add("--trace-only", action="store_true", help="solve nothing, and fill the cache for the sample")
    add("--out", type=Path, default=_HERE / "results", metavar="DIR", help="whose run is replaced at the end")
    arguments = parser.parse_args()
    if not (
        arguments.minutes > 0
        and arguments.workers > 0
        and min([arguments.steps, *(arguments.counts or [])]) >= 0
    ):
        parser.error("--minutes and --workers must be positive, and --counts and --steps not negative.")
    return arguments


def main() -> None:
    from report import write_report

    parts = _parts()
    arguments = _arguments(parts)
    if arguments.trace_only:
        for part in parts:
            part.solvers = ()
        list(_rows(_tasks(parts, {}, arguments), arguments.workers))
        return
    arguments.out.mkdir(parents=True, exist_ok=True)
    trajectory = dict.fromkeys(_SPARSE if arguments.steps else ())
    settings = {"time_limit": _TIME_LIMIT, "load_limit": _LOAD_LIMIT, "traced": True}
    # Rows of an earlier build must not be resumed, and an interrupted run must not replace a whole one.
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder), settings, {solver: {} for solver in _EVERY})
        for row in _rows(_tasks(parts, trajectory, arguments), arguments.workers):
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
        store.note(sample=sample, trajectory=trajectory)
        for path in store.folder.iterdir():
            shutil.copyfile(path, arguments.out / path.name)
    print(write_report(arguments.out, store.record, store.rows))


if __name__ == "__main__":
    main()
