"""The result fields of SLSQP and trust-constr, which follow the order of the user's constraints."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from scipy_snopt._interfaces.scipy_forms import LinearRows
from scipy_snopt._model.functions import Function
from scipy_snopt._model.records import Snapshot, Vector


class Layout:
    """Where each of the user's constraints lies among the engine's rows, which put the nonlinear first."""

    def __init__(self, items: list[Function | LinearRows], lower: Vector, upper: Vector, has_bounds: bool) -> None:
        self._items, self._lower, self._upper, self._has_bounds = items, lower, upper, has_bounds

    def _spans(self) -> Iterator[tuple[Any, slice]]:
        nonlinear, linear = 0, sum(item.size or 0 for item in self._items if isinstance(item, Function))
        for item in self._items:
            if isinstance(item, Function):
                yield item, slice(nonlinear, nonlinear := nonlinear + (item.size or 0))
            else:
                yield item, slice(linear, linear := linear + len(item.lower))

    def row_names(self) -> list[str]:
        spans = sorted((span.start, span.stop, k) for k, (_, span) in enumerate(self._spans()))
        return [f"constraints[{k}][{i}]" for start, stop, k in spans for i in range(stop - start)]

    def fields(self, last: Snapshot) -> dict[str, Any]:
        spans, counts, x, reduced = list(self._spans()), last.counts, last.x, last.bound_multipliers
        own = [last.multipliers[span] for _, span in spans]
        values, v = [last.rows[span] for _, span in spans], [-multipliers for multipliers in own]
        # A reduced gradient is a bound's multiplier where the variable is on that bound, and else an error.
        on_bound = np.where(reduced > 0, x - self._lower, self._upper - x) <= 1e-6 * (1 + np.abs(x))
        fields = {
            "constraint_multipliers": np.concatenate(own) if own else last.multipliers,
            "constraint_values": np.concatenate(values) if own else last.rows,
            "multipliers": _as_in_slsqp([item for item, _ in spans], own),
            "lagrangian_grad": np.where(on_bound, 0.0, reduced),
            "constr": [*values, x.copy()] if self._has_bounds else values,
            "v": [*v, np.where(on_bound, -reduced, 0.0)] if self._has_bounds else v,
        }
        for key, made in (("nfev", counts.rows), ("njev", counts.jacobian), ("nhev", counts.row_hessian)):
            each = iter(made)
            by_item = [next(each) if isinstance(item, Function) else 0 for item in self._items]
            fields["constr_" + key] = by_item + [0] * self._has_bounds
        return fields


def _as_in_slsqp(items: list[Any], own: list[Vector]) -> Vector:
    """Equalities, then inequalities as ``>= 0``; last, the inequalities of objects that have both kinds."""
    equalities, inequalities, mixed = [np.empty(0)], list[Vector](), list[Vector]()
    for item, multipliers in zip(items, own, strict=True):
        if not len(multipliers):
            continue
        is_equality = item.lower == item.upper
        if is_equality.all():
            equalities.append(multipliers)
            continue
        equalities.append(multipliers[is_equality])
        from_below = np.maximum(multipliers, 0.0)[(item.lower > -math.inf) & ~is_equality]
        from_above = np.maximum(-multipliers, 0.0)[(item.upper < math.inf) & ~is_equality]
        (mixed if len(equalities[-1]) else inequalities).extend((from_below, from_above))
    return np.concatenate(equalities + inequalities + mixed)
