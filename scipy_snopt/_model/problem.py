"""`SparseNP`, the problem as a user states it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Automatic, Function
from scipy_snopt._model.options import Options
from scipy_snopt._model.records import Indices
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.sparse_input import is_sparse, sound_pattern, sound_sparse
from scipy_snopt._model.validation import (
    as_args,
    check_bounds,
    check_callable,
    finite_matrix,
    finite_number,
    finite_vector,
    limit_vector,
    real_array,
)

_CALLABLES = ("objective", "gradient", "hessian", "constraints", "jacobian", "constraint_hessian")
_DATA = (
    *("args", "cost", "quadratic", "constant", "lower", "upper", "matrix"),
    *("linear_lower", "linear_upper", "constraint_lower", "constraint_upper"),
)
_SCALES = ("variable_scales", "row_scales", "objective_scale")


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
    objective : callable, optional
        The nonlinear part of the objective, ``objective(x) -> float``.
    gradient : callable, optional
        Its gradient, ``gradient(x) -> array``. A missing one is estimated.
    hessian : callable, optional
        Its Hessian, ``hessian(x)``: dense, sparse or a `LinearOperator`.
    cost : array_like, shape (n,), optional
        The coefficients of the objective's linear part.
    quadratic : array_like or sparse matrix, shape (n, n), optional
        The Hessian of its quadratic part. Only the symmetric part matters, and is kept.
    constant : float, optional
        A number added to the objective.
    lower, upper : array_like, optional
        Bounds on the variables. No function is evaluated outside them.
    matrix : array_like or sparse matrix, optional
        The coefficients of the linear constraints, a row for each.
    linear_lower, linear_upper : array_like, optional
        The limits on ``matrix @ x``. Equal limits make an equation.
    constraints : callable, optional
        The values of the nonlinear constraints, ``constraints(x) -> array``.
    jacobian : callable, optional
        Their derivatives, ``jacobian(x)``: dense or sparse, with a row for each. A missing one is estimated.
    constraint_hessian : callable, optional
        ``constraint_hessian(x, v)`` is the Hessian of ``v @ constraints(x)``.
    constraint_lower, constraint_upper : array_like, optional
        The limits on ``constraints(x)``. Equal limits make an equation.
    jacobian_sparsity : array_like or sparse matrix, optional
        Where a Jacobian that is to be estimated can be nonzero. That saves calls of `constraints`.
    nonlinear_variables : array_like of int or bool, optional
        The variables on which the callables depend nonlinearly; by default all. The others may still
        appear in them with constant coefficients.
    x0 : array_like, optional
        The start, where `solve` is given none.
    maximize : bool, optional
        Seek the largest objective instead of the least.
    name : str, optional
        The problem's name in the log.
    row_names, column_names : sequence of str, optional
        The names of the constraints and of the variables, for the reports and messages.
    keep_feasible : bool or array_like of bool, optional
        The linear inequalities that must hold at difference points too, and not only at iterates.
    row_order : array_like of int, optional
        The order in which results list the rows: ``result.constraint_values[k]`` is the value of row
        ``row_order[k]``. It lets a model keep its own order where linear and nonlinear rows are mixed.
    variable_scales, row_scales, objective_scale : optional
        The model's own values for the options of these names, which override them.
    args : tuple, optional
        Passed to each callable after its own arguments. `Solver` takes new values for them.

    Raises
    ------
    ValueError
        If shapes disagree, a coefficient is not finite, a sparse matrix has a bad index, or the bounds of a
        variable cross.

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
    keep_feasible: Any = False
    row_order: Any = None
    variable_scales: Any = None
    row_scales: Any = None
    objective_scale: float | None = None
    args: Any = ()

    def __post_init__(self) -> None:
        self._store(n=self._count_variables(), name=str(self.name), args=as_args(self.args))
        self._check_objective()
        self._check_limits()
        self._check_functions()
        self._check_nonlinear_variables()
        self._check_names()
        self._check_row_order()
        self._store(**Options(_scales(self)))

    def __repr__(self) -> str:
        kind = "linear" if self.quadratic is None else "quadratic"
        if self.objective is not None or self.constraints is not None:
            kind = "nonlinear"
        rows = (
            f"{self.matrix.shape[0]} linear rows{'' if self.constraints is None else ' and nonlinear ones'}"
        )
        return f"<SparseNP {self.name!r}: {kind}, {self.n} variables, {rows}>"

    def _store(self, **checked: Any) -> None:
        """Put validated copies in place of the arguments, which is how a frozen dataclass is initialized."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _count_variables(self) -> int:
        if not isinstance(self.n, int | np.integer) or self.n < 0:
            raise ValueError(f"n must be a positive integer, not {self.n!r}.")
        if self.n:
            return int(self.n)
        for name in ("cost", "x0", "matrix", "quadratic", "lower", "upper"):
            if (part := getattr(self, name)) is None:
                continue
            shape = (sound_sparse(part, name) if is_sparse(part) else real_array(part, name)).shape
            if shape and shape[-1]:
                return int(shape[-1])
        raise ValueError("The number of variables is unknown: give n, or an array of that length.")

    def _check_objective(self) -> None:
        self._check_linear_objective()
        if self.quadratic is not None:
            quadratic = _symmetric_part(self.quadratic, self.n)
            self._store(quadratic=quadratic if quadratic.count_nonzero() else None)

    def _check_linear_objective(self) -> None:
        self._store(constant=finite_number(self.constant, "constant"))
        if self.cost is not None:
            self._store(cost=finite_vector(self.cost, "cost", self.n))

    def _check_limits(self) -> None:
        n = self.n
        if self.matrix is None:
            self._refuse_row_limits()
        matrix = np.empty((0, n)) if self.matrix is None else finite_matrix(self.matrix, "matrix", n)
        self._store(matrix=matrix)
        self._check_limit_vectors()
        if np.ndim(self.keep_feasible):
            self._store(
                keep_feasible=limit_vector(self.keep_feasible, "keep_feasible", len(self.linear_lower), 0.0)
                != 0
            )
        if self.x0 is not None:
            self._store(x0=finite_vector(self.x0, "x0", n))

    def _check_limit_vectors(self) -> None:
        m, n = self.matrix.shape
        self._store(
            lower=limit_vector(self.lower, "lower", n, -math.inf),
            upper=limit_vector(self.upper, "upper", n, math.inf),
            linear_lower=limit_vector(self.linear_lower, "linear_lower", m, -math.inf),
            linear_upper=limit_vector(self.linear_upper, "linear_upper", m, math.inf),
        )
        check_bounds(self.lower, self.upper)

    def _refuse_row_limits(self) -> None:
        for name, no_limit in (("linear_lower", -math.inf), ("linear_upper", math.inf)):
            if (given := getattr(self, name)) is not None:
                limits = real_array(given, name)
                if np.any((limits != no_limit) & ~np.isnan(limits)):
                    raise ValueError(f"{name} is given without matrix.")

    def _check_functions(self) -> None:
        for name in _CALLABLES:
            check_callable(getattr(self, name), name)
        for owner, dependents in (
            ("objective", ("gradient", "hessian")),
            ("constraints", ("jacobian", "constraint_hessian", "constraint_lower", "constraint_upper")),
        ):
            for name in dependents:
                if getattr(self, owner) is None and getattr(self, name) is not None:
                    raise ValueError(f"{name} is given without {owner}.")
        if self.constraints is not None and self.constraint_lower is None and self.constraint_upper is None:
            raise ValueError("constraints needs constraint_lower, constraint_upper or both.")
        self._store(jacobian_sparsity=sound_pattern(self.jacobian_sparsity, "jacobian_sparsity"))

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
        self._store(nonlinear_variables=np.unique(chosen).astype(np.intc))

    def _check_names(self) -> None:
        for name, count in (("column_names", self.n), ("row_names", self.matrix.shape[0])):
            if getattr(self, name) is not None:
                names = tuple(map(str, getattr(self, name)))
                self._check_length(name, len(names), count)
                self._store(**{name: names})

    def _check_row_order(self) -> None:
        if self.row_order is None:
            return
        order = np.array(self.row_order)
        if order.ndim != 1 or not np.array_equal(np.sort(order), np.arange(order.size)):
            raise ValueError("row_order must list each row's number once, counted from 0.")
        self._check_length("row_order", len(order), self.matrix.shape[0])
        if self.row_names is not None and len(order) != len(self.row_names):
            raise ValueError(f"row_order has {len(order)} entries, but row_names has {len(self.row_names)}.")
        self._store(row_order=order.astype(np.intp))

    def _check_length(self, name: str, length: int, known: int) -> None:
        may_be_longer = name != "column_names" and self.constraints is not None
        if length < known or (length > known and not may_be_longer):
            raise ValueError(f"{name} has {length} entries, but must have {known}.")


