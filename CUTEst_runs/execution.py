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

import judge
import models
import numpy as np
from solvers import SOLVERS

NOT_LOADED = "too slow to load"
_JUDGING_LIMIT = 120.0  # seconds
_REPEAT_BELOW = 0.02  # seconds; the first call in a process mostly measures the loading of code
_NO_RESULT = {"n": 0, "m": 0, "claimed": 0, "points": 0} | dict.fromkeys(
    ("objective", "violation", "stationarity", "solver_seconds", "model_seconds"), math.inf
)


class Job(NamedTuple):
    problem: str
    solver: str
    options: dict[str, Any]
    time_limit: float
    load_limit: float
    cache: Path | None


def _attempt(job: Job, pipe: Any) -> None:
    """In the child. It sends figures as they become known, each time with the seconds allowed next."""
    warnings.simplefilter("ignore")
    try:
        model = models.load(job.problem, job.cache)
        pipe.send(({"n": len(model.x0), "m": len(model.row_lower), "message": "time limit"}, job.load_limit))
        for _ in range(2):
            meter = models.Meter()
            call = SOLVERS[job.solver](model, meter, job.options)
            pipe.send(({}, job.time_limit))
            started = time.perf_counter()
            x, claimed, message = call()
            if (seconds := time.perf_counter() - started) > _REPEAT_BELOW:
                break
        pipe.send(({}, _JUDGING_LIMIT))
        figures = {"claimed": int(claimed), "points": meter.points, "message": str(message)[:120]}
        figures |= {"solver_seconds": seconds - meter.seconds, "model_seconds": meter.seconds}
        pipe.send((figures | judge.measure(model, np.asarray(x, dtype=float)), None))
    except Exception as error:
        pipe.send(({"message": f"raised {error!r:.120}"}, None))


def run_job(job: Job) -> dict[str, Any]:
    if multiprocessing.current_process().daemon:  # a Dask worker, which could otherwise have no children
        multiprocessing.current_process().daemon = False
    context: Any = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload(["__main__", "scipy_snopt", "casadi", "cyipopt"])
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_attempt, args=(job, sender), daemon=True)
    child.start()
    sender.close()
    row: dict[str, Any] = {"problem": job.problem, "solver": job.solver, "message": NOT_LOADED} | _NO_RESULT
    allowed = job.load_limit
    try:
        while allowed and receiver.poll(allowed):
            figures, allowed = receiver.recv()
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
