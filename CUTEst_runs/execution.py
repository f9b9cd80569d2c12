"""Each run in a process of its own, so that a crash or a hang costs one row."""

import math
import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import cutest
import judge
import model_files
import numpy as np
import psutil
from models import Meter
from solvers import SOLVERS
from variation import Variation, vary

NOT_LOADED = "too slow to load"
OUT_OF_TIME = "time limit"
_JUDGING_LIMIT = 120.0  # seconds
_REPEAT_BELOW = 0.02  # seconds; the first call in a process mostly measures the loading of code
_LOOK_EVERY = 0.05  # seconds between looks at a child's processor time
_IDLE_LIMIT = 120.0  # seconds; a child that gets no processor time for so long has hung
_NO_RESULT = {"n": 0, "m": 0, "claimed": 0, "points": 0} | dict.fromkeys(
    ("objective", "violation", "stationarity", "solver_seconds", "model_seconds"), math.inf
)


class Job(NamedTuple):
    """The limits are on processor time. With no solver, the problem is only loaded, which fills the cache."""

    problem: str
    solver: str | None
    options: dict[str, Any]
    time_limit: float
    load_limit: float
    cache: Path | None
    units: float = 0.0
    offsets: float = 0.0


def _attempt(job: Job, pipe: Any) -> None:
    """In the child. It sends figures as they become known, each time with its next deadline."""

    def tell(allowed: float | None, **figures: Any) -> None:
        pipe.send((figures, allowed and time.process_time() + allowed))

    warnings.simplefilter("ignore")
    try:
        is_file = os.path.isabs(job.problem)
        model = model_files.load(job.problem) if is_file else cutest.load(job.problem, job.cache)
        if job.solver is None:
            return tell(None, message="loaded")
        tell(job.load_limit, n=len(model.x0), m=len(model.row_lower))
        posed, original = vary(model, Variation(job.units, job.offsets))
        for _ in range(2):
            meter = Meter()
            call = SOLVERS[job.solver](posed, meter, job.options)
            tell(job.time_limit, message=OUT_OF_TIME)
            started = time.process_time()
            x, claimed, message = call()
            if (seconds := time.process_time() - started) > job.time_limit:
                return tell(None)
            tell(_JUDGING_LIMIT)
            if seconds > _REPEAT_BELOW:
                break
        tell(
            None,
            claimed=int(claimed),
            points=meter.points,
            message=str(message)[:120],
            solver_seconds=seconds - meter.seconds,
            model_seconds=meter.seconds,
            **judge.measure(model, original(np.asarray(x, dtype=float))),
        )
    except Exception as error:
        tell(None, message=f"raised {error!r:.120}")


def _has_news(receiver: Any, pid: int, deadline: float) -> bool:
    """Wait for a child to send or end, unless it first passes a processor time or hangs."""
    used = 0.0
    last_busy = time.monotonic()
    while not receiver.poll(_LOOK_EVERY):
        try:
            now = sum(psutil.Process(pid).cpu_times()[:2])
        except psutil.NoSuchProcess:
            return True
        if now > used:
            used = now
            last_busy = time.monotonic()
        if used > deadline or time.monotonic() - last_busy > _IDLE_LIMIT:
            return False
    return True


def run_job(job: Job) -> dict[str, Any]:
    if multiprocessing.current_process().daemon:  # a Dask worker, which could otherwise have no children
        multiprocessing.current_process().daemon = False
    context: Any = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload(["__main__", "scipy_snopt", "casadi", "psutil"])
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_attempt, args=(job, sender), daemon=True)
    child.start()
    sender.close()
    row: dict[str, Any] = {key: getattr(job, key) for key in ("problem", "solver", "units", "offsets")}
    row |= {"message": NOT_LOADED} | _NO_RESULT
    deadline = job.load_limit
    try:
        while deadline and _has_news(receiver, child.pid, deadline):
            figures, deadline = receiver.recv()
            row |= figures
    except EOFError:
        row["message"] = "crashed"
    finally:
        child.kill()
        child.join()
        receiver.close()
    return row


def run_locally(jobs: list[Job], workers: int) -> Iterator[dict[str, Any]]:
    pool = ThreadPoolExecutor(workers)
    try:
        yield from (future.result() for future in as_completed([pool.submit(run_job, job) for job in jobs]))
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: list[Job], scheduler: str) -> Iterator[dict[str, Any]]:
    """Each worker needs the same packages, and this folder at the same path."""
    import distributed

    folder = os.path.dirname(os.path.abspath(__file__))

    def remote(fields: list[Any]) -> dict[str, Any]:
        if folder not in sys.path:
            sys.path.insert(0, folder)
        import execution

        return execution.run_job(execution.Job(*fields))

    with distributed.Client(scheduler) as client:
        futures = client.map(remote, [list(job) for job in jobs], pure=False)
        yield from (future.result() for future in distributed.as_completed(futures))