def changed(problem: SparseNP, changes: dict[str, Any], n_nonlinear_rows: int | None) -> SparseNP:
    """As `dataclasses.replace`, for data alone, and without the checks of what stays."""
    if not changes:
        return problem
    if unknown := changes.keys() - _DATA:
        raise TypeError(f"A Solver takes changes to {', '.join(_DATA)}, and not to {unknown.pop()}.")
    for name, owner in (("quadratic", "quadratic"), *((name, "constraints") for name in _DATA[-2:])):
        if name in changes and getattr(problem, owner) is None:
            raise ValueError(f"{name} cannot be changed, since the problem has no {owner}.")
    new = object.__new__(SparseNP)
    vars(new).update(vars(problem), **changes)
    new._store(args=as_args(new.args))
    new._check_linear_objective()
    if "quadratic" in changes:
        new._store(quadratic=_symmetric_part(new.quadratic, new.n))
    if "matrix" in changes:
        new._store(matrix=finite_matrix(new.matrix, "matrix", new.n))
        if new.matrix.shape != problem.matrix.shape:
            raise ValueError(
                f"matrix has shape {new.matrix.shape}, but must have shape {problem.matrix.shape}."
            )
    new._check_limit_vectors()
    for name, missing in (("constraint_lower", -math.inf), ("constraint_upper", math.inf)):
        if name in changes and n_nonlinear_rows is not None:
            new._store(**{name: limit_vector(changes[name], name, n_nonlinear_rows, missing)})
    return new


