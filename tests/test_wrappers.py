"""SciPy's global methods, with `snopt` as their local one."""

from functools import partial

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy import optimize

from scipy_snopt import snopt

BOUNDS = [(-2.0, 2.0)] * 2
ABOVE = optimize.NonlinearConstraint(lambda x: x[0] + x[1], 1, np.inf)


def wells(x):
    return np.sum((x**2 - 1) ** 2 + 0.3 * x)


def assert_stationary(x):
    assert_allclose(4 * x * (x**2 - 1) + 0.3, 0, atol=1e-5)


def test_basinhopping():
    result = optimize.basinhopping(wells, [1, 1], 30, stepsize=2, minimizer_kwargs={"method": snopt}, rng=0)
    assert np.all(result.x < 0)
    assert_stationary(result.x)


def test_dual_annealing():
    result = optimize.dual_annealing(
        wells, BOUNDS, maxiter=200, minimizer_kwargs={"method": snopt, "bounds": BOUNDS}, rng=0
    )
    assert np.all(result.x < 0)
    assert_stationary(result.x)


def test_shgo_keeps_its_constraints():
    result = optimize.shgo(lambda x: x @ x, BOUNDS, constraints=ABOVE, minimizer_kwargs={"method": snopt})
    assert_allclose(result.x, 0.5, atol=1e-6)


def test_a_caller_that_matches_names_by_prefix_gets_an_error():
    with pytest.raises(TypeError, match="names of methods"):
        snopt.lower().startswith("nelder")


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="polish takes a callable from 1.17"
)
@pytest.mark.parametrize("constraints", [ABOVE, optimize.Bounds(0.5, 2)])
def test_differential_evolutions_polish(constraints):
    polish = partial(optimize.minimize, method=snopt)
    result = optimize.differential_evolution(
        lambda x: x @ x, BOUNDS, maxiter=3, constraints=constraints, polish=polish, rng=0
    )
    assert_allclose(result.x, 0.5, atol=1e-6)
