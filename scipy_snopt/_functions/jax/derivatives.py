"""Give a problem's functions the derivatives that the user did not."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError('derivatives="jax" needs JAX: pip install "scipy_snopt[jax]"') from error

from scipy_snopt._functions.jax.arguments import Constants, ways_to_trace
from scipy_snopt._functions.jax.jacobian import Jacobian
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Automatic, Function
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_MOST_HESSIAN_PRODUCTS = 300  # past this, an exact Hessian seldom saves the time that it takes


def supply_derivatives(problem: Problem, settings: Settings, args_may_change: bool) -> list[Constants]:
    """Complete the functions in place, and return how their `args` were traced.

    Hessians are of use only if all the functions have one.
    """
    functions = problem.differentiated
    with jax.enable_x64(True):
        firsts = [_first(function, problem.n, settings, args_may_change) for function in functions]
        ways = [traced.way for traced in firsts if traced is not None]
        for function, traced in zip(functions, firsts, strict=True):
            if settings.hessian in ("auto", "exact") and not function.has_hessian:
                if traced is None:
                    traced = _Traced(function, next(ways_to_trace(function.args, args_may_change)), problem.n)
                if not traced.supply_second(function is problem.objective, settings):
                    break
                ways.append(traced.way)
    for function in filter(None, (problem.objective, *problem.blocks)):
        for name in ("value", "derivative", "hessian", "hessian_product"):
            if (call := getattr(function, name)) is not None and not isinstance(call, _Compiled):
                setattr(function, name, _in_double_precision(call))
    return ways


def _in_double_precision(call: Callable[..., Any]) -> Callable[..., Any]:
    """The setting holds for this call and this thread only, so callbacks and other code do not see it."""

    def wrapped(*arguments: Any) -> Any:
        with jax.enable_x64(True):
            return call(*arguments)

    return wrapped


class _Compiled(Automatic):
    """Takes `n_own` arguments and then the `args`, of which it passes on the traced parts."""

    def __init__(self, call: Callable[..., Any], way: Constants, n_own: int = 1) -> None:
        self._call = _in_double_precision(call)
        self._way = way
        self._n_own = n_own

    def __call__(self, *arguments: Any) -> Any:
        return self._call(*arguments[: self._n_own], *self._way.inputs(arguments[self._n_own :]))


def _first(function: Function, n: int, settings: Settings, args_may_change: bool) -> "_Traced | None":
    """Supply the first derivative if it is missing, with as much of the `args` traced as can be."""
    if function.derivative is not None:
        return None
    *others, last = (_Traced(function, way, n) for way in ways_to_trace(function.args, args_may_change))
    for traced in others:
        with contextlib.suppress(TypeError, MemoryError):
            return traced.supply_first(settings)
    return last.supply_first(settings)


class _Traced:
    """A function as a compiled vector, of x and of the inputs that `way` takes from its `args`."""

    def __init__(self, function: Function, way: Constants, n: int) -> None:
        self.way = way
        self._function = function
        self._x = np.zeros(n)
        self._inputs = way.inputs(function.args)
        value = function.value

        def flat(x: Any, *inputs: Any) -> Any:
            result = value(x, *way.with_inputs(inputs))
            if result is None:
                raise TypeError("it returned None")
            parts = [jnp.ravel(jnp.asarray(part, float)) for part in jax.tree.leaves(result)]
            return jnp.concatenate([jnp.zeros(0), *parts])

        self._vector = jax.jit(flat)

    def supply_first(self, settings: Settings) -> Self:
        function = self._function
        try:
            jacobian = Jacobian(self._vector, self._x, *self._inputs, memory_limit=settings.memory_limit)
        except Exception as error:
            own_name = getattr(function.value, "__name__", type(function.value).__name__)
            reason = str(error).partition("\n")[0]
            raise TypeError(
                f"JAX cannot trace {function.name} ({own_name}): {reason}\n"
                "Write it with jax.numpy, and with jnp.where for each `if` on x, or give its derivative."
            ) from error
        if not jacobian.has_room():
            raise MemoryError(
                f"JAX shows no sparse pattern in the Jacobian of {function.name}, and a dense one of "
                f"shape {jacobian.shape} does not fit in memory. Give the Jacobian, or raise memory_limit."
            )
        function.value = _Compiled(lambda *arguments: np.asarray(self._vector(*arguments)), self.way)
        function.derivative = derivative = _Compiled(jacobian, self.way)
        if jacobian.has_forward:  # else it holds a custom_vjp, which the user wrote
            derivative.source = function.value
        return self

    def supply_second(self, is_objective: bool, settings: Settings) -> bool:
        """Returns whether there is one. A function that came with its derivative need not be traceable."""
        most = math.inf if settings.hessian == "exact" else _MOST_HESSIAN_PRODUCTS
        try:
            weights = np.ones(jax.eval_shape(self._vector, self._x, *self._inputs).shape)
            arguments = self._x, weights, *self._inputs
            hessian = Jacobian(
                self._weighted_gradient, *arguments, memory_limit=settings.memory_limit, longest_rows=most
            )
        except Exception:
            return False
        if not (hessian.n_products <= most and hessian.has_room()):
            return False
        if is_objective:
            self._function.hessian = _Compiled(lambda x, *inputs: hessian(x, weights, *inputs), self.way)
        else:
            self._function.hessian = _Compiled(hessian, self.way, n_own=2)
        return True

    def _weighted_gradient(self, x: Vector, weights: Vector, *inputs: Any) -> Any:
        def weighted(y: Any) -> Any:
            return weights @ self._vector(y, *inputs)

        try:
            return jax.grad(weighted)(x)
        except ValueError:  # a while_loop, whose forward mode takes a product for each variable
            if len(x) > _MOST_HESSIAN_PRODUCTS:
                raise
            return jax.jacfwd(weighted)(x)
