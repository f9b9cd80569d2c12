"""The same problem in other units, or with other origins."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from models import Model
from scipy import sparse

_MOVED_SHARE = 1 / 3  # of the variables, so that most problems mix far origins with near ones


class Variation(NamedTuple):
    """`units` multiplies the objective, and each variable and row, by a factor of up to 10**units either way.

    `offsets` moves the origin of some variables, by 10**(offsets / 2) to 10**offsets of their own units.
    """

    units: float = 0.0
    offsets: float = 0.0

    def __str__(self) -> str:
        parts = [f"units changed by up to 1e±{self.units:g}"] if self.units else []
        parts += [f"origins moved by up to 1e{self.offsets:g}"] if self.offsets else []
        return ", ".join(parts)


def vary(model: Model, variation: Variation) -> tuple[Model, Callable[[Any], Any]]:
    """The changed model, and the map from its points back to those of `model`."""
    if not any(variation):
        return model, lambda y: y
    units, offsets = variation
    n = len(model.x0)
    m = len(model.row_lower)
    k = model.n_nonlinear_rows
    rng = np.random.default_rng([0, n, m, 1])  # every solver meets the same change
    worth = 10.0 ** rng.uniform(-units, units)
    unit = 10.0 ** rng.uniform(-units, units, n)
    weight = 10.0 ** rng.uniform(-units, units, m)
    origin = (rng.random(n) < _MOVED_SHARE) * 10.0 ** rng.uniform(offsets / 2, offsets, n) * bool(offsets)
    constants = np.concatenate([np.zeros(k), model.matrix @ origin])

    def original(y: Any) -> Any:
        return unit * y - origin

    changed = Model(
        x0=(model.x0 + origin) / unit,
        lower=(model.lower + origin) / unit,
        upper=(model.upper + origin) / unit,
        row_lower=weight * (model.row_lower + constants),
        row_upper=weight * (model.row_upper + constants),
        matrix=_scaled(weight[k:], model.matrix, unit),
        objective=lambda y: worth * model.objective(original(y)),
        gradient=lambda y: worth * unit * model.gradient(original(y)),
        hessian=lambda y: _scaled(worth * unit, model.hessian(original(y)), unit),
        rows=lambda y: weight[:k] * model.rows(original(y)),
        jacobian=lambda y: _scaled(weight[:k], model.jacobian(original(y)), unit),
        row_hessian=lambda y, v: _scaled(unit, model.row_hessian(original(y), weight[:k] * v), unit),
    )
    if model.program is not None:
        zero = np.zeros(n)
        changed.program = dataclasses.replace(
            model.program,
            constant=changed.objective(zero),
            cost=changed.gradient(zero),
            quadratic=changed.hessian(zero),
            lower=changed.lower,
            upper=changed.upper,
            matrix=changed.matrix,
            linear_lower=changed.row_lower,
            linear_upper=changed.row_upper,
            x0=changed.x0,
            maximize=False,
        )
    return changed, original


def _scaled(left: Any, matrix: Any, right: Any) -> Any:
    """Entry by entry, which keeps the stored zeros that a product of matrices would drop."""
    entries = np.repeat(left, np.diff(matrix.indptr)) * matrix.data * right[matrix.indices]
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape, copy=True)
