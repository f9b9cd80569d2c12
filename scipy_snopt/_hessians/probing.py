"""A sparse symmetric matrix from its products with a few vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._model.records import Vector


def recover(product: Callable[[Vector], Vector], pattern: Pattern, steps: Vector) -> Any:
    """The symmetric part, from one product for each colour. A column whose step is 0 is lost."""
    products = np.array([product(steps * (pattern.colour == colour)) for colour in range(pattern.n_colours)])
    known = steps[pattern.columns] != 0
    rows = pattern.rows[known]
    columns = pattern.columns[known]
    values = 0.5 * products[pattern.colour[columns], rows] / steps[columns] if len(rows) else np.empty(0)
    places = np.concatenate([rows, columns]), np.concatenate([columns, rows])
    return sparse.csr_array(
        (np.tile(np.nan_to_num(values, posinf=0, neginf=0), 2), places), shape=(len(steps),) * 2
    )
