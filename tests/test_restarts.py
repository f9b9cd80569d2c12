"""Warm starts and checkpoints."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import (
    HS71_X,
    chain,
    hs71,
    hs71_gradient,
    hs71_jacobian,
    hs71_objective,
    hs71_rows,
    rosenbrock,
    run,
)
from random_programs import random_problem
from scipy.optimize import Bounds, NonlinearConstraint, rosen, rosen_der

from scipy_snopt import Inform, solve
from scipy_snopt._api.callback import FromTheStart

SAMPLE = Path(__file__).parent / "data" / "hs71-format-1.npz"


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (hs71(), {}),
        (hs71(False), {}),
        (rosenbrock(30), {}),
        (rosenbrock(30), {"hessian": "limited memory"}),
        (rosenbrock(fun=lambda x: 1e-8 * rosen(x), jac=lambda x: 1e-8 * rosen_der(x)), {}),
        (chain(400)[0], {}),
        (chain(400, order=2)[0], {}),
    ],
)
def test_solving_again_takes_at_most_one_iteration(problem, options):
    cold = run(problem, **options)
    warm = run(problem, warm_start=pickle.loads(pickle.dumps(cold)), **options)
    assert warm.success
    assert warm.nit <= 1


@pytest.mark.parametrize("problem", [hs71(), chain(400, order=2)[0]])
def test_each_state_of_a_callback_serves_as_a_warm_start(problem):
    states = []
    cold = run(problem | {"callback": FromTheStart(lambda x, state: states.append(state))})
    assert [state.nit for state in states] == list(range(cold.nit + 1))
    for state in (states[0], states[2], states[-1]):
        warm = run(problem, warm_start=pickle.loads(pickle.dumps(state)))
        assert warm.success
        assert warm.fun == pytest.approx(cold.fun, rel=1e-6)
    assert warm.nit < cold.nit / 2


def test_a_small_change_takes_under_half_the_evaluations():
    def ball(n, radius):
        inside = NonlinearConstraint(lambda x: x @ x, -np.inf, radius * n, lambda x: 2 * x)
        return rosenbrock(n, constraints=inside)

    pairs = [(ball(n, 0.5), ball(n, 0.505)) for n in (2, 5, 10, 30)]
    pairs += [(chain(n)[0], chain(n, shift=0.01 * np.cos(np.arange(n)))[0]) for n in (20, 100, 1000)]
    ratios = []
    for before, after in pairs:
        cold, warm = run(after), run(after, warm_start=run(before))
        assert warm.fun == pytest.approx(cold.fun, rel=1e-6)
        ratios.append(warm.nfev / cold.nfev)
    assert np.mean(ratios) < 0.5


@pytest.mark.parametrize("rank", [0, 50])
def test_a_program_restarts_from_its_basis(rank):
    problem = random_problem(0, 100, 60, rank)[0]
    cold = solve(problem)
    changed = replace(problem, cost=problem.cost * np.linspace(1, 1.001, 100))
    assert solve(problem, options={"warm_start": cold}).nit <= 1
    assert solve(changed, options={"warm_start": cold}).nit < cold.nit / 4


def test_a_killed_solve_resumes_from_its_checkpoint(tmp_path):
    program = """
import os, sys
import numpy as np
from scipy.optimize import minimize, rosen, rosen_der
from scipy_snopt import snopt
def die(intermediate_result):
    if intermediate_result.nit == 33:
        os._exit(9)
