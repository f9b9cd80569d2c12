"""The cost of a fit and its gradient, which is all that most of the engine sees of it."""

from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import RowsCaller
from scipy_snopt._functions.differences.sampler import Sampler
from scipy_snopt._functions.residuals.estimates import Estimates
from scipy_snopt._functions.residuals.linearization import Linearization
from scipy_snopt._functions.residuals.losses import Loss
from scipy_snopt._linalg.clock import Clock
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.plan import DENSE_UP_TO
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_SENT_OPTIONS = ("difference_scheme", "function_precision", "memory_limit", "relative_step")
# Recent residuals and Jacobians are kept: at most so many of each, with so many entries, but at least two.
_MOST_KEPT = 64
_ENTRIES_KEPT = 10**6
_DENSE_ENTRIES = 10**7  # up to which a sparse J is factorized as a dense one


class _Recent:
    """Threads may share this."""

    def __init__(self) -> None:
        self.items: dict[bytes, Any] = {}

    def keep(self, key: bytes, item: Any, size: int) -> Any:
        self.items[key] = item
        count = len(self.items)
        if count > _MOST_KEPT or (count > 2 and count * size > _ENTRIES_KEPT):
            self.items.pop(next(iter(self.items.copy())), None)
        return item


class Squares:
    """`estimates` is None if the Jacobian is given.

    `scales` are the variables' in the trust region: an array, "jac" for the columns' norms, or None.
    """

    def __init__(self, problem: Problem, loss: Loss, scales: Any, settings: Settings) -> None:
        """The `problem` has the limits of the fit, and its residuals for a block of rows."""
        self._problem = problem
        self._settings = settings
        self.loss = loss
        self.scales = scales
        (function,) = problem.blocks
        self._caller = RowsCaller(function, problem.n, 0, Clock())
        self._caller.stopped = Inform.STOPPED_IN_OBJECTIVE
        self._sampler = Sampler(problem, settings)
        self.estimates = None if function.derivative else Estimates(self._caller, self._sampler, settings)
        self._residuals = _Recent()
        self._linearizations = _Recent()
        self._last_called = b""
        self.is_large_and_sparse = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for a worker has no memory, and no workers of its own."""
        settings = self._settings
        options = {name: getattr(settings, name) for name in _SENT_OPTIONS if settings.departs(name)}
        return type(self), (self._problem, self.loss, self.scales, Settings(options))

    def close(self) -> None:
        self._sampler.close()

    def residuals(self, x: Vector) -> Vector:
        key = x.tobytes()
        if (known := self._linearizations.items.get(key)) is not None:
            return known.residuals
        known = self._residuals.items.get(key)
        return self._call(x, key) if known is None else known

    def _call(self, x: Vector, key: bytes) -> Vector:
        residuals = self._caller.value(x.copy()).copy()
        self._last_called = key
        return self._residuals.keep(key, residuals, len(residuals))

    def cost(self, x: Vector) -> float:
        return self.loss.cost(self.residuals(x))

    def forces(self, x: Vector) -> Vector:
        residuals = self.residuals(x)
        return residuals if self.loss.is_linear else self.loss.weights(residuals)[0] * residuals

    def gradient(self, x: Vector) -> Vector:
        return self.linearization(x).gradient

    def linearization(self, x: Vector) -> Linearization:
        key = x.tobytes()
        if (known := self._linearizations.items.get(key)) is not None:
            return known
        if self.estimates is not None:
            residuals = self.residuals(x)
            jacobian = self.estimates.jacobian(x, residuals)
        else:  # as in SciPy, the Jacobian may rely on a call of the residuals just before it
            residuals = self.residuals(x) if key == self._last_called else self._call(x, key)
            jacobian = self._caller.derivative(x.copy())
        if self.is_large_and_sparse or not isinstance(jacobian, np.ndarray):
            jacobian = sparse.csr_array(jacobian, dtype=float, copy=True)
            jacobian.sum_duplicates()
            self.is_large_and_sparse |= len(x) > DENSE_UP_TO or len(x) * len(residuals) > _DENSE_ENTRIES
        elif self.estimates is None:
            jacobian = jacobian.copy(order="K")
        made = Linearization(x, residuals, jacobian, self.loss)
        return self._linearizations.keep(key, made, jacobian.size)

    def sharpen(self, x: Vector) -> bool:
        """Make an estimated Jacobian as exact as can be. Returns whether that has changed it."""
        residuals = self.residuals(x)
        if self.estimates is None or not self.estimates.sharpen(x, residuals):
            return False
        self._linearizations = _Recent()
        self._residuals.keep(x.tobytes(), residuals, len(residuals))
        return True
