import numpy as np
import pytest
from random_programs import Case, assert_kkt, random_case

from scipy_snopt import Options
from scipy_snopt._model.records import Observer, State
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._qp.primal.active_set import ActiveSet
from scipy_snopt._qp.program import Solution
from scipy_snopt._qp.status import Status

OPTIMAL, INFEASIBLE, UNBOUNDED = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED


def solve(program, solution=None, **options):
    n, m = program.n, program.m
    settings, monitor = Settings(Options(**options)), Monitor(Observer(), 20_000)
    settings.fit(n, n, m, program.hessian is None)
    solution = solution or Solution(n, m)
    return ActiveSet(n, m, settings, monitor).solve(program, solution), solution, monitor


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize(
    ("n", "m", "rank"), [(1, 0, 1), (3, 2, 0), (8, 0, 4), (12, 20, 0), (30, 15, 5), (40, 30, 60)]
)
def test_finds_the_known_optimum(n, m, rank, degenerate):
    for seed in range(25):
        case = random_case(seed, n, m, rank, degenerate)
        status, solution, _ = solve(case.program())
        assert status == OPTIMAL, seed
        assert_kkt(case, solution)
        assert case.objective(np.asarray(solution.x)[:n]) == pytest.approx(case.objective(case.x), abs=1e-6)
        assert np.count_nonzero(np.asarray(solution.state) == State.BASIC) == m
        assert solution.n_superbasic <= rank + 1


@pytest.mark.parametrize("options", [{"qpsolver": "cg"}, {"qpsolver": "qn"}, {"hessian_dimension": 3}])
@pytest.mark.parametrize("rank", [10, 50])
def test_solves_without_the_exact_reduced_hessian(options, rank):
    for seed in range(10):
        case = random_case(seed, 30, 10, rank)
        status, solution, _ = solve(case.program(), **options)
        assert status == OPTIMAL, seed
        assert_kkt(case, solution, 1e-6)


@pytest.mark.parametrize("rank", [0, 6, 30])
def test_any_states_are_a_valid_start(rank):
    for seed in range(25):
        rng, case, start = (
            np.random.default_rng(seed),
            random_case(seed, 20, 15, rank, True),
            Solution(20, 15),
        )
        start.state, start.x = rng.integers(0, 5, 35, dtype=np.intc), rng.normal(size=35)
        status, solution, _ = solve(case.program(), start, factorization_frequency=3, partial_price=4)
        assert status == OPTIMAL, seed
        assert_kkt(case, solution)


def test_a_solved_program_restarts_in_one_step():
    case = random_case(0, 40, 20, 60)
    _, solution, _ = solve(case.program())
    status, solution, monitor = solve(case.program(), solution)
    assert status == OPTIMAL
    assert monitor.iterations <= 1


@pytest.mark.parametrize("rank", [0, 25])
def test_elastic_rows_trade_violation_against_the_objective(rank):
    for seed in range(25):
        case = random_case(seed, 15, 20, rank)
        case.lower[:15], case.upper[:15] = case.x - 2, case.x + 2
        shift = np.random.default_rng(seed).normal(size=12) * 10
        case.lower[15:27] += shift
        case.upper[15:27] += shift
        program = case.program()
        program.n_elastic, program.elastic_weight = 12, 0.7
        status, solution, _ = solve(program)
        assert status == OPTIMAL, seed
        assert_kkt(case, solution, n_elastic=12, weight=0.7)


def test_contradictory_rows_are_infeasible():
    case = random_case(1, 10, 8, 4)
    case.A[0] = case.A[1] + case.A[2]
    case.lower[10:13], case.upper[10:13] = [3, -np.inf, -np.inf], [np.inf, 1, 1]
    assert solve(case.program())[0] == INFEASIBLE


@pytest.mark.parametrize("curvature", [0.0, 1.0])
def test_an_unbounded_program_gives_a_feasible_ray_of_descent(curvature):
    H = curvature * np.array([[1.0, -1, 0], [-1, 1, 0], [0, 0, 1]])
    lower, upper = np.array([0, 0, 0, -1.0]), np.array([np.inf, np.inf, 1, 1])
    case = Case(np.array([[1.0, -1, 2]]), H, np.array([-1.0, 0.5, 1]), lower, upper, np.zeros(3))
    status, solution, _ = solve(case.program())
    assert status == UNBOUNDED
    np.testing.assert_allclose(np.asarray(solution.ray) / solution.ray[0], [1, 1, 0, 0], atol=1e-12)


def test_beales_example_does_not_cycle():
    A = np.array([[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]])
    lower, upper = np.r_[np.zeros(4), [-np.inf] * 3], np.r_[[np.inf] * 4, 0, 0, 1]
    case = Case(
        A, np.zeros((4, 4)), np.array([-0.75, 150, -0.02, 6]), lower, upper, np.array([0.04, 0, 1, 0])
    )
    status, solution, _ = solve(case.program())
    assert status == OPTIMAL
    np.testing.assert_allclose(np.asarray(solution.x)[:4], case.x, atol=1e-9)


@pytest.mark.parametrize(("check_frequency", "noticed_at"), [(3, [6]), (1000, [])])
def test_the_periodic_check_notices_rows_that_have_drifted(check_frequency, noticed_at):
    program, solution, demands = random_case(0, 40, 30, 0).program(), Solution(40, 30), []

    class Spoiler(Observer):
        minor_period = 1
        wants_factorizations = True

        def minor_is_due(self, iteration):
            solution.x[40] += 1e-3 * (iteration == 4)

        def factorization(self, record):
            demands.append(record)

    settings = Settings({"check_frequency": check_frequency})
    ActiveSet(40, 30, settings, Monitor(Spoiler(), 8)).solve(program, solution)
    assert [record.iteration for record in demands if record.demand == 10] == noticed_at
