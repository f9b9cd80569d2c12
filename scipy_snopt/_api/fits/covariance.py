"""The covariance of fitted parameters, on the active set.

Let the columns of Z span the moves that keep the held bounds and rows. Then the covariance is
Z (ZᵀJᵀJZ)⁻¹ Zᵀ, and the data have as many degrees of freedom as points, less the columns of Z.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

_DEPENDENT = 1e-7  # rows that differ by less are one, since their derivatives may be estimates


class Covariance(NamedTuple):
    """`matrix` means nothing if any parameter `is_undetermined`."""

    matrix: Any
    freedom: int
    is_undetermined: Any


def covariance(factor: Any, held_rows: Any, is_free: Any, precision: float) -> Covariance:
    """J has the triangular `factor`, and each of its columns has the relative error `precision`."""
    norms = np.linalg.norm(factor, axis=0)
    moves = np.diag(1 / np.where(norms > 0, norms, norms.max() or 1.0))[:, is_free]
    rows = held_rows @ moves
    rows = rows[rows.any(axis=1)]
    basis = np.eye(moves.shape[1])
    if len(rows):
        basis = null_space(rows / np.linalg.norm(rows, axis=1)[:, None], _DEPENDENT)
    if not basis.size:
        return Covariance(np.zeros_like(factor), 0, np.zeros(len(factor), bool))
    _, values, vectors = np.linalg.svd(factor @ moves @ basis, full_matrices=False)
    is_null = values <= precision
    directions = basis @ vectors.T
    is_undetermined = np.zeros(len(factor), bool)
    is_undetermined[is_free] = np.linalg.norm(directions[:, is_null], axis=1) > np.sqrt(precision)
    root = moves @ (directions[:, ~is_null] / values[~is_null])
    return Covariance(root @ root.T, len(values), is_undetermined)
