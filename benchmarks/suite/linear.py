"""The simplex method beside HiGHS, and the LU factors beside SuperLU."""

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
