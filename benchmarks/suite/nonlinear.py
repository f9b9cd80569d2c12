"""Calls of `minimize`: small ones beside SciPy's methods, growth with size, and warm starts."""

from scipy.optimize import minimize

from scipy_snopt import snopt

from .problems import heated_body, links, rosenbrock_in_a_ball, smallest_ball


class _Solve:
    def time_solve(self, *_):
        minimize(**self.arguments)

    def peakmem_solve(self, *_):
        minimize(**self.arguments)

    def track_evaluations(self, *_):
        result = minimize(**self.arguments)
        return result.nfev if result.success else float("nan")

    track_evaluations.unit = "evaluations"


class Small(_Solve):
    params = ((4, 50), ("snopt", "SLSQP", "trust-constr"))
    param_names = ("variables", "method")

    def setup(self, n, method):
        method = snopt if method == "snopt" else method
        self.arguments = rosenbrock_in_a_ball(n) | {"method": method, "options": {"maxiter": 2000}}


class Growth(_Solve):
    params = ((1000, 10_000, 100_000),)
    param_names = ("variables",)

    def setup(self, n):
        self.arguments = links(n) | {"method": snopt}


class Meshes(_Solve):
    """Where the factors take the time."""

    params = (((100, 2), (354, 2), (22, 3)),)
    param_names = ("side and dimensions",)
    timeout = 300

    def setup(self, mesh):
        self.arguments = heated_body(*mesh) | {"method": snopt}


class ManyRows(_Solve):
    params = ((10_000, 100_000), ("snopt", "SLSQP"))
    param_names = ("rows", "method")

    def setup(self, m, method):
        self.arguments = smallest_ball(m) | {"method": snopt if method == "snopt" else method}


class WarmStart(_Solve):
    """After a change of 1% in the ball's radius."""

    params = ((10, 50), ("cold", "warm"))
    param_names = ("variables", "start")

    def setup(self, n, start):
        earlier = minimize(**rosenbrock_in_a_ball(n), method=snopt) if start == "warm" else None
        self.arguments = rosenbrock_in_a_ball(n, 0.707) | {
            "method": snopt,
            "options": {"warm_start": earlier},
        }
