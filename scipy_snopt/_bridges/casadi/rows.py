"""A model's rows, linear and nonlinear in any order, as a `SparseNP` takes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scipy_snopt._model.records import Vector


def row_arguments(
    is_nonlinear: NDArray[np.bool_],
    matrix: sparse.csr_array,
    constants: Vector,
    lower: Vector,
    upper: Vector,
    names: Sequence[str],
) -> dict[str, Any]:
    """The linear rows are ``matrix @ x + constants``. The other arguments have an entry for every row."""
    return row_listing(is_nonlinear, names) | row_arrays(is_nonlinear, matrix, constants, lower, upper, names)


def row_listing(is_nonlinear: NDArray[np.bool_], names: Sequence[str]) -> dict[str, Any]:
    nonlinear_first = np.argsort(~is_nonlinear, kind="stable")
    return {
        "row_names": [names[i] for i in nonlinear_first.tolist()],
        "row_order": np.argsort(nonlinear_first),
    }


def row_arrays(
    is_nonlinear: NDArray[np.bool_],
    matrix: sparse.csr_array,
    constants: Vector,
    lower: Vector,
    upper: Vector,
    names: Sequence[str],
) -> dict[str, Any]:
    is_linear = ~is_nonlinear
    if not (np.isfinite(constants).all() and np.isfinite(matrix.data).all()):
        is_finite = np.isfinite(constants) & np.isfinite(matrix @ np.zeros(matrix.shape[1]))
        name = names[np.flatnonzero(is_linear)[np.argmin(is_finite)]]
        raise ValueError(f"The linear row {name} has a coefficient or a constant that is not finite.")
    arrays: dict[str, Any] = {}
    if len(constants) < len(is_linear):
        arrays.update(constraint_lower=lower[is_nonlinear], constraint_upper=upper[is_nonlinear])
    if len(constants):
        arrays.update(
            matrix=matrix,
            linear_lower=lower[is_linear] - constants,
            linear_upper=upper[is_linear] - constants,
        )
    return arrays
