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


def transport(size):
    rng, each, everyone = np.random.default_rng(0), sparse.eye_array(size), np.ones((1, size))
    return {
        "c": rng.uniform(1, 9, size * size),
        "A_ub": sparse.kron(each, everyone),
        "b_ub": rng.uniform(2, 3, size),
        "A_eq": sparse.kron(everyone, each),
        "b_eq": rng.uniform(1, 2, size),
    }
