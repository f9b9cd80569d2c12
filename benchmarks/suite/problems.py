"""Problems of any size, as arguments of `minimize` and of `linprog`."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, rosen, rosen_der


def rosenbrock_in_a_ball(n, radius=0.7):
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, n * radius**2, lambda x: 2 * x[None])
    return {"fun": rosen, "x0": np.zeros(n), "jac": rosen_der, "bounds": Bounds(-1, 2), "constraints": ball}


def links(n):
    """Points near a wave, with a limit on the product of each pair of neighbours."""
    wave = 1 + 0.5 * np.sin(np.linspace(0, 20, n))

    def jacobian(x):
        return sparse.diags_array([x[1:], x[:-1]], offsets=[0, 1], shape=(n - 1, n), format="csr")

    return {
        "fun": lambda x: np.sum(np.cosh(x - wave)),
        "x0": np.ones(n),
        "jac": lambda x: np.sinh(x - wave),
        "bounds": Bounds(0.6, np.inf),
        "constraints": NonlinearConstraint(lambda x: x[:-1] * x[1:], -np.inf, 1.5, jacobian),
    }


def laplacian(side, dimensions):
    line = total = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        total = sparse.kronsum(total, line)
    return sparse.csr_array(total)


def heated_body(side, dimensions):
    """A source u heats a square or cube that cools by a cubic law, and y nears a profile under a ceiling."""
    k, h2 = side**dimensions, (side + 1.0) ** -2
    axes = np.meshgrid(*[np.arange(1, side + 1) / (side + 1)] * dimensions)
    wanted = np.append(1 + 4 / dimensions * sum(t * (t - 1) for t in axes).ravel(), np.zeros(k))
    weights = np.repeat([1.0, 1e-3], k) / side
    linear = sparse.hstack(
        [laplacian(side, dimensions) - h2 * sparse.eye_array(k), -h2 * sparse.eye_array(k)]
    )
    linear = linear.tocsr()
    heat = NonlinearConstraint(
        lambda z: linear @ z + h2 * z[:k] ** 3,
        0,
        0,
        lambda z: linear + sparse.diags_array(3 * h2 * z[:k] ** 2, shape=(k, 2 * k)),
        lambda z, v: sparse.diags_array(np.append(6 * h2 * v * z[:k], np.zeros(k))),
    )
    return {
        "fun": lambda z: weights @ (z - wanted) ** 2 / 2,
        "x0": np.zeros(2 * k),
        "jac": lambda z: weights * (z - wanted),
        "hess": lambda z: sparse.diags_array(weights),
        "bounds": Bounds(np.repeat([-np.inf, 1.5], k), np.repeat([0.185, 4.5], k)),
        "constraints": heat,
    }


def smallest_ball(m):
    """Round m points. The 20 variables are its centre and its squared radius."""
    points = np.random.default_rng(0).normal(size=(m, 19))
    inside = NonlinearConstraint(
        lambda x: np.sum((x[:-1] - points) ** 2, axis=1) - x[-1],
        -np.inf,
        0,
        lambda x: np.c_[2 * (x[:-1] - points), -np.ones(m)],
    )
    return {"fun": lambda x: x[-1], "x0": np.ones(20), "jac": lambda x: np.eye(20)[-1], "constraints": inside}


def transport(size):
    rng, each, everyone = np.random.default_rng(0), sparse.eye_array(size), np.ones((1, size))
    return {
        "c": rng.uniform(1, 9, size * size),
        "A_ub": sparse.kron(each, everyone),
        "b_ub": rng.uniform(2, 3, size),
        "A_eq": sparse.kron(everyone, each),
        "b_eq": rng.uniform(1, 2, size),
    }
