"""The data of `curve_fit`, and the residuals of a model at them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from scipy_snopt._model.validation import real_array


class Data:
    """The points that are kept. `_whitening` makes their errors independent, and of equal size."""

    def __init__(
        self, xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: Any
    ) -> None:
        if nan_policy == "propagate":
            raise ValueError("`nan_policy='propagate'` is not supported by this function.")
        if nan_policy not in (None, "raise", "omit"):
            raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}.")
        self.y = real_array(ydata, "ydata")
        # Anything else is the model's affair.
        self.x = real_array(xdata, "xdata") if isinstance(xdata, list | tuple | np.ndarray) else xdata
        if not self.y.size:
            raise ValueError("ydata is empty.")
        sigma = None if sigma is None else real_array(sigma, "sigma")
        is_checked = nan_policy is None if check_finite is None else check_finite
        for name, values in (("xdata", self.x), ("ydata", self.y)):
            if is_checked and isinstance(values, np.ndarray) and not np.isfinite(values).all():
                raise ValueError(f"{name} must not contain infs or NaNs. nan_policy='omit' leaves NaNs out.")
        if sigma is not None and sigma.size != 1 and sigma.shape not in ((m := self.y.size,), (m, m)):
            raise ValueError(f"sigma has shape {sigma.shape}, but must be a number, or {(m,)} or {(m, m)}.")
        if nan_policy is not None:
            sigma = self._drop_nans(sigma, nan_policy)
        self._whitening = None if sigma is None else _whitening(sigma)

    def _drop_nans(self, sigma: Any, nan_policy: str) -> Any:
        """The points run along the last axis. Returns what is left of sigma."""
        is_nan = np.isnan(x := real_array(self.x, "xdata"))
        if not (is_nan.any() or np.isnan(self.y).any()):
            return sigma
        if nan_policy == "raise":
            raise ValueError("The input contains nan values, in xdata or ydata.")
        is_kept = ~(is_nan.any(axis=tuple(range(x.ndim - 1))) | np.isnan(self.y))
        if not is_kept.any():
            raise ValueError("Every point has a NaN in xdata or ydata.")
        self.x = x[..., is_kept]
        self.y = self.y[is_kept]
        return sigma if sigma is None or sigma.size == 1 else sigma[np.ix_(*[is_kept] * sigma.ndim)]

    def residuals(self, parameters: Any, model: Callable[..., Any]) -> Any:
        """JAX can trace this."""
        misses = model(self.x, *parameters) - self.y
        if self._whitening is None:
            return misses
        return self._whitening @ misses if self._whitening.ndim == 2 else self._whitening * misses

    def jacobian(self, parameters: Any, jac: Callable[..., Any], is_transposed: bool) -> Any:
        matrix = jac(self.x, *parameters)
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        matrix = matrix.T if is_transposed else matrix
        if self._whitening is None:
            return matrix
        if self._whitening.ndim == 2:
            return self._whitening @ matrix
        return sparse.diags_array(np.broadcast_to(self._whitening, matrix.shape[:1])) @ matrix


def _whitening(sigma: Any) -> Any:
    """The inverse of the standard deviations, or of the covariance's Cholesky factor."""
    if sigma.ndim == 2 and sigma.size > 1:
        try:
            return linalg.solve_triangular(linalg.cholesky(sigma, lower=True), np.eye(len(sigma)), lower=True)
        except (linalg.LinAlgError, ValueError):
            raise ValueError("sigma must be finite and positive definite.") from None
    if not (np.abs(sigma) > 0).all():
        raise ValueError(f"sigma must not be 0 or NaN, as its entry {np.argmin(np.abs(sigma) > 0)} is.")
    return 1 / sigma.ravel()
