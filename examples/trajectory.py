"""Swing a pendulum up with a weak motor, by trapezoidal collocation.

    python trajectory.py [STEPS]

The variables are the angle q, the speed w and the torque u at each node. Each row joins two neighbouring
nodes, so the Jacobian is sparse, and the cost of a solve grows about as the number of steps does.
"""

import sys

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from scipy_snopt import snopt

DURATION, FRICTION = 6.0, 0.1


def swing_up(steps):
    """The arguments of `minimize`."""
    h, nodes = DURATION / steps, steps + 1
    change = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(steps, nodes), format="csr")
    integral = 0.5 * h * abs(change)
    weights = np.concatenate([np.zeros(2 * nodes), integral.sum(axis=0)])

    def defects(z):
        q, w, u = z.reshape(3, nodes)
        return change @ w - integral @ (u - np.sin(q) - FRICTION * w)

    def jacobian(z):
        return sparse.hstack([integral * np.cos(z[:nodes]), change + FRICTION * integral, -integral])

    lower, upper = np.full((3, nodes), -np.inf), np.full((3, nodes), np.inf)
    lower[2], upper[2] = -1, 1
    lower[:2, 0] = upper[:2, 0] = 0, 0
    lower[:2, -1] = upper[:2, -1] = np.pi, 0
    return {
        "fun": lambda z: weights @ z**2,
        "jac": lambda z: 2 * weights * z,
        "x0": np.concatenate([np.linspace(0, np.pi, nodes), np.full(nodes, 0.5), np.zeros(nodes)]),
        "bounds": Bounds(lower.ravel(), upper.ravel()),
        "constraints": [
            LinearConstraint(sparse.hstack([change, -integral, sparse.csr_array((steps, nodes))]), 0, 0),
            NonlinearConstraint(defects, 0, 0, jacobian),
        ],
    }


if __name__ == "__main__":
    result = minimize(**swing_up(int(sys.argv[1]) if len(sys.argv) > 1 else 1000), method=snopt)
    print(result.message)
    print(f"effort = {result.fun:.4f}, in {result.nit} iterations and {result.execution_time:.2f} s")
