"""SciPy's forms of bounds and constraints, read into the parts of a `SparseNP`."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint

from scipy_snopt._model.functions import Function
from scipy_snopt._model.records import Vector
from scipy_snopt._model.sparse_input import sound_pattern
from scipy_snopt._model.validation import check_bounds, check_callable, finite_matrix, limit_vector
from scipy_snopt._model.warning import warn

SCHEMES = {"2-point": None, "3-point": "central", "cs": "complex"}
_ONE_CONSTRAINT = (LinearConstraint, NonlinearConstraint, Bounds, Mapping)
_INCOMPATIBLE = "The number of bounds is not compatible with the length of `x0`."


class LinearRows(NamedTuple):
    matrix: Any
    lower: Vector
    upper: Vector
    keep_feasible: Any


def read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if bounds is None:
        return np.full(n, -math.inf), np.full(n, math.inf)
    if isinstance(bounds, Bounds):
        lows, highs = bounds.lb, bounds.ub
    else:
        lows, highs = _split_pairs(bounds)
    if np.size(lows) not in (1, n) or np.size(highs) not in (1, n):
        raise ValueError(f"{_INCOMPATIBLE} bounds has {np.size(lows)} entries, and x0 has {n}.")
    lower, upper = limit_vector(lows, "bounds", n, -math.inf), limit_vector(highs, "bounds", n, math.inf)
    check_bounds(lower, upper)
    return lower, upper


def _split_pairs(bounds: Any) -> tuple[Any, Any]:
    if not isinstance(bounds, Iterable):
        raise TypeError(f"bounds must be a Bounds or pairs (low, high), not {type(bounds).__name__}.")
    lows, highs = [], []
    for j, pair in enumerate(bounds):
        try:
            low, high = (
                end if end is None or type(end) in (int, float) else np.asarray(end).item() for end in pair
            )
        except (TypeError, ValueError):
            raise ValueError(f"bounds[{j}] is {pair!r}, but must be a pair of numbers or None.") from None
        lows.append(low)
        highs.append(high)
    return (lows, highs) if lows else (None, None)


def read_constraints(constraints: Any, n: int) -> list[Function | LinearRows]:
    """One item for each of the user's constraints, in order."""
    if constraints is None:
        return []
    if type(constraints) is not list and isinstance(constraints, _ONE_CONSTRAINT):
        constraints = [constraints]
    elif not isinstance(constraints, (list, Iterable)):
        raise TypeError(f"constraints must be a constraint or several, not {type(constraints).__name__}.")
    return [_read_constraint(item, f"constraints[{k}]", n) for k, item in enumerate(constraints)]


def _read_constraint(item: Any, name: str, n: int) -> Function | LinearRows:
    if isinstance(item, NonlinearConstraint):
        return _read_nonlinear(item, name)
    if isinstance(item, LinearConstraint | Bounds):  # differential_evolution hands over a Bounds
        given = sparse.eye_array(n) if isinstance(item, Bounds) else item.A
        matrix = finite_matrix(given, f"{name}.A", n)
        lower = limit_vector(item.lb, f"{name}.lb", matrix.shape[0], -math.inf)
        upper = limit_vector(item.ub, f"{name}.ub", matrix.shape[0], math.inf)
        return LinearRows(matrix, lower, upper, item.keep_feasible & (lower < upper))
    if isinstance(item, Mapping):
        return _read_dictionary(item, name)
    raise TypeError(
        f"{name} must be a dict, LinearConstraint or NonlinearConstraint, not {type(item).__name__}."
    )


def _read_dictionary(item: Mapping[str, Any], name: str) -> Function:
    if "type" not in item:
        raise KeyError(f"{name} has no type defined.")
    if not isinstance(item["type"], str):
        raise TypeError(f"The type of {name} must be a string.")
    if (kind := item["type"].lower()) not in ("eq", "ineq"):
        raise ValueError(f"Unknown constraint type {item['type']!r} in {name}: it must be 'eq' or 'ineq'.")
    if item.get("fun") is None:
        raise ValueError(f"{name} has no function defined.")
    args = item.get("args", ())
    function = Function(name, item["fun"], args=tuple(args) if isinstance(args, Iterable) else (args,))
    function.lower, function.upper = 0.0, 0.0 if kind == "eq" else math.inf
    return _with_jacobian(function, item.get("jac"))


def _read_nonlinear(item: Any, name: str) -> Function:
    function = Function(name, item.fun, lower=item.lb, upper=item.ub)
    function.hessian = given_hessian(item.hess, f"{name}.hess")
    function.relative_step = item.finite_diff_rel_step
    function.sparsity = sound_pattern(item.finite_diff_jac_sparsity, f"{name}.finite_diff_jac_sparsity")
    if item.keep_feasible is not False and np.any(item.keep_feasible):
        warn(f"keep_feasible is ignored for {name}: only bounds and linear rows hold at every evaluation.")
    return _with_jacobian(function, item.jac)


def given_hessian(hess: Any, name: str) -> Callable[..., Any] | None:
    """The function, or None for trust-constr's ways to ask for an approximation."""
    if callable(hess):
        return hess
    is_scheme = isinstance(hess, str) and hess in SCHEMES
    if not (hess is None or is_scheme or isinstance(hess, HessianUpdateStrategy)):
        warn(f"{name} is ignored: it must be a function, not {type(hess).__name__}.")
    return None


def _with_jacobian(function: Function, jac: Any) -> Function:
    check_callable(function.value, f"The function of {function.name}")
    if callable(jac):
        function.derivative = jac
    elif isinstance(jac, str) and jac in SCHEMES:
        function.scheme = SCHEMES[jac]
    elif jac is not None:
        raise ValueError(
            f"The jac of {function.name} must be callable or one of {list(SCHEMES)}, not {jac!r}."
        )
    return function


def stack_linear(parts: list[LinearRows], n: int) -> LinearRows:
    if not parts:
        return LinearRows(np.empty((0, n)), np.empty(0), np.empty(0), np.empty(0, bool))
    if len(parts) == 1:
        return parts[0]
    matrices, *vectors = zip(*parts, strict=True)
    if any(map(sparse.issparse, matrices)):
        matrix = sparse.vstack([sparse.csr_array(part) for part in matrices], format="csr")
    else:
        matrix = np.vstack(matrices)
    return LinearRows(matrix, *map(np.concatenate, vectors))
