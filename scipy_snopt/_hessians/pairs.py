"""Limited-memory BFGS for one part of a Hessian, which need not be convex as the whole is."""

from typing import Any

import numpy as np

from scipy_snopt._model.records import Vector

_MOST = 6
_LEAST_COSINE = 1e-8  # between the first step and its change in the gradient
_LEAST_KEPT = 0.2  # of the curvature along an update's step (Powell, 1978)


class Pairs:
    """The last steps s, each with the change y in this part's gradient.

    BFGS needs sᵀy > 0. A step without that must still lower the model, or the next ones stay too short. So
    the updates learn this part plus βI, where β is curvature `_borrowed` from the other parts, and βI is
    then taken away again. Powell's damping makes up what is still lacking.
    """

    def __init__(self) -> None:
        self._pairs: list[tuple[Vector, Vector]] = []
        self._borrowed = 0.0
        self._vectors = np.empty((0, 0))

    def __bool__(self) -> bool:
        return bool(self._pairs)

    def add(self, step: Vector, change: Vector, whole_change: Vector) -> None:
        """`whole_change` is that in the gradient of all the parts. The model begins at a convex step."""
        squared = step @ step
        if not squared > 0:
            return
        if not (self._pairs or change @ step > _LEAST_COSINE * np.linalg.norm(change) * squared**0.5):
            return
        self._pairs = [*self._pairs[1 - _MOST :], (step, change)]
        self._borrowed = 0.0
        if any(s @ y < 0 for s, y in self._pairs):
            self._borrowed = max(float((whole_change - change) @ step / squared), 0.0)

    def diagonal(self) -> float:
        """The model is this multiple of I, plus the `terms`."""
        return self._level() - self._borrowed

    def _level(self) -> float:
        step, change = self._pairs[-1]
        return float(np.linalg.norm(change + self._borrowed * step) / np.linalg.norm(step))

    def terms(self) -> tuple[Any, Vector]:
        """The updates as terms ±vvᵀ: a row for each v, and the signs. The next call reuses the rows."""
        level = self._level()
        if not self._vectors.size:
            self._vectors = np.empty((2 * _MOST, len(self._pairs[0][0])))
        vectors = self._vectors[: 2 * len(self._pairs)]
        signs = np.tile([1.0, -1.0], len(self._pairs))
        for k, (step, own_change) in enumerate(self._pairs):
            change = own_change + self._borrowed * step if self._borrowed else own_change
            earlier = vectors[: 2 * k]
            image = (signs[: 2 * k] * (earlier @ step)) @ earlier
            image += level * step
            modelled = image @ step
            measured = change @ step
            if not modelled > 0:
                vectors[2 * k : 2 * k + 2] = 0.0
                continue
            if measured < _LEAST_KEPT * modelled:
                share = (1 - _LEAST_KEPT) * modelled / (modelled - measured)
                change = share * change + (1 - share) * image
                measured = _LEAST_KEPT * modelled
            np.multiply(change, measured**-0.5, out=vectors[2 * k])
            np.multiply(image, modelled**-0.5, out=vectors[2 * k + 1])
        return vectors, signs

    def save(self) -> dict[str, Vector]:
        if not self._pairs:
            return {}
        return {"hessian_pairs": np.array(self._pairs), "borrowed_curvature": np.array([self._borrowed])}

    def load(self, memory: dict[str, Vector], n: int) -> None:
        if np.shape(pairs := memory.get("hessian_pairs", ()))[1:] == (2, n):
            self._pairs = [(step, change) for step, change in pairs if step @ step > 0][-_MOST:]
        if np.shape(memory.get("borrowed_curvature", ())) == (1,):
            self._borrowed = max(float(memory["borrowed_curvature"][0]), 0.0)
