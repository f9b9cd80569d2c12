"""`least_squares` beside SciPy's."""

import time
import timeit
import tracemalloc

import numpy as np
from scipy import optimize

from scipy_snopt import least_squares


class Fit:
    """Two decays and a background: 5 parameters."""

    params = ((100, 1_000_000), ("estimated", "given"))
    param_names = ("points", "jacobian")
    timeout = 300

    def setup(self, m, jacobian):
        t = np.linspace(0, 4, m)
        data = 2 * np.exp(-3 * t) + np.exp(-0.5 * t) + 0.3 + 0.01 * np.random.default_rng(0).normal(size=m)

        def residuals(p):
            return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t) + p[4] - data

        def slopes(p):
            fast = np.exp(-p[1] * t)
            slow = np.exp(-p[3] * t)
            return np.column_stack([fast, -p[0] * t * fast, slow, -p[2] * t * slow, np.ones(m)])

        self.arguments = residuals, [1.5, 4, 1.5, 0.7, 0.2], slopes if jacobian == "given" else "2-point"

    def _seconds(self, solver, m):
        timer = timeit.Timer(lambda: solver(*self.arguments), timer=time.process_time)
        return min(timer.repeat(*((20, 10) if m < 1000 else (2, 1))))

    def _peak(self, solver):
        tracemalloc.start()
        solver(*self.arguments)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    def track_time_over_scipys(self, m, jacobian):
        return self._seconds(least_squares, m) / self._seconds(optimize.least_squares, m)

    def track_memory_over_scipys(self, m, jacobian):
        return self._peak(least_squares) / self._peak(optimize.least_squares)

    track_time_over_scipys.unit = track_memory_over_scipys.unit = "ratio"
