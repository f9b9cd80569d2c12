"""Workers that are cut short, die, or cannot be sent a function."""

import contextlib
import ctypes
import logging
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import OptimizeWarning

from scipy_snopt import Inform, minimize
from scipy_snopt._functions.workers import batch, maps, pools

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*")

N = 200
KINDS = ["number", "pool", "executor", "threads", "futures", "blocking", "dask"]
LOCAL = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}


@contextlib.contextmanager
def dask_client(n_workers=1):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=n_workers, threads_per_worker=2, silence_logs=logging.CRITICAL, **LOCAL
    ) as client:
        yield client


@contextlib.contextmanager
def workers_of(kind):
    if kind == "number":
        yield 2
    elif kind == "dask":
        with dask_client() as client:
            yield client.map
    elif kind in ("pool", "executor"):
        with (multiprocessing.Pool if kind == "pool" else ProcessPoolExecutor)(
            2, initializer=distance, initargs=(np.zeros(1),)
        ) as pool:
            list(pool.map(distance, np.zeros((2, 1))))  # a time limit must not run out while they import
            yield pool.map
    else:
        with ThreadPoolExecutor(2) as pool:
            yield {
                "threads": pool.map,
                "futures": lambda task, points: [pool.submit(task, x) for x in points],
                "blocking": lambda task, points: list(pool.map(task, points)),
            }[kind]


def distance(x):
    return float(np.sum((x - 2) ** 2))


def ripples(x):
    return distance(x) + 3 * np.cos(4 * x + 1).sum()


class Logged:
    """Notes each call in a file. At the difference point of x[3] it calls `event`."""

    def __init__(self, folder, event=None, *args):
        self.path = folder / "calls"
        self.event = event
        self.args = args

    def __call__(self, x):
        with self.path.open("a") as file:
            file.write(".")
        if self.event is not None and x[3]:
            self.event(*self.args)
        time.sleep(0.02)
        return distance(x)

    @property
    def n_calls(self):
        return len(self.path.read_text())


class SimulationError(Exception):
    def __init__(self, case, step):
        super().__init__(f"case {case} failed at step {step}")
        self.step = step


def throw(kind, *args):
    raise kind(*args)


def run(objective, workers, **options):
    return minimize(objective, np.zeros(N), options={"workers": workers, **options})


@pytest.mark.parametrize("kind", KINDS)
def test_the_time_limit_cuts_a_gradient_short(kind, tmp_path):
    objective = Logged(tmp_path)
    with workers_of(kind) as workers:
        result = run(objective, workers, time_limit=0.4)
    assert result.inform is Inform.TIME_LIMIT
    assert result.nfev == objective.n_calls < N / 2


def test_the_time_limit_ends_a_call_that_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "GRACE", 0.2)
    objective = Logged(tmp_path, time.sleep, 3600)
    assert run(objective, 2, time_limit=0.4).inform is Inform.TIME_LIMIT
    assert not multiprocessing.active_children()


def test_a_worker_whose_clock_is_ahead_loses_no_point():
    def ahead(task, points):
        task.deadline -= 7200
        return map(task, points)

    serial, parallel = run(distance, None), run(distance, ahead, time_limit=3600)
    assert_array_equal(parallel.x, serial.x)
    assert parallel.nfev == serial.nfev


def test_the_evaluation_limit_is_not_passed(tmp_path):
    objective = Logged(tmp_path)
    result = run(objective, 2, maxfev=50)
    assert result.inform is Inform.EVALUATION_LIMIT
    assert result.nfev == objective.n_calls <= 50


@pytest.mark.parametrize("kind", KINDS[:5])
def test_stop_iteration_cancels_the_rest(kind, tmp_path):
    objective = Logged(tmp_path, throw, StopIteration)
    with workers_of(kind) as workers:
        result = run(objective, workers)
    assert result.inform is Inform.STOPPED_IN_OBJECTIVE
    assert result.nfev == objective.n_calls < N / 2


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("kind", KINDS)
def test_ctrl_c_cancels_the_rest(kind, tmp_path):
    objective = Logged(tmp_path, os.kill, os.getpid(), signal.SIGINT)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with workers_of(kind) as workers, pytest.raises(KeyboardInterrupt):
            run(objective, workers)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert objective.n_calls < N / 2


@pytest.mark.parametrize("kind", ["number", "pool", "executor"])
def test_a_process_that_dies_is_an_error(kind, tmp_path):
    with workers_of(kind) as workers, pytest.raises(BrokenExecutor, match="Solve without workers"):
        run(Logged(tmp_path, os._exit, 3), workers)


SCRIPT = """
import multiprocessing
from scipy_snopt import minimize

def distance(x):
    return float((x - 2) @ (x - 2))

multiprocessing.set_start_method({method!r}, force=True)
if {guard}:
    print(minimize(distance, [0.0, 0.0], options=dict(workers=2, starts={starts})).x.round(3))
"""
NOT_FORKED = [method for method in multiprocessing.get_all_start_methods() if method != "fork"]


