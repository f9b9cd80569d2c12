"""`least_squares` beside SciPy's, with its methods trf and lm."""

import time
from functools import partial

import numpy as np
from scipy import optimize

from scipy_snopt import least_squares


class Fit:
    """Two decays and a background: 5 parameters. `run` returns the cost."""

    params = ((100, 1_000_000), ("estimated", "given"), ("snopt", "trf", "lm"))
    param_names = ("points", "jacobian", "solver")
    timer = time.process_time
    timeout = 300
    solves = 1

    def setup(self, m, jacobian, solver):
        t = np.linspace(0, 4, m)
        data = 2 * np.exp(-3 * t) + np.exp(-0.5 * t) + 0.3 + 0.01 * np.random.default_rng(0).normal(size=m)

        def residuals(p):
            return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t) + p[4] - data

        def slopes(p):
            fast = np.exp(-p[1] * t)
            slow = np.exp(-p[3] * t)
            return np.column_stack([fast, -p[0] * t * fast, slow, -p[2] * t * slow, np.ones(m)])

        self.fit = least_squares if solver == "snopt" else partial(optimize.least_squares, method=solver)
        self.arguments = residuals, [1.5, 4, 1.5, 0.7, 0.2], slopes if jacobian == "given" else "2-point"

    def run(self):
        result = self.fit(*self.arguments)
        assert result.success
        return result.cost

    def time_fit(self, *_):
        self.run()

    def peakmem_fit(self, *_):
        self.run()