def _symmetric_part(given: Any, n: int) -> sparse.csr_array:
    quadratic = sparse.csr_array(finite_matrix(given, "quadratic", n))
    if quadratic.shape != (n, n):
        raise ValueError(f"quadratic has shape {quadratic.shape}, but must have shape ({n}, {n}).")
    return 0.5 * (quadratic + quadratic.T)


def _scales(given: SparseNP) -> dict[str, Any]:
    return {name: scales for name in _SCALES if (scales := getattr(given, name)) is not None}


def for_engine(given: SparseNP, settings: Settings) -> Problem:
    settings.suggest(**_scales(given))
    objective = None
    if given.objective is not None:
        hessian = _if_wanted(given.hessian, settings)
        objective = Function("objective", given.objective, given.gradient, given.args, hessian)
    row_names = given.row_names
    matrix = _checked_again(given.matrix, "matrix", (len(given.linear_lower), given.n))
    quadratic = _checked_again(given.quadratic, "quadratic", (given.n, given.n))
    return Problem(
        lower=given.lower,
        upper=given.upper,
        matrix=matrix,
        linear_lower=given.linear_lower,
        linear_upper=given.linear_upper,
        sense=settings.sense(given.maximize),
        infinity=settings.infinite_bound_size,
        nonlinear=_curved_variables(given, quadratic),
        objective=objective,
        blocks=() if given.constraints is None else [_nonlinear_rows(given, given.constraints, settings)],
        cost=given.cost,
        quadratic=quadratic,
        constant=given.constant,
        guarded_rows=_guarded_rows(given),
        name=given.name,
        row_names=None if row_names is None else lambda: row_names,
        column_names=given.column_names,
    )


def _guarded_rows(given: SparseNP) -> Any:
    if given.keep_feasible is False:
        return None
    guarded = np.flatnonzero(np.logical_and(given.keep_feasible, given.linear_lower < given.linear_upper))
    return guarded if len(guarded) else None


def _checked_again(matrix: Any, name: str, shape: tuple[int, int]) -> Any:
    """A `SparseNP` is frozen, but the sparse matrices in it are not."""
    if not sparse.issparse(matrix):
        return matrix
    matrix = finite_matrix(matrix, name, None)
    if matrix.shape != shape:
        raise ValueError(f"{name} has shape {matrix.shape}, but must have shape {shape}.")
    return matrix


def _if_wanted(hessian: Callable[..., Any] | None, settings: Settings) -> Callable[..., Any] | None:
    """One that a tool builds on first use is set aside if it is not asked for and would not pay."""
    if not isinstance(hessian, Automatic) or settings.hessian == "exact":
        return hessian
    return hessian if settings.hessian == "auto" and hessian.pays(settings.memory_limit) else None


def _nonlinear_rows(given: SparseNP, constraints: Callable[..., Any], settings: Settings) -> Function:
    one_a_row = given.row_order if given.row_names is None else given.row_names
    return Function(
        "constraints",
        constraints,
        given.jacobian,
        given.args,
        hessian=_if_wanted(given.constraint_hessian, settings),
        lower=given.constraint_lower,
        upper=given.constraint_upper,
        size=None if one_a_row is None else len(one_a_row) - given.matrix.shape[0],
        sparsity=sound_pattern(given.jacobian_sparsity, "jacobian_sparsity"),
    )


def _curved_variables(given: SparseNP, quadratic: sparse.csr_array | None) -> Indices:
    curved = np.zeros(given.n, dtype=bool)
    if given.objective is not None or given.constraints is not None:
        curved[slice(None) if given.nonlinear_variables is None else given.nonlinear_variables] = True
    if quadratic is not None:
        curved[quadratic.indices] = True
    return curved.nonzero()[0].astype(np.intc)
