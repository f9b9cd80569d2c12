"""A problem's equalities as one system, at a point that may be moved in place."""

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Calls
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Vector

_LEAST_TERMS = 1e-12  # so that a row whose terms all vanish can be met


class Equations:
    """After `evaluate`, these belong to `x`. They are NaN in the rows that are undefined there.

    residuals, terms
        Each row's distance from its limit, and the size |limit| + Σ|a_ij x_j| beside which that is judged.
    slopes
        The entries a_ij, in the order of the CSR matrix `pattern`, whose own entries count them from 0.
    """

    def __init__(self, problem: Problem, calls: Calls, x: Vector) -> None:
        """The nonlinear rows must have been evaluated, and their Jacobians' patterns be fixed."""
        self._callers = [caller for caller in calls.blocks if caller.size]
        self._linear = sparse.csr_array(problem.matrix)
        self.lower = problem.lower
        self.upper = problem.upper
        self.x = x
        lower, upper = (limits[problem.n :] for limits in problem.limits())
        self._rows = np.flatnonzero(lower == upper)
        self._limits = lower[self._rows]
        self.is_nonlinear = self._rows < calls.n_rows
        whole = sparse.csr_array(sparse.vstack(self._jacobians(), "csr"))
        whole.data = np.arange(whole.nnz)
        self.pattern = whole[self._rows]
        self._entries = self.pattern.data
        self.pattern.data = np.arange(self.pattern.nnz)
        self.row_of_entry = np.repeat(np.arange(len(self._rows)), np.diff(self.pattern.indptr))
        self.evaluate()

    def _jacobians(self) -> list[sparse.csr_array]:
        return [*(caller.derivative(self.x.copy()) for caller in self._callers), self._linear]

    def evaluate(self) -> None:
        values = [*(caller.value(self.x.copy()).copy() for caller in self._callers), self._linear @ self.x]
        self.residuals = np.concatenate(values)[self._rows] - self._limits
        self.slopes = np.concatenate([jacobian.data for jacobian in self._jacobians()])[self._entries]
        products = np.abs(self.slopes * self.x[self.pattern.indices])
        products[~np.isfinite(products)] = 0.0
        sums = np.bincount(self.row_of_entry, products, len(self._rows))
        self.terms = sums + (np.abs(self._limits) + _LEAST_TERMS)