options = {"checkpoint_file": sys.argv[1], "save_frequency": 5}
minimize(rosen, [-1.2, 1.0], method=snopt, jac=rosen_der, callback=die, options=options)
"""
    path = tmp_path / "state.npz"
    assert subprocess.run([sys.executable, "-c", program, path], cwd=tmp_path, check=False).returncode == 9
    resumed = run(rosenbrock(), warm_start=path)
    assert_allclose(resumed.x, 1, atol=1e-6)
    assert resumed.nit < run(rosenbrock()).nit - 20
    assert list(tmp_path.iterdir()) == [path]


def test_a_linear_program_resumes_from_its_checkpoint(tmp_path):
    (problem, best), path = random_problem(0, 200, 120, 0), tmp_path / "state.npz"
    stopped = solve(problem, options={"checkpoint_file": path, "save_frequency": 10, "iterations_limit": 50})
    assert stopped.inform == Inform.ITERATION_LIMIT
    assert solve(problem, options={"warm_start": path}).fun == pytest.approx(best)


def test_the_sample_of_format_1_still_opens():
    result = run(hs71(x0=[5, 5, 5, 5]), warm_start=SAMPLE)
    assert_allclose(result.x, HS71_X, atol=1e-6)
    assert result.history[0].objective == pytest.approx(17, abs=0.1)
    assert result.nit <= 4


def test_a_checkpoint_that_cannot_serve_is_refused_by_name(tmp_path):
    cut, newer = tmp_path / "cut.npz", tmp_path / "newer.npz"
    cut.write_bytes(SAMPLE.read_bytes()[:-40])
    np.savez(newer, **dict(np.load(SAMPLE)) | {"scipy_snopt_checkpoint": 99})
    three_rows = hs71(constraints=NonlinearConstraint(lambda x: x[:3], 0, 9))
    for problem, path, text in (
        (hs71(), cut, "cut.npz is truncated"),
        (hs71(), newer, "newer.npz .* version 99"),
        (rosenbrock(), SAMPLE, "format-1.npz .* 4 variables, not 2"),
        (three_rows, SAMPLE, "format-1.npz .* 2 nonlinear rows, not 3"),
    ):
        with pytest.raises(ValueError, match=text):
            run(problem, warm_start=path)


def test_what_the_first_release_stored_still_resumes():
    stored = pickle.loads((SAMPLE.parent / "hs71-result-0.1.pickle").read_bytes())
    assert stored.inform is Inform.MAJOR_ITERATION_LIMIT
    assert stored.history[-1].major == stored.nit == 3
    assert "major iteration limit" in stored.log
    resumed = run(hs71(x0=[5, 5, 5, 5]), warm_start=stored)
    assert_allclose(resumed.x, HS71_X, atol=1e-6)
    assert resumed.nit <= 4
    problem, best, _ = chain(260)
    resumed = run(problem, warm_start=SAMPLE.parent / "chain-format-1.npz")
    assert_allclose(resumed.x, best, atol=1e-5)
    assert resumed.history[0].violation < 0.1 * run(problem).history[0].violation


@pytest.mark.parametrize("name", ["hs71-odd-units-format-2.npz", "hs71-odd-units-result-2.pickle"])
def test_what_the_second_release_stored_still_resumes(name):
    stored = SAMPLE.parent / name
    if stored.suffix == ".pickle":
        stored = pickle.loads(stored.read_bytes())
        assert stored.history[-1].major == stored.nit == 3
        assert "major iteration limit" in stored.log
    unit = np.array([1e-6, 1e4, 1.0, 1e-3])
    rows = NonlinearConstraint(
        lambda x: hs71_rows(x / unit), [25, 40], [np.inf, 40], lambda x: hs71_jacobian(x / unit) / unit
    )
    problem = {
        "fun": lambda x: hs71_objective(x / unit),
        "jac": lambda x: hs71_gradient(x / unit) / unit,
        "x0": 5 * unit,
        "bounds": Bounds(unit, 5 * unit),
        "constraints": rows,
    }
    resumed = run(problem, warm_start=stored)
    assert_allclose(resumed.x / unit, HS71_X, atol=1e-6)
    assert resumed.nit <= 4


def test_a_large_checkpoint_of_the_second_release_still_resumes():
    problem, best, _ = chain(260)
    resumed = run(problem, warm_start=SAMPLE.parent / "chain-format-2.npz")
    assert_allclose(resumed.x, best, atol=1e-5)
    assert resumed.history[0].violation < 0.1 * run(problem).history[0].violation


def test_a_sensitivity_that_the_second_release_stored_still_opens():
    assert_allclose(pickle.loads((SAMPLE.parent / "sensitivity-2.pickle").read_bytes()).x, [[2.0]])


def test_a_result_pickled_by_a_newer_release_is_refused():
    result = run(hs71())
    with pytest.raises(ValueError, match="format 99"):
        result.__setstate__({"_format": 99})
