"""Give a problem's functions the derivatives that the user did not."""

from collections.abc import Callable
from typing import Any

import numpy as np

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError('derivatives="jax" needs JAX: pip install "scipy_snopt[jax]"') from error

from scipy_snopt._functions.jax.jacobian import Jacobian
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.memory import BYTES_AN_ENTRY, fits_in_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_MOST_HESSIAN_PRODUCTS = 300  # past this, an exact Hessian seldom saves the time that it takes


def supply_derivatives(problem: Problem, settings: Settings) -> None:
    """Complete the functions in place. Hessians are of use only if all the functions have one."""
    with jax.enable_x64(True):
        functions = [
            _Traced(function, problem.n, function is problem.objective, settings)
            for function in problem.differentiated
        ]
        for traced in functions:
            if traced.function.derivative is None:
                traced.supply_first()
        if settings.hessian in ("auto", "exact"):
            for traced in functions:
                if not (traced.function.has_hessian or traced.supply_second()):
                    break
    for function in filter(None, (problem.objective, *problem.blocks)):
        for name in ("value", "derivative", "hessian", "hessian_product"):
            if (call := getattr(function, name)) is not None:
                setattr(function, name, _in_double_precision(call))


def _in_double_precision(call: Callable[..., Any]) -> Callable[..., Any]:
    """The setting holds for this call and this thread only, so callbacks and other code do not see it."""

    def wrapped(*arguments: Any) -> Any:
        with jax.enable_x64(True):
            return call(*arguments)

    return wrapped


class _Traced:
    """A function as a compiled vector. Its `args` are constants of the trace, and may be any objects."""

    def __init__(self, function: Function, n: int, is_objective: bool, settings: Settings) -> None:
        self.function = function
        self._x = np.zeros(n)
        self._is_objective = is_objective
        self._settings = settings
        self._value = value = function.value

        def flat(x: Any) -> Any:
            result = value(x, *function.args)
            if result is None:
                raise TypeError("it returned None")
            parts = [jnp.ravel(jnp.asarray(part, float)) for part in jax.tree.leaves(result)]
            return jnp.concatenate([jnp.zeros(0), *parts])

        self._vector = jax.jit(flat)

    def _jacobian(self) -> Jacobian:
        try:
            return Jacobian(self._vector, self._x)
        except Exception as error:
            own_name = getattr(self._value, "__name__", type(self._value).__name__)
            reason = str(error).partition("\n")[0]
            raise TypeError(
                f"JAX cannot trace {self.function.name} ({own_name}): {reason}\n"
                "Write it with jax.numpy, and with jnp.where for each `if` on x, or give its derivative."
            ) from error

    def supply_first(self) -> None:
        jacobian = self._jacobian()
        if not self._has_room(jacobian):
            raise MemoryError(
                f"JAX shows no sparse pattern in the Jacobian of {self.function.name}, and a dense one of "
                f"shape {jacobian.shape} does not fit in memory. Give the Jacobian, or raise memory_limit."
            )
        self.function.value = lambda x, *_: np.asarray(self._vector(x))
        self.function.derivative = lambda x, *_: jacobian(x)

    def supply_second(self) -> bool:
        """Returns whether there is one. A function that came with its derivative need not be traceable."""
        try:
            weights = np.ones(jax.eval_shape(self._vector, self._x).shape)
            hessian = Jacobian(self._weighted_gradient, self._x, weights)
        except Exception:
            return False
        is_cheap = hessian.n_products <= _MOST_HESSIAN_PRODUCTS or self._settings.hessian == "exact"
        if not (is_cheap and self._has_room(hessian)):
            return False
        if self._is_objective:
            self.function.hessian = lambda x, *_: hessian(x, weights)
        else:
            self.function.hessian = hessian
        return True

    def _weighted_gradient(self, x: Vector, weights: Vector) -> Any:
        def weighted(y: Any) -> Any:
            return weights @ self._vector(y)

        try:
            return jax.grad(weighted)(x)
        except ValueError:  # a while_loop, whose forward mode takes a product for each variable
            if len(x) > _MOST_HESSIAN_PRODUCTS:
                raise
            return jax.jacfwd(weighted)(x)

    def _has_room(self, matrix: Jacobian) -> bool:
        n_bytes = BYTES_AN_ENTRY * matrix.shape[0] * matrix.shape[1]
        return not matrix.is_dense or fits_in_memory(n_bytes, self._settings.memory_limit)
