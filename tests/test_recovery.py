"""Each remedy alone, on the workspace of a solve that has just solved its first QP."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import hs71_gradient, hs71_jacobian, hs71_objective, hs71_rows
from scipy.optimize import rosen, rosen_der, rosen_hess

from scipy_snopt import SparseNP
from scipy_snopt._api.checkpoint import SavingReporter
from scipy_snopt._api.solve import make_engine
from scipy_snopt._model.events import Event
from scipy_snopt._model.problem import for_engine
from scipy_snopt._model.settings import Settings
from scipy_snopt._report.events import event_line
from scipy_snopt._sqp import recovery
from scipy_snopt._sqp.driver import iterate, solve_subproblem
from scipy_snopt._sqp.kinks.samples import Sampler


def hs71(derivatives=True):
    given = {"gradient": hs71_gradient, "jacobian": hs71_jacobian} if derivatives else {}
    limits = {"constraint_lower": [25, 40], "constraint_upper": [None, 40], "lower": 1, "upper": 5}
    return SparseNP(objective=hs71_objective, constraints=hs71_rows, x0=[1, 5, 5, 1], **given, **limits)


@pytest.fixture
def report():
    return io.StringIO()


@pytest.fixture
def begin(report):
    def workspace(model, **options):
        settings = Settings({"print_file": report, "system_information": True} | options)
        problem = for_engine(model, settings)
        engine = make_engine(problem, settings, SavingReporter(problem, settings).__enter__())
        assert engine.prepare(np.array(model.x0, float), None) is None
        solve_subproblem(engine.rounds.work)
        return engine.rounds.work

    return workspace


def test_the_qp_is_tightened_once(begin, report):
    work = begin(hs71())
    before = work.qp.program.optimality_tolerance
    assert recovery.TIGHTEN_QP.attempt(work)
    solve_subproblem(work)
    assert work.qp.program.optimality_tolerance == pytest.approx(1e-3 * before)
    assert not recovery.TIGHTEN_QP.attempt(work)
    assert report.getvalue().count(event_line(Event.QP_TIGHTENED, 0)) == 1


def test_fitted_differences_are_sharper_and_are_fitted_once_at_an_iterate(begin):
    work = begin(hs71(False))
    x = np.array(work.point.x)
    before = np.abs(work.point.gradient - hs71_gradient(x)).max()
    assert recovery.FIT_DIFFERENCES_ONCE.attempt(work)
    assert np.abs(work.point.gradient - hs71_gradient(x)).max() < 1e-2 * before
    assert not recovery.FIT_DIFFERENCES_ONCE.attempt(work)


def test_a_hessian_is_given_up_only_after_an_unbroken_run_of_full_but_shifted_steps(begin):
    work = begin(SparseNP(objective=rosen, gradient=rosen_der, hessian=rosen_hess, x0=[0, 1]))
    model = work.model
    model.was_shifted = True

    def is_discredited_by(steps):
        for step in steps:
            model.update(work.point, work.point, np.zeros(0), step)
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
    work = begin(SparseNP(objective=objective, x0=[1.0]), scale_option=0)
    sampler = Sampler(work)
    ends = [sampler.near(work.evaluator.at(np.array([x]))) for x in (-1.0, 1.0)]
    assert sampler.is_smooth_between(0, *ends) == is_smooth


def test_a_pattern_is_extended_where_a_row_gains_a_variable(begin):
    def rows(x):
        return x**2 + np.maximum(np.roll(x, 1) - 1, 0) ** 2

    model = SparseNP(
        cost=-np.ones(30), constraints=rows, constraint_upper=np.full(30, 9), x0=np.full(30, 0.5)
    )
    work = begin(model, detect_sparsity="yes")
    assert not recovery.EXTEND_PATTERNS.attempt(work)
    point = work.evaluator.at(np.full(30, 2.0))
    work.evaluator.differentiate(point)
    work.start_afresh(point)
    assert recovery.EXTEND_PATTERNS.attempt(work)
    expected = 4 * np.eye(30) + 2 * np.roll(np.eye(30), 1, axis=0)
    assert_allclose(point.row_gradients.to_scipy().T.toarray(), expected, atol=1e-4)


def test_bfgs_replaces_only_a_sparse_model(begin):
    work = begin(SparseNP(objective=rosen, gradient=rosen_der, hessian=rosen_hess, x0=[-1.2, 1]))
    assert recovery.ADOPT_BFGS.attempt(work)
    assert not recovery.ADOPT_BFGS.attempt(work)
    assert iterate(work) == 1
    assert_allclose(work.point.x, 1, atol=1e-5)


def test_a_reset_needs_something_to_forget(begin):
    work = begin(SparseNP(objective=rosen, gradient=rosen_der, x0=[-1.2, 1]), maxiter=5)
    assert not recovery.RESET_HESSIAN.attempt(work)
    iterate(work)
    assert np.triu(work.model.save()["hessian_factor"], 1).any()
    assert recovery.RESET_HESSIAN.attempt(work)
    assert not np.triu(work.model.save()["hessian_factor"], 1).any()


def test_the_elastic_weight_rises_only_while_the_qp_is_violated(begin):
    work = begin(hs71())
    assert recovery.RAISE_ELASTIC_WEIGHT.attempt(work)
    assert work.qp.elastic_weight > 0
    solve_subproblem(work)
    assert not recovery.RAISE_ELASTIC_WEIGHT.attempt(work)


def test_there_are_three_jumps_within_the_bounds(begin):
    work = begin(hs71())
    seen = [tuple(work.point.x)]
    while recovery.JUMP.attempt(work):
        seen.append(tuple(work.point.x))
    assert len(set(seen)) == len(seen) == 4
    assert np.all((np.array(seen) >= 1) & (np.array(seen) <= 5))
