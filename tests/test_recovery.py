"""Each remedy alone, in a solve that has stopped after its first QP, and the table that orders them."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import hs71_gradient, hs71_jacobian, hs71_objective, hs71_rows
from scipy.optimize import rosen, rosen_der, rosen_hess

from scipy_snopt import SparseNP
from scipy_snopt._api.checkpoint import SavingReporter
from scipy_snopt._iterates.stops import Stop
from scipy_snopt._methods.bundle.samples import Sampler
from scipy_snopt._model.events import Event
from scipy_snopt._model.problem import for_engine
from scipy_snopt._model.settings import Settings
from scipy_snopt._report.events import event_line
from scipy_snopt._solver.schedule import SCHEDULE, follow
from scipy_snopt._solver.setup import Setup


def hs71(derivatives=True):
    given = {"gradient": hs71_gradient, "jacobian": hs71_jacobian} if derivatives else {}
    limits = {"constraint_lower": [25, 40], "constraint_upper": [None, 40], "lower": 1, "upper": 5}
    return SparseNP(objective=hs71_objective, constraints=hs71_rows, x0=[1, 5, 5, 1], **given, **limits)


@pytest.fixture
def report():
    return io.StringIO()


@pytest.fixture
def begin(report):
    def remedies(model, steps=0, **options):
        """With `steps` None, no QP is solved and there is no limit."""
        limit = {} if steps is None else {"maxiter": steps}
        settings = Settings({"print_file": report, "system_information": True} | limit | options)
        problem = for_engine(model, settings)
        course = Setup(problem, settings).begin(settings, SavingReporter(problem, settings).__enter__())
        (attempt,) = course._open
        assert attempt.prepare(np.array(model.x0, float), None) is None
        found = attempt.remedies
        if steps is None:
            found.track.measure(found.iterate.point, found.iterate.multipliers)
            found.track.record(found.iterate, [], {})
        else:
            assert found.run_sqp() is Stop.LIMIT
        return found

    return remedies


def test_every_stop_has_a_response():
    assert set(SCHEDULE) == set(Stop)


def test_the_qp_is_tightened_once(begin, report):
    remedies = begin(hs71())
    before = remedies.sqp.qp.program.optimality_tolerance
    assert remedies.tighten_qp() is Stop.CHANGED
    remedies.run_sqp()
    assert remedies.sqp.qp.program.optimality_tolerance == pytest.approx(1e-3 * before)
    assert remedies.tighten_qp() is None
    assert report.getvalue().count(event_line(Event.QP_TIGHTENED, 0)) == 1


def test_fitted_differences_are_sharper_and_are_fitted_once_at_an_iterate(begin):
    remedies = begin(hs71(False), scale_option=0)
    point = remedies.iterate.point
    exact = hs71_gradient(np.array(point.x))
    before = np.abs(point.gradient - exact).max()
    assert remedies.refine_differences() is Stop.CHANGED
    assert np.abs(point.gradient - exact).max() < 1e-2 * before
    assert remedies.refine_differences() is None


def test_a_hessian_is_given_up_only_after_an_unbroken_run_of_full_but_shifted_steps(begin):
    iterate = begin(SparseNP(objective=rosen, gradient=rosen_der, hessian=rosen_hess, x0=[0, 1])).iterate
    model = iterate.model
    model.was_shifted = True

    def is_discredited_by(steps):
        for step in steps:
            model.update(iterate.point, iterate.point, np.zeros(0), step)
        return model.is_discredited

    assert not is_discredited_by([*[1.0] * 20, 0.5] * 3)
    assert is_discredited_by([1.0] * 25)


@pytest.mark.parametrize(
    ("objective", "is_smooth"),
    [
        (lambda x: 1e6 * x[0] ** 2 + np.exp(x[0]), True),
        (lambda x: np.cosh(x[0] - 0.1), True),
        (lambda x: abs(x[0]), False),
        (lambda x: abs(x[0] - 0.2) + 0.1 * x[0] ** 2, False),
        (lambda x: np.abs(x[0] - np.linspace(-0.9, 0.9, 20)).sum(), False),
    ],
)
def test_a_valley_is_told_from_kinks(begin, objective, is_smooth):
    remedies = begin(SparseNP(objective=objective, x0=[1.0]), None, scale_option=0)
    sampler = Sampler(remedies._frame, remedies.track.standing, 0)
    ends = [sampler.near(remedies._frame.evaluator.at(np.array([x]))) for x in (-1.0, 1.0)]
    assert sampler.is_smooth_between(0, *ends) == is_smooth


def test_a_pattern_is_extended_where_a_row_gains_a_variable(begin):
    def rows(x):
        return x**2 + np.maximum(np.roll(x, 1) - 1, 0) ** 2

    model = SparseNP(
        cost=-np.ones(30), constraints=rows, constraint_upper=np.full(30, 9), x0=np.full(30, 0.5)
    )
    remedies = begin(model, detect_sparsity="yes")
    assert remedies.extend_patterns() is None
    evaluator = remedies._frame.evaluator
    point = evaluator.at(np.full(30, 2.0))
    evaluator.differentiate(point)
    remedies.track.jump(remedies.iterate, point)
    assert remedies.extend_patterns() is Stop.CHANGED
    expected = 4 * np.eye(30) + 2 * np.roll(np.eye(30), 1, axis=0)
    assert_allclose(point.row_gradients.to_scipy().T.toarray(), expected, atol=1e-4)


def test_bfgs_replaces_only_a_sparse_model(begin):
    remedies = begin(SparseNP(objective=rosen, gradient=rosen_der, hessian=rosen_hess, x0=[-1.2, 1]), None)
    assert remedies.adopt_bfgs() is Stop.CHANGED
    assert remedies.adopt_bfgs() is None
    assert follow(remedies) == 1
    assert_allclose(remedies.iterate.point.x, 1, atol=1e-5)


def test_a_reset_needs_something_to_forget(begin):
    model = SparseNP(objective=rosen, gradient=rosen_der, x0=[-1.2, 1])
    assert begin(model).reset_hessian() is None
    remedies = begin(model, 5)
    assert np.triu(remedies.iterate.model.save()["hessian_factor"], 1).any()
    assert remedies.reset_hessian() is Stop.CHANGED
    assert not np.triu(remedies.iterate.model.save()["hessian_factor"], 1).any()


def test_the_elastic_weight_rises_only_while_the_qp_is_violated(begin):
    remedies = begin(hs71())
    assert remedies.raise_elastic_weight() is Stop.CHANGED
    assert remedies.sqp.qp.elastic_weight > 0
    remedies.run_sqp()
    assert remedies.raise_elastic_weight() is None


def test_there_are_three_jumps_within_the_bounds(begin):
    remedies = begin(hs71(), None, scale_option=0)
    seen = [tuple(remedies.iterate.point.x)]
    while remedies.jump():
        seen.append(tuple(remedies.iterate.point.x))
    assert len(set(seen)) == len(seen) == 4
    assert np.all((np.array(seen) >= 1) & (np.array(seen) <= 5))


def test_success_is_refused_to_a_point_without_a_certificate(begin):
    with pytest.raises(AssertionError, match="no certificate"):
        begin(hs71()).succeed()
