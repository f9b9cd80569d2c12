"""Robust losses. The cost of residuals r is ½C² Σρ(z), where z = (r/C)² and C is the scale of an inlier."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.blas import ddot

from scipy_snopt._model.records import Vector
from scipy_snopt._model.validation import finite_number

Rho = tuple[Vector, Vector, Vector]  # ρ, ρ′ and ρ″


def _soft_l1(z: Vector) -> Rho:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3


def _huber(z: Vector) -> Rho:
    is_outlier = z > 1
    root = np.sqrt(np.maximum(z, 1))
    return np.where(is_outlier, 2 * root - 1, z), 1 / root, -0.5 * is_outlier / root**3


def _cauchy(z: Vector) -> Rho:
    slope = 1 / (1 + z)
    return np.log1p(z), slope, -(slope**2)


def _arctan(z: Vector) -> Rho:
    slope = 1 / (1 + z**2)
    return np.arctan(z), slope, -2 * z * slope**2


_NAMED = {"soft_l1": _soft_l1, "huber": _huber, "cauchy": _cauchy, "arctan": _arctan}


class Loss:
    """`is_linear` says that ρ(z) = z."""

    def __init__(self, loss: Any, scale: Any) -> None:
        if not (callable(loss) or (isinstance(loss, str) and loss in ("linear", *_NAMED))):
            raise ValueError(f"loss must be callable or one of {['linear', *_NAMED]}, not {loss!r}.")
        self._rho: Callable[[Vector], Any] | None = loss if callable(loss) else _NAMED.get(loss)
        self.is_linear = self._rho is None
        self._scale = finite_number(scale, "f_scale")
        if not (self._scale or self.is_linear):
            raise ValueError("f_scale must not be 0.")

    def cost(self, residuals: Vector) -> float:
        """NaN or infinite if a residual is."""
        if self.is_linear:
            return 0.5 * ddot(residuals, residuals) if len(residuals) else 0.0
        with np.errstate(all="ignore"):
            if not np.isfinite(residuals).all():
                return math.nan
            return 0.5 * self._scale**2 * float(np.sum(self._at(residuals)[1]))

    def weights(self, residuals: Vector) -> tuple[Vector, Vector]:
        """The cost's first derivative by each residual, over that residual; and its second derivative."""
        with np.errstate(all="ignore"):
            z, _, first, second = self._at(residuals)
            return first, first + 2 * second * z

    def _at(self, residuals: Vector) -> tuple[Vector, ...]:
        assert self._rho is not None
        z = (residuals / self._scale) ** 2
        rho = np.asarray(self._rho(z), float)
        if rho.shape != (3, len(z)):
            raise ValueError(f"loss returned shape {rho.shape}, but must return shape {(3, len(z))}.")
        return z, *rho
