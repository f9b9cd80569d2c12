"""QPs with far more rows than variables."""

import numpy as np
import pytest
from random_programs import assert_kkt, random_case

from scipy_snopt._model.methods import Method
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.solver import QPSolver
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._qp.program import Solution
from scipy_snopt._qp.status import Status

N, M = 8, 2000
METHODS = pytest.mark.parametrize("method", [Method.CHOLESKY, Method.KKT])


def tall_case(seed, rank=20):
    """A polytope round the origin, and an objective that leads out of it."""
    rng = np.random.default_rng(seed)
    case = random_case(seed, N, M, rank)
    limits = np.append(np.full(N, np.inf), rng.uniform(1, 2, M))
    lower = np.where(rng.random(N + M) < 0.5, -np.inf, -limits)
    return case._replace(A=rng.normal(size=(M, N)), cost=50 * rng.normal(size=N), lower=lower, upper=limits)


def solve(method, program, solution=None):
    solution = solution or Solution(N, M)
    monitor = Monitor()
    return QPSolver(method, Settings({}), monitor).solve(program, solution), solution, monitor


@METHODS
@pytest.mark.parametrize("rank", [2, 20])
def test_the_answer_holds_for_all_the_rows_and_is_a_warm_start(method, rank):
    for seed in range(5):
        case = tall_case(seed, rank)
        status, solution, _ = solve(method, case.program())
        assert status == Status.OPTIMAL
        assert_kkt(case, solution, 1e-5)
        assert solution.factor_size < M
        status, solution, monitor = solve(method, case.program(), solution)
        assert (status, monitor.iterations <= 1) == (Status.OPTIMAL, True)
        assert_kkt(case, solution, 1e-5)


@METHODS
@pytest.mark.parametrize("weight", [1e-3, 3.0])
def test_elastic_rows_are_violated_by_the_few_or_by_the_hundred(method, weight):
    case = tall_case(0)
    program = case.program()
    program.n_elastic, program.elastic_weight = 1500, weight
    status, solution, _ = solve(method, program)
    assert status == Status.OPTIMAL
    assert_kkt(case, solution, 1e-4, n_elastic=1500, weight=weight)


@METHODS
def test_a_contradiction_among_the_rows_is_found(method):
    case = tall_case(1)
    case.lower[-1], case.upper[-1] = 100.0, np.inf
    assert solve(method, case.program())[0] == Status.INFEASIBLE
