"""Seeded LPs and QPs with a known optimum, and the KKT conditions by which a solution is judged."""

from typing import NamedTuple

import numpy as np

from scipy_snopt import SparseNP
from scipy_snopt._linalg.sparse import from_scipy
from scipy_snopt._qp.hessian import SparseHessian
from scipy_snopt._qp.program import Program


class Case(NamedTuple):
    A: np.ndarray
    H: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray

    def objective(self, x):
        return self.cost @ x + 0.5 * x @ self.H @ x

    def program(self):
        hessian = SparseHessian(from_scipy(self.H), True) if self.H.any() else None
        program = Program(from_scipy(self.A), self.cost, self.lower, self.upper, hessian)
        program.feasibility_tolerance = program.optimality_tolerance = 1e-9
        return program


def random_case(seed, n, m, rank, degenerate=False):
    """Bounds and a cost are built round a chosen point and multipliers, which makes that point optimal."""
    rng = np.random.default_rng([seed, n, m, rank])
    A = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < max(0.15, 3 / n)) * 1.0
    if degenerate and m > 3:
        A[0], A[1] = A[2] + A[3], A[2]
    G = rng.normal(size=(rank, n)) * (rng.random((rank, n)) < 0.4)
    x = rng.integers(-3, 4, n) * 1.0
    value = np.r_[x, A @ x]
    kind = rng.choice(["lower", "upper", "fixed", "inside"], n + m, p=[0.3, 0.2, 0.1, 0.4])
    gaps = rng.choice([1.0, 5.0, np.inf], (2, n + m))
    lower = value - np.where(np.isin(kind, ["lower", "fixed"]), 0, gaps[0])
    upper = value + np.where(np.isin(kind, ["upper", "fixed"]), 0, gaps[1])
    size = rng.uniform(0.1, 2, n + m) * (rng.random(n + m) < (0.5 if degenerate else 1))
    reduced = size * np.select([kind == "lower", kind == "upper", kind == "fixed"], [1, -1, -1], 0)
    return Case(A, G.T @ G, reduced[:n] + A.T @ reduced[n:] - G.T @ G @ x, lower, upper, x)


def assert_kkt(case, solution, tolerance=1e-7, n_elastic=0, weight=0.0):
    n = len(case.cost)
    x, reduced = np.asarray(solution.x), np.asarray(solution.reduced_gradient)
    np.testing.assert_allclose(case.A @ x[:n], x[n:], atol=tolerance)
    np.testing.assert_allclose(
        case.cost + case.H @ x[:n] - case.A.T @ reduced[n:], reduced[:n], atol=tolerance
    )
    toll = np.full(len(x), np.inf)
    toll[n : n + n_elastic] = weight
    above, below = x - case.lower, case.upper - x
    # The reduced gradient must be a subgradient of toll times the distance from the bounds.
    least = np.where(above < -tolerance, toll, np.where(below <= tolerance, -toll, 0))
    most = np.where(below < -tolerance, -toll, np.where(above <= tolerance, toll, 0))
    assert np.all((least - tolerance <= reduced) & (reduced <= most + tolerance))


def random_problem(seed, n, m, rank, degenerate=False):
    """A case as a `SparseNP`, and its optimal value."""
    case = random_case(seed, n, m, rank, degenerate)
    limits = {
        "lower": case.lower[:n],
        "upper": case.upper[:n],
        "linear_lower": case.lower[n:],
        "linear_upper": case.upper[n:],
    }
    return SparseNP(cost=case.cost, quadratic=case.H, matrix=case.A, **limits), case.objective(case.x)
