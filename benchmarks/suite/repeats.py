"""Sequences of solves: a controller beside warm IPOPT and Fatrop, and a sweep of an LP beside HiGHS.

Each `run` returns its last objective, so that the solvers can be seen to agree.
"""

import time

import numpy as np
from scipy import optimize, sparse

import scipy_snopt

from .problems import transport
from .skipping import require

_WARM_IPOPT = {"warm_start_init_point": "yes", "mu_init": 1e-5, "tol": 1e-6, "print_level": 0, "sb": "yes"}
_WARM_FATROP = {"mu_init": 1e-3, "tol": 1e-6, "print_level": 0}


class _Sequence:
    timer = time.process_time

    def time_steps(self, *_):
        self.run()


class Controller(_Sequence):
    """Twenty steps that bring a Van der Pol oscillator to rest."""

    params = ((20, 200), ("snopt", "IPOPT", "Fatrop"))
    param_names = ("horizon", "solver")
    solves = 20

    def setup(self, horizon, solver):
        require("casadi")
        import casadi

        from scipy_snopt.casadi import nlpsol

        # Fatrop needs this order: each state before its push, and the measurement after the first gap.
        measured = casadi.SX.sym("measured", 2)
        stages = casadi.SX.sym("stages", 3, horizon)
        last = casadi.SX.sym("last", 2)
        x, v, push = casadi.vertsplit(stages)
        moved = casadi.vertcat(x + 0.1 * v, v + 0.1 * ((1 - x**2) * v - x + push))
        gaps = casadi.horzcat(stages[:2, 1:], last) - moved
        plan = casadi.vertcat(casadi.vec(stages), last)
        rows = casadi.vec(casadi.horzcat(gaps[:, 0], stages[:2, 0] - measured, gaps[:, 1:]))
        nlp = {"x": plan, "p": measured, "f": casadi.sumsqr(plan), "g": rows}
        peers = {
            "IPOPT": {"ipopt": _WARM_IPOPT},
            "Fatrop": {
                "fatrop": _WARM_FATROP,
                "structure_detection": "auto",
                "equality": [True] * rows.numel(),
            },
        }
        if solver == "snopt":
            self.solver = nlpsol(nlp)
        else:
            self.solver = casadi.nlpsol("peer", solver.lower(), nlp, peers[solver] | {"print_time": False})
        limits = np.resize([np.inf, np.inf, 1], plan.numel())
        self.limits = {"lbx": -limits, "ubx": limits, "lbg": 0, "ubg": 0}
        self.first = self.solver(x0=0, p=[1, 1], **self.limits)

    def run(self):
        answer = self.first
        for _ in range(self.solves):
            x, lam_x, lam_g = (answer[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
            start = {
                "x0": np.r_[x[3:], x[-3:]],
                "lam_x0": np.r_[lam_x[3:], lam_x[-3:]],
                "lam_g0": np.r_[lam_g[4:6], lam_g[:2], lam_g[6:], lam_g[-2:]],
            }
            answer = self.solver(p=x[3:5], **start, **self.limits)
            assert self.solver.stats()["success"]
        return float(answer["f"])


class Sweep(_Sequence):
    """Ten solves of a transport problem whose costs drift. HiGHS keeps its basis, and `linprog` cannot."""

    params = ((20, 100), ("snopt", "HiGHS", "linprog"))
    param_names = ("plants", "solver")
    solves = 10

    def setup(self, size, solver):
        arguments = transport(size)
        drift = np.random.default_rng(0).normal(0, 0.01, (self.solves, len(arguments["c"])))
        self.costs = arguments["c"] * (1 + drift.cumsum(axis=0))
        self.solve = {"snopt": _by_solver, "HiGHS": _by_highs, "linprog": _by_linprog}[solver](arguments)
        self.solve(arguments["c"])

    def run(self):
        for cost in self.costs:
            is_optimal, objective = self.solve(cost)
            assert is_optimal
        return objective


def _rows(arguments):
    """The matrix, and its lower and upper limits."""
    matrix = sparse.vstack([arguments["A_ub"], arguments["A_eq"]], format="csr")
    lower = np.r_[np.full(len(arguments["b_ub"]), -np.inf), arguments["b_eq"]]
    return matrix, lower, np.r_[arguments["b_ub"], arguments["b_eq"]]


def _by_solver(arguments):
    matrix, lower, upper = _rows(arguments)
    problem = scipy_snopt.SparseNP(matrix=matrix, linear_lower=lower, linear_upper=upper, lower=0)
    kept = scipy_snopt.Solver(problem)

    def solve(cost):
        result = kept.solve(cost=cost)
        return result.success, result.fun

    return solve


def _by_highs(arguments):
    require("highspy")
    import highspy

    matrix, lower, upper = _rows(arguments)
    m, n = matrix.shape
    columns = np.arange(n, dtype=np.intc)
    kept = highspy.Highs()
    kept.setOptionValue("output_flag", False)
    kept.setOptionValue("threads", 1)
    kept.addVars(n, np.zeros(n), np.full(n, np.inf))
    kept.addRows(m, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def solve(cost):
        kept.changeColsCost(n, columns, cost)
        kept.run()
        kept.getSolution()
        return kept.getModelStatus() == highspy.HighsModelStatus.kOptimal, kept.getObjectiveValue()

    return solve


def _by_linprog(arguments):
    def solve(cost):
        result = optimize.linprog(**arguments | {"c": cost})
        return result.success, result.fun

    return solve
