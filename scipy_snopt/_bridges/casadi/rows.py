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
    nonlinear_first = np.argsort(~is_nonlinear, kind="stable")
    is_finite = np.isfinite(constants) & np.isfinite(matrix @ np.zeros(matrix.shape[1]))
    if not is_finite.all():
        name = names[np.flatnonzero(~is_nonlinear)[np.argmin(is_finite)]]
        raise ValueError(f"The linear row {name} has a coefficient or a constant that is not finite.")
    arguments = {
        "row_names": [names[i] for i in nonlinear_first.tolist()],
        "row_order": np.argsort(nonlinear_first),
    }
    if is_nonlinear.any():
        arguments.update(constraint_lower=lower[is_nonlinear], constraint_upper=upper[is_nonlinear])
    if not is_nonlinear.all():
        arguments.update(
            matrix=matrix,
            linear_lower=lower[~is_nonlinear] - constants,
            linear_upper=upper[~is_nonlinear] - constants,
        )
    return arguments
