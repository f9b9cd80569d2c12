"""Every call of a user's function: it is counted, timed and checked."""

from collections.abc import Callable, Sequence
from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.time import perf_counter
from cython.cimports.scipy_snopt._linalg.clock import Clock
from scipy.sparse.linalg import LinearOperator

from scipy_snopt._functions.calls.returns import as_matrix, as_scalar, as_vector, is_single
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Automatic, Function
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Counts, Indices, Vector

_ndarray = cython.declare(object, np.ndarray)
_FLOAT = cython.declare(object, np.dtype(float))


@cython.cclass
class Caller:
    """Calls one function. What it returns is valid only until the next call, and it may overwrite x.

    `limit` is the most values allowed, or 0. `stopped` is the inform for a StopIteration from within.
    `is_single` says that the function has returned float32. `sign` is its factor in the Lagrangian.
    A view of the problem wraps each caller in another, which leaves calling and counting to its `source`.
    """

    def __init__(self, function: Function, n: cython.int, limit: cython.longlong, clock: Clock) -> None:
        self.function = function
        self._value = function.value
        self._derivative = function.derivative
        self._args = tuple(function.args)
        self.has_derivative = function.derivative is not None
        self.n = n
        self.limit = limit
        self.clock = clock
        self.size: int = -1 if function.size is None else function.size
        self.first_row: int = 0
        self.stopped = Inform.STOPPED_IN_FUNCTION
        self.n_values = self.n_derivatives = self.n_hessians = 0
        self.seconds = 0.0
        self.sign = 1.0
        self.ran_out_of_memory = self.is_single = self.is_objective = False

    @property
    def places(self) -> Indices:
        """Where its values lie in the stack, which holds the objective and then the nonlinear rows."""
        first = 0 if self.is_objective else 1 + self.first_row
        return np.arange(first, first + self.size, dtype=np.intc)

    @property
    def source(self) -> "Caller":
        return self

    def given_x(self, x: Any) -> Any:
        """A point as the user's function must get it."""
        return x

    @cython.ccall
    def check_limits(self, number: cython.int) -> None:
        """Stop if a limit forbids `number` more values. A first call is always made."""
        if not self.n_values:
            return
        if 0 < self.limit < self.n_values + number:
            raise Interruption(Inform.EVALUATION_LIMIT)
        if self.clock.out_of_time():
            raise Interruption(Inform.TIME_LIMIT)

    @cython.ccall
    def timed(self, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        started: cython.double = perf_counter()
        try:
            return function(*args)
        except StopIteration:
            is_first_order = function in (self._value, self._derivative)
            raise Interruption(self.stopped if is_first_order else Inform.STOPPED_IN_FUNCTION) from None
        except MemoryError:
            self.ran_out_of_memory = True
            raise
        finally:
            self.seconds += perf_counter() - started

    @cython.ccall
    def value(self, x: Any) -> Any:
        self.check_limits(1)
        self.n_values += 1
        return self.checked(self.timed(self._value, (x, *self._args) if self._args else (x,)), x)

    @cython.ccall
    def checked(self, value: Any, x: Any) -> Any:
        """A value as the function returned it at x, in the form that the engine takes."""
        raise NotImplementedError

    @cython.ccall
    def derivative(self, x: Any) -> Any:
        self.n_derivatives += 1
        return self.timed(self._derivative, (x, *self._args) if self._args else (x,))

    def hessian(self, x: Vector, weights: Vector) -> Any:
        """A dense or CSR matrix, or a function that multiplies by it. `weights` are the rows' multipliers."""
        raise NotImplementedError

    def _given_hessian(self, args: tuple[Any, ...]) -> Any:
        shape = (self.n, self.n)
        self.n_hessians += 1
        value = self.timed(self.function.hessian, args)
        if _is_array(value, shape) or _is_sound(self.function.hessian, value, shape):
            return value
        name = f"The Hessian of {self.function.name}"
        if not isinstance(value, LinearOperator):
            return as_matrix(value, name, shape)
        if value.shape != shape:
            raise ValueError(f"{name} returned shape {value.shape}, but must return shape {shape}.")
        return lambda vector: as_vector(self.timed(value.matvec, (vector,)), name, self.n)


@cython.cclass
class ObjectiveCaller(Caller):
    """Its value is a number, and its derivative a vector."""

    def __init__(self, function: Function, n: cython.int, limit: cython.longlong, clock: Clock) -> None:
        Caller.__init__(self, function, n, limit, clock)
        self.size = 1
        self.stopped = Inform.STOPPED_IN_OBJECTIVE
        self.is_objective = True

    @cython.ccall
    def checked(self, value: Any, x: Any) -> Any:
        if isinstance(value, float):
            return value
        self.is_single |= is_single(value)
        return as_scalar(value, complex if x.dtype.kind == "c" else float)[0]

    @cython.ccall
    def derivative(self, x: Any) -> Any:
        value = Caller.derivative(self, x)
        return value if _is_vector(value, self.n) else as_vector(value, "The gradient", self.n)

    def hessian(self, x: Vector, weights: Vector) -> Any:
        function = self.function
        if function.hessian is not None:
            return self._given_hessian((x, *function.args))

        def product(vector: Vector) -> Vector:
            self.n_hessians += 1
            image = self.timed(function.hessian_product, (x.copy(), vector, *function.args))
            return as_vector(image, "hessp", self.n)

        return product


@cython.cclass
class RowsCaller(Caller):
    """A block of rows, from `first_row` on. Its `size` is −1 until it is known, at the first call at latest.

    Its value is a vector, and its derivative a dense or CSR matrix.
    """

    def __init__(self, function: Function, n: cython.int, limit: cython.longlong, clock: Clock) -> None:
        Caller.__init__(self, function, n, limit, clock)
        self.stopped = Inform.STOPPED_IN_CONSTRAINTS
        self.sign = -1.0

    @cython.ccall
    def checked(self, value: Any, x: Any) -> Any:
        if self.size < 0 and type(value) is _ndarray:
            self.size = value.size
        if _is_vector(value, self.size):
            return value
        self.is_single |= is_single(value)
        size = None if self.size < 0 else self.size
        vector = as_vector(value, self.function.name, size, complex if x.dtype.kind == "c" else float)
        self.size = len(vector)
        return vector

    @cython.ccall
    def derivative(self, x: Any) -> Any:
        value = Caller.derivative(self, x)
        shape = (self.size, self.n)
        if not (_is_array(value, shape) or _is_sound(self.function.derivative, value, shape)):
            value = as_matrix(value, f"The Jacobian of {self.function.name}", shape)
        return value

    def hessian(self, x: Vector, weights: Vector) -> Any:
        own = weights[self.first_row : self.first_row + self.size].copy()
        return self._given_hessian((x, own, *self.function.args))


def _no_value(x: Vector) -> float:
    raise NotImplementedError


class LagrangianCaller(Caller):
    """Calls a problem's `lagrangian_hessian`, which stands in for the Hessians of all its functions."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        function = Function("the Lagrangian", _no_value, hessian=problem.lagrangian_hessian)
        Caller.__init__(self, function, problem.n, 0, clock)
        self._sense = problem.sense

    def hessian(self, x: Vector, weights: Vector) -> Any:
        return self._given_hessian((x, self._sense, -weights))


@cython.cclass
class Calls:
    """The callers of one run. Once it `has_sizes`, `differentiated` lists all whose derivatives matter."""

    def __init__(self, problem: Problem, evaluations_limit: int, clock: Clock) -> None:
        self.objective: Caller | None = None
        if problem.objective is not None:
            self.objective = ObjectiveCaller(problem.objective, problem.n, evaluations_limit, clock)
            self.objective.sign = problem.sense
            evaluations_limit = 0  # it counts the rows' calls only where there is no objective
        self.blocks: list[Caller] = [
            RowsCaller(block, problem.n, evaluations_limit, clock) for block in problem.blocks
        ]
        self._lagrangian: Caller | None = None
        if problem.lagrangian_hessian is not None:
            self._lagrangian = LagrangianCaller(problem, clock)
        self.differentiated: list[Caller] = [self.objective] if self.objective and problem.sense else []
        self.n_rows = 0
        self._infinity = problem.infinity
        self.has_sizes = False

    @property
    def curved(self) -> list[Caller]:
        """Those whose Hessians, with their signs, add up to the Lagrangian's."""
        return self.differentiated if self._lagrangian is None else [self._lagrangian]

    def wrapped(self, wrap: Callable[[Caller], Caller]) -> "Calls":
        """The same callers as a view sees them. They must have their sizes."""
        calls: Calls = Calls.__new__(Calls)
        outer = {
            caller: wrap(caller) for caller in [self.objective, self._lagrangian, *self.blocks] if caller
        }
        calls.objective = outer.get(self.objective)
        calls._lagrangian = outer.get(self._lagrangian)
        calls.blocks = [outer[caller] for caller in self.blocks]
        calls.differentiated = [outer[caller] for caller in self.differentiated]
        calls.n_rows = self.n_rows
        calls.has_sizes = True
        return calls

    @cython.ccall
    def settle_sizes(self) -> None:
        """After the first values: number the rows, and complete each block's size and limits."""
        caller: Caller
        for caller in self.blocks:
            size = caller.size
            caller.function.settle(size, self._infinity)
            caller.first_row = self.n_rows
            self.n_rows += size
            if size:
                self.differentiated.append(caller)
        self.has_sizes = True

    @cython.ccall
    def in_single_precision(self) -> Sequence[str]:
        """The names of the functions that have returned float32."""
        caller: Caller
        names = []
        for caller in self.differentiated:
            if caller.source.is_single:
                names.append(caller.function.name)
        return names

    @cython.ccall
    def counts(self) -> Counts:
        counts = Counts()
        if self.objective is not None:
            counts.objective = self.objective.n_values
            counts.gradient = self.objective.n_derivatives
            counts.hessian = self.objective.n_hessians
            counts.objective_seconds = self.objective.seconds
        if self._lagrangian is not None:
            counts.hessian = self._lagrangian.n_hessians
            counts.objective_seconds += self._lagrangian.seconds
        caller: Caller
        for caller in self.blocks:
            counts.rows.append(caller.n_values)
            counts.jacobian.append(caller.n_derivatives)
            counts.row_hessian.append(caller.n_hessians)
            counts.row_seconds += caller.seconds
        return counts


@cython.cfunc
def _is_vector(value: Any, size: cython.Py_ssize_t) -> cython.bint:
    return type(value) is _ndarray and value.dtype is _FLOAT and value.ndim == 1 and len(value) == size


@cython.cfunc
def _is_array(value: Any, shape: tuple[Any, ...]) -> cython.bint:
    return type(value) is _ndarray and value.dtype is _FLOAT and value.shape == shape


@cython.cfunc
def _is_sound(function: Any, value: Any, shape: tuple[Any, ...]) -> cython.bint:
    """Our own bridges make their matrices in CSR form, with indices that need no check."""
    return isinstance(function, Automatic) and value.shape == shape
