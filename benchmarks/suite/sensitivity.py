"""`sensitivity` beside the solve that it follows."""

import time

import numpy as np
from scipy import sparse

from scipy_snopt import SparseNP, sensitivity, solve


def _seconds(call):
    """The least of five, in processor time."""
    times = []
    for _ in range(5):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


class DenseRow:
    """A tridiagonal Hessian that is not given, and parameters in the objective, the bounds and the row."""

    params = ((5000, 50_000), ("linear", "nonlinear"))
    param_names = ("variables", "row")

    def setup(self, n, row):
        wave = np.sin(np.linspace(0, 20, n)) + np.random.default_rng(0).uniform(-0.3, 0.3, n)
        bending = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")

        def model(p):
            if row == "linear":
                rows = {"matrix": np.ones((1, n)), "linear_upper": (p[2] - 0.1) * n}
            else:
                rows = {
                    "constraints": lambda x: x @ x,
                    "jacobian": lambda x: 2 * x,
                    "constraint_upper": p[2] * n,
                }
            return SparseNP(
                n,
                objective=lambda x: np.sum(np.cosh(x - p[0] * wave) - 1) + x @ (bending @ x) / 2,
                gradient=lambda x: np.sinh(x - p[0] * wave) + bending @ x,
                lower=p[1],
                **rows,
            )

        self.model = model
        self.parameters = np.array([1.0, -0.2, 0.2])
        self.result = solve(model(self.parameters))

    def track_cost(self, *_):
        own = _seconds(lambda: sensitivity(self.model, self.parameters, self.result))
        return own / _seconds(lambda: solve(self.model(self.parameters)))

    track_cost.unit = "solves"
