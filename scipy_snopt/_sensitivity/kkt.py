"""The factors of K = [[H, Jᵀ], [J, 0]], and what K leaves undetermined."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scipy_snopt._model.records import Vector

_SHIFT = 1e-13  # ±this on the diagonal gives a singular K factors too; it is just above their rounding
_EQUILIBRATIONS = 4
_REFINEMENTS = 2
_DENSE_ROW = 10  # times √n entries, past which the column ordering leaves a row out of account
_DENSE_ROW_WEIGHT = 2.0**-20  # A dense pivot row fills the factors. With this weight it is the last resort.
_ROUNDS = 6
_DIED_OUT = 1e-4  # an error that shrinks fivefold in each round ends below this
_KRYLOV_STEPS = 20
_NOISE = 1e-6  # in an eigenvalue of K⁻¹, or in a new Krylov vector, relative to the largest
_MAIN_SHARE = 0.1  # of a direction's largest entry, for another to be named with it
_INCONSISTENT = 1e-5  # a relative residual that differences of the right-hand side do not explain


class KKT:
    """Keeps D K D, whose rows have largest entries near 1."""

    def __init__(self, hessian: sparse.csr_array, jacobian: sparse.csr_array) -> None:
        m, n = jacobian.shape
        self._n = n
        signs = np.repeat([1.0, -1.0], [n, m])
        entries = sparse.block_array([[hessian, jacobian.T], [jacobian, None]], format="coo")
        # The start balances H against J, which the objective's units would otherwise decide.
        self._scale = (np.abs(hessian.data).max(initial=0.0) or 1.0) ** (-signs / 2)
        for _ in range(_EQUILIBRATIONS):
            largest = np.zeros(n + m)
            np.maximum.at(largest, entries.row, np.abs(self._scaled(entries)))
            self._scale /= np.sqrt(np.where(largest > 0, largest, 1.0))
        self._matrix = sparse.csr_array(
            (self._scaled(entries), (entries.row, entries.col)), shape=entries.shape
        )
        is_dense = np.diff(self._matrix.indptr) > _DENSE_ROW * np.sqrt(n + m)
        self._weights = np.where(is_dense, _DENSE_ROW_WEIGHT, 1.0)
        shifted = self._matrix + sparse.diags_array(_SHIFT * signs)
        self._factors = splu(sparse.csc_array(sparse.diags_array(self._weights) @ shifted))

    def _scaled(self, entries: sparse.coo_array) -> Vector:
        return self._scale[entries.row] * entries.data * self._scale[entries.col]

    def _solve_shifted(self, right: Vector) -> Vector:
        return self._factors.solve(self._weights * right)

    def solve(self, right: Vector) -> tuple[Vector, bool]:
        """A solution, and whether it is one: a singular system may have none."""
        right = self._scale * right
        solution = self._solve_shifted(right)
        for _ in range(_REFINEMENTS):
            solution += self._solve_shifted(right - self._matrix @ solution)
        residual = np.abs(right - self._matrix @ solution).max(initial=0.0)
        return self._scale * solution, bool(residual <= _INCONSISTENT * np.abs(right).max(initial=0.0))

    def undetermined(self, other: Callable[[Vector], Vector]) -> Any:
        """A mask of the unknowns that are not determined, given the product with another estimate K′ of K.

        The error of iterative refinement, v ← v − K⁻¹K′v, dies out unless K is singular to within K′ − K.
        What is left of it lies along the null vectors.
        """
        generator = np.random.default_rng(0)
        error = generator.uniform(0.5, 1, len(self._scale)) * generator.choice([-1, 1], len(self._scale))
        for _ in range(_ROUNDS):
            error = np.clip(error, -1, 1)  # or a part that grows would seep into all the unknowns
            error -= self._solve_shifted(self._scale * other(self._scale * error))
            is_left = ~(np.abs(error) <= _DIED_OUT)
            if not is_left.any() or not np.isfinite(error).all():
                break
        return is_left

    def wrong_curvature(self, sense: float) -> Any:
        """A mask of the variables that move along some v with Jv = 0 and sense vᵀHv < 0.

        The leading block of K⁻¹ is Z (ZᵀHZ)⁻¹ Zᵀ, with the signs of the reduced Hessian. The search is in one
        of its Krylov spaces, so it may miss such a direction among many more than `_KRYLOV_STEPS`.
        """
        n = self._n
        basis = np.zeros((min(n, _KRYLOV_STEPS), n))
        images = np.zeros_like(basis)
        right = np.zeros(len(self._scale))
        image = np.random.default_rng(0).normal(size=n)
        for k in range(len(basis)):
            new = image - (basis @ image) @ basis
            if not np.linalg.norm(new) > _NOISE * np.linalg.norm(image):
                break
            new -= (basis @ new) @ basis
            right[:n] = basis[k] = new / np.linalg.norm(new)
            image = images[k] = sense * self._solve_shifted(right)[:n]
        values, vectors = np.linalg.eigh(basis @ images.T)
        if not (n and values[0] < -_NOISE * max(1.0, values[-1])):
            return np.zeros(n, bool)
        direction = np.abs(vectors[:, 0] @ basis)
        return direction >= _MAIN_SHARE * direction.max()
