"""Nonlinear problems with known solutions, as arguments of `minimize`."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der

from scipy_snopt import SparseNP, snopt

HS71_X = [1.0, 4.742999637, 3.821149984, 1.379408293]
HS71_F = 17.0140173
HS71_MULTIPLIERS = [0.5522937, -0.1614686]


def run(problem, **options):
    return minimize(**problem, method=snopt, options=options)


def hs71_objective(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]


def hs71_gradient(x):
    total = x[0] + x[1] + x[2]
    return np.array([x[3] * (x[0] + total), x[0] * x[3], x[0] * x[3] + 1, x[0] * total])


def hs71_rows(x):
    return np.array([np.prod(x), x @ x])


def hs71_jacobian(x):
    return np.array([np.prod(x) / x, 2 * x])


def hs71(derivatives=True, **changes):
    """Hock and Schittkowski's problem 71."""
    rows = NonlinearConstraint(hs71_rows, [25, 40], [np.inf, 40], hs71_jacobian if derivatives else "2-point")
    gradient = hs71_gradient if derivatives else None
    return {
        "fun": hs71_objective,
        "x0": [1, 5, 5, 1],
        "jac": gradient,
        "bounds": Bounds(1, 5),
        "constraints": rows,
    } | changes


def rosenbrock(n=2, **changes):
    return {"fun": rosen, "x0": np.resize([-1.2, 1.0], n), "jac": rosen_der} | changes


def toy1():
    """The example of the SNOPT manual. Its solution is (0, −1)."""
    return SparseNP(
        objective=lambda x: x[1],
        gradient=lambda x: [0.0, 1.0],
        constraints=lambda x: [x[0] ** 2 + 4 * x[1] ** 2, (x[0] - 2) ** 2 + x[1] ** 2],
        jacobian=lambda x: [[2 * x[0], 8 * x[1]], [2 * (x[0] - 2), 2 * x[1]]],
        constraint_upper=[4, 5],
        lower=[0, None],
        x0=[1, 1],
        name="Toy1",
    )


def chain(n, order=1, shift=0.0):
    """A sparse problem built round the solution x = 1 + sin(t) / 2, with known multipliers.

    Its rows are x_i x_{i+1} + x_i² for every other i, and one linear row holds the sum.
    """
    best, first = 1 + 0.5 * np.sin(np.linspace(0, 9, n)), np.arange(0, n - 1, 2)
    places = np.tile(np.arange(len(first)), 2), np.r_[first, first + 1]

    def rows(x):
        return x[first] * x[first + 1] + x[first] ** 2

    def jacobian(x):
        return sparse.csr_array((np.r_[x[first + 1] + 2 * x[first], x[first]], places), shape=(len(first), n))

    def row_hessian(x, v):
        entries = np.r_[2 * v, v, v], (np.r_[first, first, first + 1], np.r_[first, first + 1, first])
        return sparse.csr_array(entries, shape=(n, n))

    multipliers = 0.2 * np.cos(first)
    tilt = jacobian(best).T @ multipliers + 0.1 + shift
    bend = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    curved = NonlinearConstraint(rows, rows(best), rows(best), jacobian if order else "2-point")
    curved.hess = row_hessian if order == 2 else None
    problem = {
        "fun": lambda x: 0.5 * (x - best) @ bend @ (x - best) + 0.25 * np.sum((x - best) ** 4) + tilt @ x,
        "x0": np.ones(n),
        "jac": lambda x: bend @ (x - best) + (x - best) ** 3 + tilt,
        "hess": (lambda x: bend + sparse.diags_array(3 * (x - best) ** 2)) if order == 2 else None,
        "bounds": Bounds(0.1, 3),
        "constraints": [curved, LinearConstraint(sparse.csr_array(np.ones((1, n))), best.sum(), best.sum())],
    }
    return problem, best, np.r_[multipliers, 0.1]


class Recorder:
    """A function that keeps the points at which it was called."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        return self.function(x, *args)
