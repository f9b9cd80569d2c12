"""Seeded abuse. The solver may give up, but it stops, and what it claims is true."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from scipy_snopt import snopt
from scipy_snopt._model.option_kinds import Choice, Integer, Real
from scipy_snopt._model.option_table import DECLARATIONS

pytestmark = pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning", "error::RuntimeWarning")
SEEDS = 60


class Convex:
    """A strictly convex problem built round its solution `best`, and posed in scaled, permuted variables."""

    def __init__(self, seed, decades=0.0, copies=1):
        rng = self.rng = np.random.default_rng(seed)
        n, k = rng.integers(2, 9), rng.integers(1, 4)
        self.best, self.centres, self.normal = (
            rng.normal(size=n),
            2 * rng.normal(size=(k, n)),
            rng.normal(size=n),
        )
        is_active = rng.random(k) < 0.6
        self.centres[:, 0] = self.best[0] + 1 + rng.random(k)  # so that the balls share an interior
        self.radii = np.sum((self.best - self.centres) ** 2, axis=1) + ~is_active
        self.normal[0], on_bound = 0.0, (rng.random(n) < 0.3) & (np.arange(n) > 1)
        self.tilt = -2 * (rng.random(k) * is_active) @ (self.best - self.centres) + self.normal + on_bound
        self.lower = np.where(on_bound, self.best, -10.0)
        self.order, self.rows = rng.permutation(n), rng.permutation(np.tile(np.arange(k), copies))
        self.units, self.row_units, self.price = (
            10 ** rng.uniform(-decades, decades, size) for size in (n, k * copies, ())
        )

    def natural(self, z):
        return (z / self.units)[np.argsort(self.order)]

    def posed(self, x):
        return x[..., self.order] * self.units

    def slopes(self, gradient):
        return gradient[..., self.order] / self.units

    def objective(self, z):
        gap = self.natural(z) - self.best
        return self.price * (np.sum(np.sqrt(1 + gap**2)) + 0.5 * gap @ gap + self.tilt @ gap)

    def gradient(self, z):
        gap = self.natural(z) - self.best
        return self.price * self.slopes(gap / np.sqrt(1 + gap**2) + gap + self.tilt)

    def balls(self, z):
        return (
            self.row_units * (np.sum((self.natural(z) - self.centres) ** 2, axis=1) - self.radii)[self.rows]
        )

    def jacobian(self, z):
        return self.row_units[:, None] * self.slopes(2 * (self.natural(z) - self.centres))[self.rows]

    def solve(self, spoil=lambda value: value, derivatives=True, **options):
        bounds, level = Bounds(self.posed(self.lower), np.inf), self.normal @ self.best

        def objective(z):
            assert np.all(z.real >= bounds.lb)
            return spoil(self.objective(z))

        balls = NonlinearConstraint(
            lambda z: spoil(self.balls(z)), -np.inf, 0, self.jacobian if derivatives else "2-point"
        )
        constraints = [balls, LinearConstraint(self.slopes(self.normal), level, level)]
        start, gradient = (
            self.posed(3 * self.rng.normal(size=len(self.best))),
            self.gradient if derivatives else None,
        )
        result = minimize(
            objective, start, (), snopt, gradient, bounds=bounds, constraints=constraints, options=options
        )
        return result.success, np.abs(self.natural(result.x) - self.best).max()


def assert_truthful(outcomes, least_solved, accuracy=1e-2):
    assert [seed for seed, (success, error) in enumerate(outcomes) if success and not error < accuracy] == []
    assert np.mean([success for success, _ in outcomes]) >= least_solved


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize(("decades", "least_solved"), [(0, 1.0), (3, 0.95), (6, 0.95), (12, 0.9)])
def test_rescaled_and_permuted(decades, least_solved, derivatives):
    outcomes = [Convex(seed, decades).solve(derivatives=derivatives) for seed in range(SEEDS)]
    assert_truthful(outcomes, least_solved)


def test_duplicated_rows():
    assert_truthful([Convex(seed, 1, copies=3).solve() for seed in range(SEEDS)], 1.0)


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize(("noise", "least_solved"), [(1e-10, 0.9), (1e-6, 0.7)])
def test_noise(noise, least_solved, derivatives):
    rng = np.random.default_rng(0)

    def spoil(value):
        return value + noise * rng.normal(size=np.shape(value))

    outcomes = [Convex(seed).solve(spoil, derivatives, maxiter=100) for seed in range(SEEDS // 2)]
    assert_truthful(outcomes, least_solved, 3e-2)


def test_heavy_noise_gives_no_false_success():
    rng = np.random.default_rng(0)

    def spoil(value):
        return value + 1e-2 * rng.normal(size=np.shape(value))

    outcomes = [Convex(seed).solve(spoil, seed % 2, maxiter=100) for seed in range(SEEDS)]
    assert not any(success and error > 0.1 for success, error in outcomes)
    assert np.median([error for _, error in outcomes]) < 0.3


@pytest.mark.parametrize("derivatives", [True, False])
def test_values_undefined_at_random(derivatives):
    rng = np.random.default_rng(0)

    def spoil(value):
        return value * np.nan if rng.random() < 0.05 else value

    assert_truthful([Convex(seed).solve(spoil, derivatives) for seed in range(SEEDS)], 0.7)


def odd_value(kind, rng):
    if isinstance(kind, Choice):
        return rng.choice(kind.allowed.removeprefix("one of ").split(", "))
    if isinstance(kind, Integer):
        return int(np.clip(rng.choice([0, 1, 2, 3, 7, 10**12]), kind.least, kind.most))
    inside = [v for v in (1e-300, 1e-12, 1e-3, 0.5, 0.999, 1.5, 1e3, 1e300) if kind.least < v < kind.most]
    return rng.choice(inside)


@np.errstate(all="ignore")  # absurd intervals overflow the problem's own functions
def test_odd_option_values():
    # These change the problem, or what counts as its solution.
    excluded = (
        "problem_type",
        "infinite_bound_size",
        "major_optimality_tolerance",
        "major_feasibility_tolerance",
    )
    excluded += (
        "minor_feasibility_tolerance",
        "optimality_tolerance",
        "tol",
        "gtol",
        "disp",
        "verbose",
        "hessian",
        "starts",
    )
    drawn = [
        d
        for d in DECLARATIONS.values()
        if isinstance(d.kind, Choice | Integer | Real) and d.name not in excluded
    ]
    outcomes = []
    for seed in range(10 * SEEDS):
        rng = np.random.default_rng(seed)
        options = {d.name: odd_value(d.kind, rng) for d in rng.choice(drawn, 6)}
        options["hessian"] = rng.choice(["full memory", "limited memory", "structured"])
        outcomes.append(Convex(seed).solve(**{"maxiter": 100} | options))
    assert_truthful(outcomes, 0.7)  # most of the rest meet a limit that was drawn
