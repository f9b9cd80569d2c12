"""The stand-in for cyipopt's `Problem`, and through it the models that one run evaluates whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from scipy_snopt._bridges.ipopt.callbacks import Callbacks
from scipy_snopt.cyipopt import CyIpoptEvaluationError, Problem

START = [1, 5, 5, 1]
SOLUTION = [1, 4.7429996, 3.82115, 1.3794083]
LIMITS = {"lb": [1] * 4, "ub": [5] * 4, "cl": [25, 40], "cu": [2e19, 40]}


class HS71:
    def __init__(self, sign=1):
        self.sign = sign
        self.calls = []

    def objective(self, x):
        self.calls.append(("objective", tuple(x)))
        return self.sign * (x[0] * x[3] * x[:3].sum() + x[2])

    def gradient(self, x):
        self.calls.append(("gradient", tuple(x)))
        a, b, c, d = x
        return self.sign * np.array([d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)])

    def constraints(self, x):
        return [x.prod(), x @ x]

    def jacobian(self, x):
        return np.r_[x.prod() / x, 2 * x]


class WithHessian(HS71):
    def hessian(self, x, multipliers, factor):
        self.calls.append(("hessian", tuple(x)))
        self.weights = multipliers / factor
        a, b, c, d = x
        of_objective = np.array([[2 * d, 0, 0, 0], [d, 0, 0, 0], [d, 0, 0, 0], [2 * a + b + c, a, a, 0]])
        of_product = np.tril(x.prod() / np.outer(x, x), -1)
        whole = (
            self.sign * factor * of_objective + multipliers[0] * of_product + 2 * multipliers[1] * np.eye(4)
        )
        return whole[np.tril_indices(4)]


class Shuffled(WithHessian):
    """Each entry is listed twice, in reverse order, with half its value."""

    def jacobianstructure(self):
        return np.tile(np.indices((2, 4)).reshape(2, -1)[:, ::-1], 2)

    def jacobian(self, x):
        return np.tile(super().jacobian(x)[::-1], 2) / 2

    def hessianstructure(self):
        return np.tile(np.array(np.tril_indices(4))[:, ::-1], 2)

    def hessian(self, *arguments):
        return np.tile(super().hessian(*arguments)[::-1], 2) / 2


def hs71(model, kind=Problem, **options):
    problem = kind(4, 2, model, **LIMITS)
    for name, value in {"print_level": 0, "sb": "yes", **options}.items():
        problem.add_option(name, value)
    return problem


@pytest.mark.parametrize("kind", [HS71, WithHessian, Shuffled])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_answer_has_ipopts_signs(kind, sign):
    model = kind(sign)
    problem = hs71(model, obj_scaling_factor=float(sign))
    x, info = problem.solve(START)
    assert (info["status"], problem.snopt_result.nhev > 0) == (0, kind is not HS71)
    assert_allclose([*x, *info["g"], sign * info["obj_val"]], [*SOLUTION, 25, 40, 17.0140173], atol=1e-5)
    assert_allclose(sign * info["mult_g"], [-0.552294, 0.161469], atol=1e-4)
    assert_allclose(sign * info["mult_x_L"], [1.087871, 0, 0, 0], atol=1e-4)
    assert_allclose(info["mult_x_U"], 0, atol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_cyipopt_itself_gives_the_same_answer(sign):
    answers = []
    for kind in (Problem, pytest.importorskip("cyipopt").Problem):
        problem = hs71(WithHessian(sign), kind, nlp_scaling_method="user-scaling")
        problem.set_problem_scaling(2 * sign, [1, 2, 3, 4], [0.1, 10])
        answers.append(problem.solve(START)[1])
    assert answers[0].keys() == answers[1].keys()
    for key in answers[0].keys() - {"status_msg"}:
        assert_allclose(answers[0][key], answers[1][key], atol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_hessian_is_asked_for_with_the_multipliers(sign):
    model = WithHessian(sign)
    _, info = hs71(model, obj_scaling_factor=sign).solve(START)
    assert_allclose(model.weights, info["mult_g"], rtol=0.05)


def test_triplets_make_the_whole_symmetric_hessian():
    model = Callbacks(Shuffled(), 4, np.zeros(2, dtype=bool)).model(*map(np.array, LIMITS.values()))
    x, weights = np.array(SOLUTION), np.array([2.0, -3])

    def slope(x):
        gradient, jacobian = model.at(x, order=1)
        return 0.5 * gradient + jacobian.T @ weights

    differences = [(slope(x + step) - slope(x - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    assert_allclose(model.hessian(x, 0.5, weights).toarray(), differences, atol=1e-6)


def test_each_derivative_follows_the_values_at_its_point_and_the_model_is_left_at_the_answer():
    model = WithHessian()
    x, _ = hs71(model).solve(START)
    follows = {"gradient": ["objective"], "hessian": ["gradient", "hessian"]}
    for (before, at), (name, point) in zip(model.calls, model.calls[1:], strict=False):
        assert (before in follows[name] and at == point) if name in follows else at != point
    assert model.calls[-1][1] == tuple(x)


def test_multipliers_make_a_start_warm():
    model = HS71()
    _, info = hs71(model).solve(START)
    again = hs71(model, warm_start_init_point="yes")
    again.solve(info["x"], info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    assert again.snopt_result.success
    assert again.snopt_result.nit <= 1


def test_a_subclass_watches_and_stops_the_solve():
    class Watched(Problem, HS71):
        def intermediate(self, mode, count, value, violation, *rest):
            iterate, left = self.get_current_iterate(), self.get_current_violations()
            assert value == self.objective(iterate["x"])
            assert violation == pytest.approx(left["g_violation"].max())
            balance = self.gradient(iterate["x"]) + iterate["mult_g"] @ self.jacobian(iterate["x"]).reshape(
                2, 4
            )
            assert_allclose(
                left["grad_lag_x"], balance - iterate["mult_x_L"] + iterate["mult_x_U"], atol=1e-9
            )
            counts.append(count)
            return count < 2

    counts = []
    problem = Watched(4, 2, **LIMITS)
    HS71.__init__(problem)
    assert (problem.solve(START)[1]["status"], counts) == (5, [0, 1, 2])
    with pytest.raises(RuntimeError, match="intermediate"):
        problem.get_current_iterate()


def test_limited_memory_calls_no_hessian_and_a_limit_has_ipopts_status():
    model = WithHessian()
    assert hs71(model, hessian_approximation="limited-memory", max_iter=2).solve(START)[1]["status"] == -1
    assert "hessian" not in dict(model.calls)


def test_an_evaluation_error_shortens_the_step():
    class Valley:
        def objective(self, x):
            if x[0] < 0.5:
                failures.append(x[0])
                raise CyIpoptEvaluationError
            return 5 * (x[0] - 0.6) ** 2

        def gradient(self, x):
            return 10 * (x - 0.6)

    failures = []
    x, info = Problem(1, 0, Valley(), lb=[0.4]).solve([1.0])
    assert (info["status"], bool(failures), x[0]) == (0, True, pytest.approx(0.6))


@pytest.mark.parametrize(
    ("name", "replacement", "message"),
    [
        ("jacobianstructure", lambda: ([0, 2], [0, 0]), r"jacobianstructure lists \(2, 0\)"),
        ("hessianstructure", lambda: ([0], [1]), "lower triangle"),
        ("jacobian", lambda x: x, r"jacobian returned shape \(4,\)"),
    ],
)
def test_a_bad_callback_is_named(name, replacement, message):
    model = WithHessian()
    setattr(model, name, replacement)
    with pytest.raises(ValueError, match=message):
        hs71(model).solve(START)


@pytest.mark.parametrize("option", [{"max_itre": 3}, {"max_iter": "few"}])
def test_a_bad_option_is_a_type_error(option):
    with pytest.raises(TypeError, match=r"max_itre|few"):
        hs71(HS71(), **option)
