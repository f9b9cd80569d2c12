"""The result fields of SLSQP and trust-constr, which follow the order of the user's constraints."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN, fabs, isnan
from cython.cimports.scipy_snopt._linalg.vectors import max_norm, read_vector, reals, to_numpy

from scipy_snopt._api.result import Layout, Result
from scipy_snopt._api.scipy_forms import LinearRows
from scipy_snopt._model.functions import Function
from scipy_snopt._model.records import Indices, Snapshot, Vector


class SciPyLayout(Layout):
    """Where each of the user's constraints lies among the engine's rows, which put the nonlinear first."""

    def __init__(
        self,
        objective: Function,
        items: list[Function | LinearRows],
        lower: Vector,
        upper: Vector,
        has_bounds: bool,
    ) -> None:
        self._objective = objective
        self._items = items
        self._lower = lower
        self._upper = upper
        self._has_bounds = has_bounds

    def _spans(self) -> list[tuple[Any, slice]]:
        spans: list[tuple[Any, slice]] = []
        nonlinear = 0
        linear = sum([item.size or 0 for item in self._items if isinstance(item, Function)])
        for item in self._items:
            if isinstance(item, Function):
                spans.append((item, slice(nonlinear, nonlinear + (item.size or 0))))
                nonlinear += item.size or 0
            else:
                spans.append((item, slice(linear, linear + len(item.lower))))
                linear += len(item.lower)
        return spans

    def row_order(self) -> Indices:
        """The engine's number of each of the user's rows."""
        return np.array([i for _, span in self._spans() for i in range(span.start, span.stop)], np.intc)

    def row_names(self) -> list[str]:
        spans = sorted((span.start, span.stop, k) for k, (_, span) in enumerate(self._spans()))
        return [f"constraints[{k}][{i}]" for start, stop, k in spans for i in range(stop - start)]

    def complete(self, result: Result) -> None:
        functions = [self._objective, *[item for item in self._items if isinstance(item, Function)]]
        if None in [function.derivative for function in functions]:
            # So SLSQP reports a variable that it did not perturb.
            result.jac[self._lower == self._upper] = np.nan

    def fields(self, last: Snapshot) -> dict[str, Any]:
        counts = last.counts
        own, values, v, n_values, n_jacobians, n_hessians = [], [], [], [], [], []
        block = 0
        for item, span in self._spans():
            own.append(last.multipliers[span])
            values.append(last.rows[span])
            v.append(-own[len(own) - 1])
            is_called = isinstance(item, Function)
            n_values.append(counts.rows[block] if is_called else 0)
            n_jacobians.append(counts.jacobian[block] if is_called else 0)
            n_hessians.append(counts.row_hessian[block] if is_called else 0)
            block += 1 if is_called else 0
        held = reals(len(last.x))
        error = _free_errors(last, read_vector(self._lower), read_vector(self._upper), held)
        ends = [0] if self._has_bounds else []
        return {
            "constraint_multipliers": _joined(own) if own else last.multipliers,
            "constraint_values": _joined(values) if own else last.rows,
            "multipliers": _as_in_slsqp(self._items, own),
            "lagrangian_grad": to_numpy(error),
            "optimality": NAN if isnan(last.gradient[0]) else max_norm(error, len(error)),
            "constr": [*values, last.x.copy()] if self._has_bounds else values,
            "v": [*v, to_numpy(held)] if self._has_bounds else v,
            "constr_nfev": n_values + ends,
            "constr_njev": n_jacobians + ends,
            "constr_nhev": n_hessians + ends,
        }


@cython.cfunc
def _joined(parts: list[Any]) -> Any:
    return parts[0].copy() if len(parts) == 1 else np.concatenate(parts)


@cython.cfunc
def _free_errors(
    last: Snapshot, lower: cython.double[::1], upper: cython.double[::1], held: cython.double[::1]
) -> cython.double[::1]:
    """The error where a variable is free. Else `held` gets its multiplier, with trust-constr's sign."""
    x = read_vector(last.x)
    reduced = read_vector(last.bound_multipliers)
    error = reals(x.shape[0])
    for j in range(x.shape[0]):
        if (x[j] - lower[j] if reduced[j] > 0.0 else upper[j] - x[j]) <= 1e-6 * (1.0 + fabs(x[j])):
            held[j] = -reduced[j]
        else:
            error[j] = reduced[j]
    return error


@cython.cfunc
def _as_in_slsqp(items: list[Any], own: list[Any]) -> Any:
    """Equalities, then inequalities as ``>= 0``; last, the inequalities of objects that have both kinds."""
    equalities: list[Any] = []
    inequalities: list[Any] = []
    mixed: list[Any] = []
    for item, part in zip(items, own, strict=True):
        if not len(part):
            continue
        multipliers = read_vector(part)
        lower = read_vector(item.lower)
        upper = read_vector(item.upper)
        equal, from_below, from_above = [], [], []
        for i in range(multipliers.shape[0]):
            if lower[i] == upper[i]:
                equal.append(multipliers[i])
                continue
            if lower[i] > -INFINITY:
                from_below.append(max(multipliers[i], 0.0))
            if upper[i] < INFINITY:
                from_above.append(max(-multipliers[i], 0.0))
        equalities += equal
        (mixed if equal else inequalities).extend(from_below + from_above)
    return np.array(equalities + inequalities + mixed)
