"""The simplex method beside HiGHS, and the LU factors beside SuperLU."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

import scipy_snopt
from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.lu.factors import SparseLU
from scipy_snopt._linalg.sparse import from_scipy

from .problems import transport


class Transport:
    params = ((20, 200), ("snopt", "HiGHS"))
    param_names = ("plants", "solver")

    def setup(self, size, solver):
        self.arguments = transport(size)
        self.linprog = scipy_snopt.linprog if solver == "snopt" else optimize.linprog

    def time_solve(self, *_):
        self.linprog(**self.arguments)

    def peakmem_solve(self, *_):
        self.linprog(**self.arguments)

    def track_iterations(self, *_):
        return self.linprog(**self.arguments).nit

    track_iterations.unit = "iterations"


class Threads:
    """Two LPs, and two convex QPs, in turn and side by side."""

    params = (("LP", "QP"), (1, 2))
    param_names = ("program", "threads")

    def setup(self, kind, threads):
        arguments = transport(200)
        matrix = arguments["A_eq"]
        self.problem = scipy_snopt.SparseNP(
            cost=arguments["c"],
            quadratic=sparse.eye_array(matrix.shape[1]) if kind == "QP" else None,
            matrix=matrix,
            linear_lower=arguments["b_eq"],
            linear_upper=arguments["b_eq"],
            lower=0,
        )

    def time_solve(self, _, threads):
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(scipy_snopt.solve, [self.problem] * 2))


class LU:
    """A matrix as sparse as a simplex basis."""

    params = ((100, 5000), ("snopt", "SuperLU"))
    param_names = ("order", "solver")

    def setup(self, m, solver):
        matrix = sparse.csc_array(sparse.random_array((m, m), density=1.2 / m, rng=0) + sparse.eye_array(m))
        if solver == "snopt":
            factors, columns = SparseLU(m, Clock()), from_scipy(matrix)
            self.factorize = lambda: factors.factorize(columns, np.arange(m, dtype=np.intc))
            self.factorize()
        else:
            factors, self.factorize = splu(matrix), lambda: splu(matrix)
        self.solve = lambda: factors.solve(np.ones(m))

    def time_factorize(self, *_):
        self.factorize()

    def time_solve(self, *_):
        self.solve()
