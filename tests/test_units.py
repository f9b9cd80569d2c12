"""The verdict and the answer do not depend on the units and origins in which a model is written."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import (
    HS71_F,
    HS71_MULTIPLIERS,
    HS71_X,
    hs71_gradient,
    hs71_jacobian,
    hs71_objective,
    hs71_rows,
    run,
)
from random_programs import random_problem
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

from scipy_snopt import SparseNP, linprog, solve
from scipy_snopt._solver import first_point
from scipy_snopt._solver.units.survey import Survey

EPOCH = 1.7e9


class Disguised:
    """Hock and Schittkowski's problem 71 in the variables z = (x + origin) / unit, with scaled functions."""

    def __init__(self, seed, decades, offsets=0):
        rng = np.random.default_rng(seed)
        self.unit = 10 ** rng.uniform(-decades, decades, 4)
        self.weights = 10 ** rng.uniform(-decades, decades, 2)
        self.worth = 10 ** rng.uniform(-decades, decades)
        self.origin = (rng.random(4) < 0.5) * 10 ** rng.uniform(offsets / 2, offsets, 4) * bool(offsets)

    def natural(self, z):
        return self.unit * z - self.origin

    def posed(self, x):
        return (np.asarray(x) + self.origin) / self.unit

    def problem(self, derivatives=True, radius=40):
        def jacobian(z):
            return self.weights[:, None] * hs71_jacobian(self.natural(z)) * self.unit

        rows = NonlinearConstraint(
            lambda z: self.weights * hs71_rows(self.natural(z)),
            self.weights * [25, radius],
            self.weights * [np.inf, radius],
            jacobian if derivatives else "2-point",
        )
        return {
            "fun": lambda z: self.worth * hs71_objective(self.natural(z)),
            "x0": self.posed([1.1, 4.9, 4.5, 1.2]),
            "jac": (lambda z: self.worth * hs71_gradient(self.natural(z)) * self.unit)
            if derivatives
            else None,
            "bounds": Bounds(self.posed(1), self.posed(5)),
            "constraints": rows,
        }


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize(("decades", "offsets"), [(9, 0), (0, 7), (5, 5)])
@pytest.mark.parametrize("seed", range(10))
def test_units_and_origins_change_neither_verdict_nor_answer(seed, decades, offsets, derivatives):
    model = Disguised(seed, decades, offsets)
    result = run(model.problem(derivatives))
    assert result.success
    assert_allclose(model.natural(result.x), HS71_X, atol=1e-4)
    assert result.fun / model.worth == pytest.approx(HS71_F, rel=1e-6)
    assert_allclose(result.constraint_multipliers * model.weights / model.worth, HS71_MULTIPLIERS, rtol=1e-3)
    # The product is at most (radius / 4)², which is less than 25.
    assert not run(model.problem(derivatives, radius=19.9)).success


def test_a_large_origin_excuses_no_violation():
    def timetable(window):
        gaps = {"type": "ineq", "fun": lambda t: np.diff(t) - 120}
        start = EPOCH + np.array([0.0, 50, 100])
        return run(
            {
                "fun": lambda t: t[2] - EPOCH,
                "x0": start,
                "bounds": [(EPOCH, EPOCH + window)],
                "constraints": gaps,
            }
        )

    assert timetable(239).inform == 13
    assert_allclose(timetable(300).x - EPOCH, [0, 120, 240], atol=1e-3)


def test_a_row_that_has_grown_too_steep_for_any_float_is_not_said_to_hold():
    """At the gain's bound, the last digit of the time moves the row by over 100."""
    row = NonlinearConstraint(
        lambda x: x[0] ** 2 * (x[1] - 1e6), 4, 4, lambda x: [[2 * x[0] * (x[1] - 1e6), x[0] ** 2]]
    )
    problem = {
        "fun": lambda x: -x[0],
        "jac": lambda x: np.array([-1.0, 0.0]),
        "x0": [2.0, 1e6 + 1],
        "bounds": [(1, 1e6), (1e6 - 1, 1e6 + 2)],
        "constraints": row,
    }
    result = run(problem)
    assert not result.success
    assert result.constr_violation == abs(row.fun(result.x) - 4)
    assert result.x[0] > 9e5


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("size", [1e5, 1e8, 1e12])
def test_a_large_variable_that_starts_at_zero_is_followed(size, derivatives):
    unit = np.array([1, size])
    best = np.array([0.6, 2])
    gradient = (lambda x: 2 * (x / unit - best) / unit) if derivatives else None
    result = run({"fun": lambda x: np.sum((x / unit - best) ** 2), "x0": [0.0, 0.0], "jac": gradient})
    assert result.success
    assert_allclose(result.x / unit, best, rtol=1e-3)


def test_a_start_that_is_zero_but_for_rounding_does_not_freeze_its_variable():
    start = np.sin(np.pi * np.array([0.5, 1.0, 1.5]))
    coupling = 2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1)
    load = np.array([0.5, 0.0, -2.0])
    result = run({"fun": lambda x: x @ coupling @ x / 2 - load @ x, "x0": start, "bounds": [(0, None)] * 3})
    assert_allclose(result.x, [1 / 3, 1 / 6, 0], atol=1e-5)


def test_a_stall_after_a_far_start_is_no_solution():
    """The far variable makes the objective's scale 1e18, and the first one's scale does not show."""

    def fun(x):
        return rosen([1e6 * x[0], x[1]]) + x[2] ** 2

    def jac(x):
        return np.append(rosen_der([1e6 * x[0], x[1]]) * [1e6, 1], 2 * x[2])

    result = run({"fun": fun, "jac": jac, "x0": [-1.2e-6, 1.0, 1e10]})
    assert result.success
    assert result.fun < 1e-6


