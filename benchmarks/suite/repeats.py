"""Sequences of solves: a controller beside warm IPOPT, and a sweep of an LP beside HiGHS."""

import numpy as np
from scipy import optimize

import scipy_snopt

from .problems import transport

_WARM_IPOPT = {"warm_start_init_point": "yes", "mu_init": 1e-5, "tol": 1e-6, "print_level": 0, "sb": "yes"}


class Controller:
    """Twenty steps that bring a Van der Pol oscillator to rest."""

    params = ((20, 200), ("snopt", "IPOPT"))
    param_names = ("horizon", "solver")

    def setup(self, horizon, solver):
        try:
            import casadi

            from scipy_snopt.casadi import nlpsol
        except ImportError:
            raise NotImplementedError from None  # which asv takes for a skip

        measured, plan = casadi.SX.sym("measured", 2), casadi.SX.sym("plan", 3, horizon)
        x, v = casadi.vertsplit(casadi.horzcat(measured, plan[1:, :-1]))
        moved = casadi.vertcat(x + 0.1 * v, v + 0.1 * ((1 - x**2) * v - x + plan[0, :]))
        nlp = {
            "x": casadi.vec(plan),
            "p": measured,
            "f": casadi.sumsqr(plan),
            "g": casadi.vec(plan[1:, :] - moved),
        }
        options = {"print_time": False, "ipopt": _WARM_IPOPT}
        self.solver = nlpsol(nlp) if solver == "snopt" else casadi.nlpsol("peer", "ipopt", nlp, options)
        limits = np.tile([1, np.inf, np.inf], horizon)
        self.limits = {"lbx": -limits, "ubx": limits, "lbg": 0, "ubg": 0}
        self.first = self.solver(x0=0, p=[1, 1], **self.limits)

    def time_steps(self, *_):
        answer = self.first
        for _ in range(20):
            x, lam_x, lam_g = (answer[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
            start = {"x0": _one_on(x, 3), "lam_x0": _one_on(lam_x, 3), "lam_g0": _one_on(lam_g, 2)}
            answer = self.solver(p=x[1:3], **start, **self.limits)
            assert self.solver.stats()["success"]


def _one_on(values, width):
    return np.r_[values[width:], values[-width:]]


class Sweep:
    """Ten solves of a transport problem whose costs drift."""

    params = ((20, 100), ("snopt", "HiGHS"))
    param_names = ("plants", "solver")

    def setup(self, size, solver):
        arguments = transport(size)
        drift = np.random.default_rng(0).normal(0, 0.01, (10, len(arguments["c"])))
        self.costs = arguments["c"] * (1 + drift.cumsum(axis=0))
        if solver == "HiGHS":
            self.solve = lambda cost: optimize.linprog(**arguments | {"c": cost})
            return
        limits = {"linear_lower": arguments["b_eq"], "linear_upper": arguments["b_eq"], "lower": 0}
        kept = scipy_snopt.Solver(scipy_snopt.SparseNP(matrix=arguments["A_eq"], **limits))
        self.solve = lambda cost: kept.solve(cost=cost)
        self.solve(arguments["c"])

    def time_steps(self, *_):
        for cost in self.costs:
            assert self.solve(cost).success