def run_script(folder, **fields):
    (folder / "script.py").write_text(SCRIPT.format(**fields))
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("method", NOT_FORKED)
@pytest.mark.parametrize("starts", [1, 3])
def test_a_script_without_a_guard_is_told_so(method, starts, tmp_path):
    ended = run_script(tmp_path, method=method, starts=starts, guard="True")
    assert (ended.returncode, ended.stdout) == (1, "")
    assert 'must solve only under `if __name__ == "__main__":`' in ended.stderr
    assert "Solve without workers" not in ended.stderr


def test_a_script_with_a_guard_is_solved_once(tmp_path):
    ended = run_script(tmp_path, method="spawn", starts=3, guard="__name__ == '__main__'")
    assert (ended.stdout, ended.stderr) == ("[2. 2.]\n", "")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(maps, "_CENSUS_SECONDS", 0.05)
    monkeypatch.setattr(maps, "_RESTART_SECONDS", 0.2)


def test_a_cluster_that_loses_its_workers_is_an_error(impatient, tmp_path):
    with dask_client() as client:

        def map_and_lose(task, points):
            futures = client.map(task, points)
            client.cluster.scale(0)
            return futures

        with pytest.raises(BrokenExecutor, match="workers are gone"):
            run(Logged(tmp_path), map_and_lose)


def test_windows_is_asked_for_no_more_processes_than_it_allows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    assert pools.OwnPool(-1)._count == pools.OwnPool(99)._count == 61


@pytest.mark.parametrize("kind", ["pool", "futures", "dask"])
def test_many_starts_give_the_serial_result(kind):
    serial = minimize(ripples, [0.0, 0.0], options={"starts": 6})
    with workers_of(kind) as workers, warnings.catch_warnings(action="error", category=OptimizeWarning):
        result = minimize(ripples, [0.0, 0.0], options={"starts": 6, "workers": workers})
    assert_array_equal([each.x for each in result.minima], [each.x for each in serial.minima])
    assert len(result.minima) > 2


def test_a_cluster_that_is_starting_is_waited_for(impatient, monkeypatch):
    with dask_client(n_workers=0) as client:
        monkeypatch.setattr(maps, "warn", lambda message: client.cluster.scale(1))
        assert_allclose(minimize(distance, [0.0], options={"workers": client.map}).x, 2, atol=1e-5)


@pytest.mark.parametrize("kind", ["number", "pool", "executor", "threads", "dask"])
def test_a_functions_own_error_is_unchanged(kind, tmp_path):
    with workers_of(kind) as workers:
        for error in (pickle.PicklingError, TimeoutError):
            with pytest.raises(error) as caught:
                run(Logged(tmp_path, throw, error, "mine"), workers)
            assert caught.value.args == ("mine",)
            assert "option workers" not in str(getattr(caught.value, "__notes__", ""))


@pytest.mark.parametrize("kind", ["number", "pool"])
def test_an_error_that_does_not_unpickle_still_arrives(kind, tmp_path):
    with workers_of(kind) as workers, pytest.raises(SimulationError, match="case A failed") as caught:
        run(Logged(tmp_path, throw, SimulationError, "A", 7), workers)
    assert caught.value.step == 7


class Holder:
    """A constraint that holds something which does not travel."""

    def __init__(self, held):
        self.held = held

    def __call__(self, x):
        return 2 - x @ x


class Unloadable:
    def __reduce__(self):
        return throw, (ImportError, "not on this machine")


@pytest.mark.parametrize("kind", ["number", "pool", "dask"])
def test_what_cannot_be_sent(kind):
    held = [ctypes.pointer(ctypes.c_double()), threading.Lock(), multiprocessing.Lock(), Unloadable()]
    rows = [{"type": "ineq", "fun": Holder(thing)} for thing in [None, *held]]
    serial = minimize(distance, [0.0, 0.0], constraints=rows)
    with workers_of(kind) as workers:
        parallel = minimize(distance, [0.0, 0.0], constraints=rows, options={"workers": workers})
        with pytest.raises(Exception, match=r"option workers .* top level of a module"):
            minimize(Holder(held[1]), [0.0, 0.0], options={"workers": workers})
    assert_array_equal(parallel.x, serial.x)
    assert (parallel.nfev, parallel.constr_nfev) == (serial.nfev, serial.constr_nfev)


def test_a_map_that_drops_points_is_refused():
    with pytest.raises(ValueError, match="workers must act like map"):
        run(distance, lambda task, points: map(task, points[1:]))


def test_a_damaged_sparse_value_is_refused():
    def rows(x):
        value = sparse.lil_array(np.ones((1, 2)))
        if x.any():
            value.rows[0][1] = 10**8
        return value

    with pytest.raises(ValueError, match=r"constraints\[0\] is a corrupt sparse matrix"):
        minimize(distance, [0.0, 0.0], constraints={"type": "ineq", "fun": rows}, options={"workers": map})
