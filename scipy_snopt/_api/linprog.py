"""`scipy.optimize.linprog`'s arguments and result, on our simplex method."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, OptimizeResult

from scipy_snopt._api.result import Layout, Result
from scipy_snopt._api.solve import run
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Exit
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.sparse_input import is_sparse
from scipy_snopt._model.validation import finite_matrix, finite_vector
from scipy_snopt._model.warning import warn

_METHODS = ("snopt", "highs", "highs-ds", "highs-ipm", "simplex", "revised simplex", "interior-point")
_STATUSES = {Exit.LIMIT: 1, Exit.INFEASIBLE: 2, Exit.UNBOUNDED: 3}
_NUMERICAL_DIFFICULTIES = 4


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str | None = None,
    callback: Any = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> Result:
    """Minimize ``c @ x`` subject to ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and the bounds.

    Parameters
    ----------
    c : array_like, shape (n,)
        The cost of each variable.
    A_ub : array_like or sparse matrix, optional
        The coefficients of the inequalities, a row for each.
    b_ub : array_like, optional
        Their upper limits.
    A_eq : array_like or sparse matrix, optional
        The coefficients of the equations, a row for each.
    b_eq : array_like, optional
        Their right-hand sides.
    bounds : (min, max), a sequence of them, or Bounds, optional
        One pair for all variables or one for each, with None for no limit. Without `bounds`, or with None,
        x is nonnegative.
    method : str, optional
        Any of SciPy's names is accepted and changes nothing. The option ``lp_method`` chooses.
    callback : None
        As with SciPy's HiGHS, a callback is an error. The option ``disp`` shows the progress.
    options : mapping, optional
        See `Options`. Here ``maxiter`` limits the simplex iterations.
    x0 : array_like, optional
        Unused, with a warning. The option ``warm_start`` takes an earlier result.
    integrality : array_like, optional
        A nonzero entry is an error, since there are no integer variables.

    Returns
    -------
    OptimizeResult
        SciPy's fields and statuses, and also ``inform``, ``log`` and ``ray``.

    Examples
    --------
    >>> result = linprog([-1, -2], A_ub=[[1, 1]], b_ub=[4], bounds=(0, 3))
    >>> result.x, result.ineqlin.marginals
    (array([1., 3.]), array([-1.]))
    """
    if method is not None and str(method).lower() not in _METHODS:
        raise ValueError(f"Unknown solver {method!r}: method must be None, 'snopt' or a name of SciPy's.")
    if callback is not None:
        raise NotImplementedError("linprog takes no callback. The option disp shows its progress.")
    if integrality is not None and np.any(integrality):
        raise ValueError("integrality asks for integer variables, and only continuous ones are supported.")
    if x0 is not None:
        warn("x0 is not used by linprog. The option warm_start takes an earlier result.")
    cost = finite_vector(_numbers(c, "c").squeeze(), "c")
    if not (n := len(cost)):
        raise ValueError("c is empty.")
    below, b_ub = _rows(A_ub, b_ub, "ub", n)
    equal, b_eq = _rows(A_eq, b_eq, "eq", n)
    lower, upper = _bounds(bounds, n)
    settings = Settings(options)
    names = (("ub", len(b_ub)), ("eq", len(b_eq)))
    problem = Problem(
        lower=lower,
        upper=upper,
        matrix=sparse.vstack([below, equal], format="csr"),
        linear_lower=np.concatenate([np.full(len(b_ub), -math.inf), b_eq]),
        linear_upper=np.concatenate([b_ub, b_eq]),
        sense=settings.sense(),
        infinity=settings.infinite_bound_size,
        nonlinear=np.empty(0, np.intc),
        cost=cost,
        row_names=lambda: [f"A_{kind}[{i}]" for kind, count in names for i in range(count)],
    )
    return _in_scipy_terms(run(problem, np.zeros(n), settings, Layout()), problem, len(b_ub))


def _numbers(value: Any, name: str) -> Any:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"Invalid input for linprog: {name} must be an array of numbers: {error}") from None


def _rows(matrix: Any, limits: Any, kind: str, n: int) -> tuple[Any, Vector]:
    if not is_sparse(matrix):
        matrix = np.empty((0, n)) if matrix is None else _numbers(matrix, f"A_{kind}")
    if matrix.ndim != 2:
        raise ValueError(f"A_{kind} has shape {matrix.shape}, but must have two dimensions.")
    matrix = sparse.csr_array(finite_matrix(matrix, f"A_{kind}", n))
    limits = _numbers([] if limits is None else limits, f"b_{kind}").squeeze()
    return matrix, finite_vector(limits, f"b_{kind}", matrix.shape[0])


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array((0, None) if bounds is None else bounds, dtype=float)
    except ValueError as error:
        raise ValueError(f"bounds must be pairs of numbers or None: {error}") from None
    if pairs.size == 0:
        pairs = np.array([0.0, math.inf])
    if pairs.shape != (n, 2):
        if pairs.size != 2:
            raise ValueError(f"bounds has shape {pairs.shape}, but must be one pair or have shape ({n}, 2).")
        pairs = np.tile(pairs.ravel(), (n, 1))
    return np.where(np.isnan(pairs[:, 0]), -math.inf, pairs[:, 0]), np.where(
        np.isnan(pairs[:, 1]), math.inf, pairs[:, 1]
    )


def _in_scipy_terms(result: Result, problem: Problem, n_inequalities: int) -> Result:
    result.update(
        status=0 if result.success else _STATUSES.get(result.inform.exit, _NUMERICAL_DIFFICULTIES),
        crossover_nit=0,
    )
    room = problem.linear_upper - result.constraint_values
    rows = result.constraint_multipliers
    bounds = result.bound_multipliers
    parts = {
        "ineqlin": (room[:n_inequalities], np.minimum(rows[:n_inequalities], 0.0)),
        "eqlin": (room[n_inequalities:], rows[n_inequalities:]),
        "lower": (
            result.x - problem.lower,
            np.where(problem.lower > -math.inf, np.maximum(bounds, 0.0), 0.0),
        ),
        "upper": (problem.upper - result.x, np.where(problem.upper < math.inf, np.minimum(bounds, 0.0), 0.0)),
    }
    for key, part in parts.items():
        residual, marginals = part if result.success else (None, None)
        result[key] = OptimizeResult(residual=residual, marginals=marginals)
    result.update(slack=result.ineqlin.residual, con=result.eqlin.residual)
    if not result.success:
        result.update(x=None, fun=None)
    return result
