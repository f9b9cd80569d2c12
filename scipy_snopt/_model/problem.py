"""The problem that the engine solves."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from scipy_snopt._model.functions import Function
from scipy_snopt._model.records import Indices, Vector
from scipy_snopt._model.validation import (
    check_bounds,
    check_callable,
    finite_matrix,
    finite_number,
    finite_vector,
    limit_vector,
    real_array,
)

_CALLABLES = ("objective", "gradient", "hessian", "constraints", "jacobian", "constraint_hessian")


@dataclass(frozen=True, eq=False, repr=False)
class SparseNP:
    """A linear, quadratic or nonlinear program.

    ::

        minimize    constant + cost @ x + x @ quadratic @ x / 2 + objective(x)
        subject to  constraint_lower <= constraints(x) <= constraint_upper
                        linear_lower <=   matrix @ x   <= linear_upper
                               lower <=       x        <= upper

    Every part is optional. Rows are numbered with the nonlinear ones first. A limit is one number for
    all entries or one for each; None, NaN and ±inf mean no limit. The arguments are copied into
    attributes of the same names, and ``dataclasses.replace(problem, upper=...)`` makes a changed copy.

    Parameters
    ----------
    n : int, optional
        The number of variables, if no other argument shows it.
    objective, gradient, hessian : callable, optional
        Functions of x. A missing gradient is estimated. A Hessian is dense, sparse or a `LinearOperator`.
    cost : array_like, optional
    quadratic : array_like or sparse matrix, optional
        Only its symmetric part matters, and is kept.
    constant : float, optional
    lower, upper : array_like, optional
        Bounds on the variables. No function is evaluated outside them.
    matrix : array_like or sparse matrix, optional
    linear_lower, linear_upper : array_like, optional
    constraints, jacobian : callable, optional
        Functions of x. A Jacobian is dense or sparse, and a missing one is estimated.
    constraint_hessian : callable, optional
        ``constraint_hessian(x, v)`` is the Hessian of ``v @ constraints(x)``.
    constraint_lower, constraint_upper : array_like, optional
    jacobian_sparsity : array_like or sparse matrix, optional
        The pattern of a Jacobian that is to be estimated.
    nonlinear_variables : array_like of int or bool, optional
        The variables on which the callables depend nonlinearly; by default all. The others may still
        appear in them with constant coefficients.
    x0 : array_like, optional
        The start, where `solve` is given none.
    maximize : bool, optional
    name : str, optional
    row_names, column_names : sequence of str, optional
        For the reports and messages.

    Raises
    ------
    ValueError
        If shapes disagree, a coefficient is not finite, or the bounds of a variable cross.

    Examples
    --------
    >>> from scipy_snopt import SparseNP, solve
    >>> problem = SparseNP(cost=[-1, -2], matrix=[[1, 1]], linear_upper=4, lower=0, upper=3)
    >>> solve(problem).x
    array([1., 3.])
    """

    n: int = 0
    _: KW_ONLY
    objective: Callable[..., Any] | None = None
    gradient: Callable[..., Any] | None = None
    hessian: Callable[..., Any] | None = None
    cost: Any = None
    quadratic: Any = None
    constant: float = 0.0
    lower: Any = None
    upper: Any = None
    matrix: Any = None
    linear_lower: Any = None
    linear_upper: Any = None
    constraints: Callable[..., Any] | None = None
    jacobian: Callable[..., Any] | None = None
    constraint_hessian: Callable[..., Any] | None = None
    constraint_lower: Any = None
    constraint_upper: Any = None
    jacobian_sparsity: Any = None
    nonlinear_variables: Any = None
    x0: Any = None
    maximize: bool = False
    name: str = ""
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None

    _objective: Function | None = field(default=None, init=False)
    _blocks: Sequence[Function] = field(default=(), init=False)
    _guarded_rows: Indices | None = field(default=None, init=False)  # linear rows that differences must obey

    def __post_init__(self) -> None:
        parts = vars(self)
        parts["n"] = n = self._count_variables()
        parts["constant"] = finite_number(self.constant, "constant")
        parts["name"] = str(self.name)
        for name in ("cost", "x0"):
            if parts[name] is not None:
                parts[name] = finite_vector(parts[name], name, n)
        parts["matrix"] = np.empty((0, n)) if self.matrix is None else finite_matrix(self.matrix, "matrix", n)
        for prefix, size in (("", n), ("linear_", self.matrix.shape[0])):
            for side, missing in (("lower", -math.inf), ("upper", math.inf)):
                parts[prefix + side] = limit_vector(parts[prefix + side], prefix + side, size, missing)
        check_bounds(self.lower, self.upper)
        if self.quadratic is not None:
            quadratic = sparse.csr_array(finite_matrix(self.quadratic, "quadratic", n))
            if quadratic.shape != (n, n):
                raise ValueError(f"quadratic has shape {quadratic.shape}, but must have shape ({n}, {n}).")
            parts["quadratic"] = 0.5 * (quadratic + quadratic.T) if quadratic.count_nonzero() else None
        self._gather_functions()
        self._check_nonlinear_variables()
        self._check_names()

    @classmethod
    def _from_checked(cls, **parts: Any) -> Self:
        """For an adapter that has validated the arrays under its own names."""
        problem = cls.__new__(cls)
        vars(problem).update(parts)
        return problem

    def _for_one_solve(self) -> Self:
        """A copy whose blocks a solve may complete, while other solves use the original."""
        return self._from_checked(**vars(self) | {"_blocks": [copy(block) for block in self._blocks]})

    def __repr__(self) -> str:
        kind = "nonlinear" if self._has_functions else "linear" if self.quadratic is None else "quadratic"
        rows = f"{self.matrix.shape[0]} linear rows{' and nonlinear ones' if self._blocks else ''}"
        return f"<SparseNP {self.name!r}: {kind}, {self.n} variables, {rows}>"

    @property
    def _has_functions(self) -> bool:
        return self._objective is not None or bool(self._blocks)

    @cached_property
    def _nonlinear(self) -> Indices:
        """The variables that can have curvature, in ascending order."""
        if self._has_functions and self.nonlinear_variables is None:
            return np.arange(self.n, dtype=np.intc)
        curved = np.zeros(self.n, dtype=bool)
        if self._has_functions:
            curved[self.nonlinear_variables] = True
        if self.quadratic is not None:
            curved[self.quadratic.indices] = True
        return np.flatnonzero(curved).astype(np.intc)

    def _start(self, x0: Any) -> Vector:
        x0 = self.x0 if x0 is None else x0
        return np.zeros(self.n) if x0 is None else finite_vector(x0, "x0", self.n)

    def _count_variables(self) -> int:
        if not isinstance(self.n, int | np.integer) or self.n < 0:
            raise ValueError(f"n must be a positive integer, not {self.n!r}.")
        if self.n:
            return int(self.n)
        for name in ("cost", "x0", "matrix", "quadratic", "lower", "upper"):
            part = getattr(self, name)
            shape = (
                () if part is None else part.shape if sparse.issparse(part) else real_array(part, name).shape
            )
            if shape and shape[-1]:
                return int(shape[-1])
        raise ValueError("The number of variables is unknown: give n, or an array of that length.")

    def _gather_functions(self) -> None:
        for name in _CALLABLES:
            check_callable(getattr(self, name), name)
        for owner, dependents in (
            ("objective", ("gradient", "hessian")),
            ("constraints", ("jacobian", "constraint_hessian", "constraint_lower", "constraint_upper")),
        ):
            for name in dependents:
                if getattr(self, owner) is None and getattr(self, name) is not None:
                    raise ValueError(f"{name} is given without {owner}.")
        if self.objective is not None:
            vars(self)["_objective"] = Function("objective", self.objective, self.gradient, (), self.hessian)
        if self.constraints is not None:
            if self.constraint_lower is None and self.constraint_upper is None:
                raise ValueError("constraints needs constraint_lower, constraint_upper or both.")
            block = Function("constraints", self.constraints, self.jacobian, (), self.constraint_hessian)
            block.lower, block.upper = self.constraint_lower, self.constraint_upper
            block.sparsity = self.jacobian_sparsity
            if self.row_names is not None:
                block.size = len(self.row_names) - self.matrix.shape[0]
            vars(self)["_blocks"] = (block,)

    def _check_nonlinear_variables(self) -> None:
        if self.nonlinear_variables is None:
            return
        chosen = np.array(self.nonlinear_variables)
        if chosen.dtype == bool and chosen.shape == (self.n,):
            chosen = np.flatnonzero(chosen)
        if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
            raise ValueError(f"nonlinear_variables must list indices, or be a mask of shape ({self.n},).")
        if (outside := np.flatnonzero((chosen < 0) | (chosen >= self.n))).size:
            k = outside[0]
            raise ValueError(f"nonlinear_variables[{k}] is {chosen[k]}, but there are {self.n} variables.")
        vars(self)["nonlinear_variables"] = np.unique(chosen).astype(np.intc)

    def _check_names(self) -> None:
        for name, count in (("column_names", self.n), ("row_names", self.matrix.shape[0])):
            if getattr(self, name) is not None:
                vars(self)[name] = names = tuple(map(str, getattr(self, name)))
                may_have_more = name == "row_names" and self._blocks
                if len(names) < count or (len(names) > count and not may_have_more):
                    raise ValueError(f"{name} has {len(names)} entries, but must have {count}.")
