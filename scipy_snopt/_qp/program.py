"""The problem that every LP and QP solver takes, and the solution that each one fills."""

import cython
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals
from cython.cimports.scipy_snopt._qp.hessian import Hessian


@cython.cclass
class Program:
    """Minimize costᵀx + ½ xᵀHx subject to A x − s = 0 and lower <= (x, s) <= upper.

    Variable j < n is x_j and variable n + i is the slack s_i, whose column is −e_i. A missing bound is
    ±inf, and `hessian` is None for an LP. The first `n_elastic` slacks may leave their bounds, at a cost
    of `elastic_weight` for each unit of distance. Solvers leave a program as they found it.
    """

    def __init__(
        self,
        matrix: SparseMatrix,
        cost: cython.double[::1],
        lower: cython.double[::1],
        upper: cython.double[::1],
        hessian: Hessian = None,
    ) -> None:
        self.n = matrix.n_columns
        self.m = matrix.n_rows
        size = self.n + self.m
        if cost.shape[0] != self.n or lower.shape[0] != size or upper.shape[0] != size:
            raise ValueError("the cost needs one entry a column, and the bounds one a column and row")
        self.matrix = matrix
        self.hessian = hessian
        self.cost = cost
        self.lower = lower
        self.upper = upper
        self.n_elastic = 0
        self.elastic_weight = 0.0
        self.feasibility_tolerance = self.optimality_tolerance = 1e-6


@cython.cclass
class Solution:
    """A solver's starting point on entry and its answer on exit.

    x, state, reduced_gradient
        One entry for each variable and slack. With g = cost + H x, the reduced gradients are g − Aᵀπ
        and then π. A solver without a basis marks all that is off its bounds as superbasic; a solver
        with one accepts any number of basics.
    warm
        Whether `state` predicts the active set. Solvers set it.
    ray
        After an unbounded exit, a feasible direction of endless descent.
    shift, added_curvature
        How far the diagonal of an indefinite Hessian had to be raised, and what that adds to xᵀHx.
    factor_size, n_swaps, condition
        For the major log: L+U, BSwap and CondHz.
    met_minor_limit, met_new_superbasics_limit, met_superbasics_limit, is_weak
        Remarks for the same log: a limit ended the QP early, or its solution is not unique.
    """

    def __init__(self, n: cython.int, m: cython.int) -> None:
        self.x = reals(n + m)
        self.reduced_gradient = reals(n + m)
        self.ray = reals(n + m)
        self.state = integers(n + m)
        self.warm = False
        self.n_superbasic = self.factor_size = self.n_swaps = 0
        self.condition = 1.0
        self.shift = self.added_curvature = 0.0

    @cython.cfunc
    def clear_remarks(self) -> cython.void:
        self.met_minor_limit = self.met_new_superbasics_limit = self.met_superbasics_limit = False
        self.is_weak = False