def test_a_faint_slope_that_appears_late_is_followed():
    def loss(x):
        return (x[0] - 1) ** 2 + x[0] ** 2 * (x[1] / 1e9 - 1) ** 2

    def gradient(x):
        return [2 * (x[0] - 1) + 2 * x[0] * (x[1] / 1e9 - 1) ** 2, 2e-9 * x[0] ** 2 * (x[1] / 1e9 - 1)]

    result = run({"fun": loss, "x0": [0.0, 0.0], "jac": gradient})
    assert result.success
    assert_allclose(result.x, [1, 1e9], rtol=1e-3)


def test_a_step_onto_a_plateau_is_no_solution():
    kelvin = np.linspace(350, 450, 12)

    def rates(p):
        return p[0] * np.exp(-p[1] / (8.314 * kelvin))

    result = run(
        {
            "fun": lambda p: np.sum((rates(p) - rates([5e9, 8e4])) ** 2),
            "x0": [1e9, 7e4],
            "bounds": [(0, None)],
        }
    )
    assert_allclose(result.x, [5e9, 8e4], rtol=2e-2)


def test_nothing_is_unbounded_in_a_box():
    shares = LinearConstraint([1, 1], 1, 1)
    result = run(
        {
            "fun": lambda x: -6e17 * np.sqrt(x) @ [3, 4],
            "x0": [0.5, 0.5],
            "bounds": [(0.01, 1)],
            "constraints": shares,
        }
    )
    assert_allclose(result.x, [0.36, 0.64], atol=1e-4)


def test_the_log_and_the_callback_are_in_the_users_units():
    model = Disguised(1, 8)
    seen = []
    problem = model.problem()
    result = run(problem | {"callback": lambda intermediate_result: seen.append(intermediate_result)})
    assert [step.fun for step in seen] == pytest.approx([problem["fun"](step.x) for step in seen])
    assert result.history[-1].objective == pytest.approx(result.fun)


def test_scales_can_be_given_and_listed():
    model = Disguised(2, 8)
    report = io.StringIO()
    result = run(model.problem(), variable_scales=1 / model.unit, scale_print=True, print_file=report)
    assert_allclose(model.natural(result.x), HS71_X, atol=1e-4)
    listed = report.getvalue().partition("Scales of the variables")[2].split()[1:8:2]
    assert_allclose(np.log2(np.array(listed, float) * model.unit), 0, atol=0.51)


def test_a_warm_start_keeps_the_scales(tmp_path):
    model = Disguised(3, 8, 4)
    path = tmp_path / "state.npz"
    first = run(model.problem(), checkpoint_file=path)
    for source in (first, path):
        again = run(model.problem(), warm_start=source)
        assert again.success
        assert again.nit == 0


def test_a_failure_names_the_variables_whose_scales_lie_far_apart():
    unit = np.array([1e-6, 1e6])
    problem = {"fun": lambda x: np.sum((x / unit - 3) ** 4), "x0": unit}
    assert "for x[0] to 1e+06 for x[1]" in run(problem, maxiter=1).message


@pytest.mark.parametrize("rank", [0, 4])
@pytest.mark.parametrize("seed", range(15))
def test_the_units_of_a_program_do_not_change_its_optimum(seed, rank):
    problem = random_problem(seed, 12, 8, rank)[0]
    rng = np.random.default_rng(seed)
    unit = 10 ** (rng.uniform(-3, 3, 12) + rng.uniform(-9, 9))
    weights = 10 ** rng.uniform(-6, 6, 8)
    worth = 10 ** rng.uniform(-9, 9)
    posed = SparseNP(
        cost=worth * problem.cost * unit,
        quadratic=worth * problem.quadratic * np.outer(unit, unit) if rank else None,
        matrix=problem.matrix * np.outer(weights, unit),
        linear_lower=weights * problem.linear_lower,
        linear_upper=weights * problem.linear_upper,
        lower=problem.lower / unit,
        upper=problem.upper / unit,
    )
    result = solve(posed)
    assert result.success
    assert result.fun / worth == pytest.approx(solve(problem).fun - problem.constant, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("amount", [1e-7, 1e-12, 1e-20])
def test_small_amounts_do_not_vanish_from_an_lp(amount):
    def order(size):
        return linprog([1, 2], A_eq=[[1, 1]], b_eq=[size * amount], bounds=(0, 2 * amount))

    assert order(4.5).status == 2
    assert_allclose(order(3).x, [2 * amount, amount])


def test_a_small_demand_beside_a_large_one_is_met():
    result = linprog([1, 1], A_ub=-np.eye(2), b_ub=[-50, -2e-9])
    assert_allclose(result.x, [50, 2e-9])


def test_faint_costs_over_long_ranges_count():
    cost = [-50, -2e-9, -1e-9]
    assert linprog(cost, bounds=[(0, 1), (0, 1e10), (0, 1e10)]).fun == pytest.approx(-80)
    assert linprog(cost, [[1, 1, -1], [1, -1, 1]], [4, 6], bounds=[(0, 1), (0, None), (0, None)]).status == 3


@pytest.mark.parametrize(("row", "is_surveyed"), [([1.0, 2.0], False), ([1.0, 0.0], True)])
def test_a_faint_slope_is_no_sign_of_odd_units_if_a_linear_row_weighs_it(row, is_surveyed, monkeypatch):
    surveys = []
    monkeypatch.setattr(first_point, "Survey", lambda *given: surveys.append(given) or Survey(*given))
    target = np.array([3.0, 1.001])
    problem = SparseNP(
        2,
        objective=lambda x: np.sum((x - target) ** 4),
        gradient=lambda x: 4 * (x - target) ** 3,
        matrix=[row],
        linear_upper=10,
    )
    assert solve(problem, [1.0, 1.0]).success and bool(surveys) == is_surveyed
