"""An exception, Ctrl-C or a failed resume loses nothing."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import HS71_X, Recorder, chain, hs71, rosenbrock, run

from scipy_snopt import Inform


def failing_at(call, function, error):
    recorder = Recorder(function)

    def failing(x):
        if len(recorder.points) == call:
            raise error
        return recorder(x)

    return failing


@pytest.mark.parametrize(
    ("problem", "best"),
    [(hs71(), HS71_X), (hs71(False), HS71_X), (rosenbrock(5, x0=np.zeros(5)), 1), chain(300)[:2]],
)
def test_a_solve_interrupted_at_any_call_resumes_to_the_same_answer(problem, best, tmp_path):
    calls = run(problem).nfev
    rng = np.random.default_rng(0)
    for call in rng.integers(calls // 3 + 1, calls, 8):
        error = rng.choice([KeyboardInterrupt(), RuntimeError("the simulation failed")])
        path = tmp_path / f"{call}.npz"
        with pytest.raises(type(error)) as caught:
            run(problem | {"fun": failing_at(call, problem["fun"], error)}, checkpoint_file=path)
        so_far = pickle.loads(pickle.dumps(caught.value)).snopt_result
        assert (so_far.inform, so_far.success) == (Inform.INTERRUPTED, False)
        assert so_far.fun == problem["fun"](so_far.x)
        assert str(path) in caught.value.__notes__[0]
        for start in (so_far, path):
            resumed = run(problem, warm_start=start)
            assert resumed.success
            assert_allclose(resumed.x, best, atol=1e-4)


def test_an_error_before_any_iteration_carries_nothing():
    with pytest.raises(ZeroDivisionError) as caught:
        run(rosenbrock(fun=lambda x: 1 / 0))
    assert not hasattr(caught.value, "snopt_result")


def test_a_function_that_runs_out_of_memory_keeps_its_error():
    with pytest.raises(MemoryError) as caught:
        run(rosenbrock(fun=failing_at(9, rosenbrock()["fun"], MemoryError())))
    assert caught.value.snopt_result.nit > 0


@pytest.mark.parametrize(("options", "saves"), [({}, False), ({"save_interval": 0}, True)])
def test_a_checkpoint_is_saved_by_elapsed_time(options, saves, tmp_path):
    path, seen = tmp_path / "state.npz", []
    run(hs71(callback=lambda x: seen.append(path.exists())), checkpoint_file=path, **options)
    assert set(seen) == {saves}


def test_a_failed_resume_keeps_the_checkpoint(tmp_path):
    path = tmp_path / "state.npz"
    run(rosenbrock(), maxiter=9, checkpoint_file=path)
    saved = path.read_bytes()
    assert not run(rosenbrock(fun=lambda x: np.nan), warm_start=path, checkpoint_file=path).success
    assert_array_equal(path.read_bytes(), saved)
