"""A model's rows, linear and nonlinear in any order, as a `SparseNP` takes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scipy_snopt._model.records import Vector
from scipy_snopt._model.scans import first_not_finite


def row_arguments(
    is_nonlinear: NDArray[np.bool_],
    matrix: sparse.csr_array,
    constants: Vector,
    lower: Vector,
    upper: Vector,
    names: Sequence[str],
) -> dict[str, Any]:
    """The linear rows are ``matrix @ x + constants``. The other arguments have an entry for every row."""
    check_constants(is_nonlinear, constants + matrix @ np.zeros(matrix.shape[1]), names)
    arguments = row_listing(is_nonlinear, names) | row_limits(is_nonlinear, constants, lower, upper)
    return arguments | {"matrix": matrix} if len(constants) else arguments


def row_listing(is_nonlinear: NDArray[np.bool_], names: Sequence[str]) -> dict[str, Any]:
    nonlinear_first = np.argsort(~is_nonlinear, kind="stable")
    return {
        "row_names": [names[i] for i in nonlinear_first.tolist()],
        "row_order": np.argsort(nonlinear_first),
    }


def check_constants(is_nonlinear: NDArray[np.bool_], constants: Vector, names: Sequence[str]) -> None:
    """Those of the linear rows. A coefficient that is not finite shows in a product with zeros."""
    if (k := first_not_finite(constants)) >= 0:
        name = names[np.flatnonzero(~is_nonlinear)[k]]
        raise ValueError(f"The linear row {name} has a coefficient or a constant that is not finite.")


def row_limits(
    is_nonlinear: NDArray[np.bool_], constants: Vector, lower: Vector, upper: Vector
) -> dict[str, Any]:
    limits: dict[str, Any] = {}
    if len(constants) < len(is_nonlinear):
        limits.update(constraint_lower=lower[is_nonlinear], constraint_upper=upper[is_nonlinear])
    if len(constants):
        is_linear = ~is_nonlinear
        limits.update(linear_lower=lower[is_linear] - constants, linear_upper=upper[is_linear] - constants)
    return limits
