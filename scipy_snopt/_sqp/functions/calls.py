"""Every call of a user's function: it gets a copy of x, and is counted, timed and checked."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import cython
import numpy as np
from cython.cimports.scipy_snopt._linalg.clock import Clock

from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Counts
from scipy_snopt._sqp.functions.returns import as_matrix, as_scalar, as_vector

_ndarray, _FLOAT = np.ndarray, np.dtype(float)


@cython.cclass
class Calls:
    """`functions` holds the objective, which may be None, and then the blocks of nonlinear rows.

    The first call of a block settles its entry in `sizes`.
    """

    def __init__(self, problem: SparseNP, evaluations_limit: int, clock: Clock) -> None:
        self.functions = [problem._objective, *problem._blocks]
        self.sizes = [1, *[block.size for block in problem._blocks]]
        zeros = [0] * len(problem._blocks)
        self.counts = Counts(0, 0, 0, zeros, zeros[:], zeros[:])
        self.clock, self._limit, self._n = clock, min(evaluations_limit, 2**62), problem.n

    @cython.ccall
    def check_limits(self, index: cython.int, number: cython.int) -> None:
        """Stop if a limit forbids `number` more calls. A first call is always made."""
        made: cython.longlong = self.counts.rows[index - 1] if index else self.counts.objective
        if made and 0 < self._limit < made + number and not (index and self.functions[0]):
            raise Interruption(Inform.EVALUATION_LIMIT)
        if made and self.clock.out_of_time():
            raise Interruption(Inform.TIME_LIMIT)

    @cython.ccall
    def count(self, index: cython.int, number: cython.int) -> None:
        if index:
            self.counts.rows[index - 1] += number
        else:
            self.counts.objective += number

    @cython.ccall
    def timed(self, index: cython.int, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        started: cython.double = perf_counter()
        try:
            return function(*args)
        except StopIteration:
            raise Interruption(self._stopped_in(index, function)) from None
        finally:
            if index:
                self.counts.row_seconds += perf_counter() - started
            else:
                self.counts.objective_seconds += perf_counter() - started

    def _stopped_in(self, index: int, function: Callable[..., Any]) -> Inform:
        own = self.functions[index]
        if own is None or function not in (own.value, own.derivative):
            return Inform.STOPPED_IN_FUNCTION
        return Inform.STOPPED_IN_CONSTRAINTS if index else Inform.STOPPED_IN_OBJECTIVE

    @cython.ccall
    def value(self, index: cython.int, x: Any) -> Any:
        """A float or a vector, which is only valid until the next call. The function may overwrite x."""
        self.check_limits(index, 1)
        self.count(index, 1)
        function = self.functions[index]
        value = self.timed(index, function.value, (x, *function.args))
        if index == 0 and isinstance(value, float):
            return value
        return value if _is_array(value, (self.sizes[index],)) else self.checked(index, value, x.dtype)

    @cython.ccall
    def checked(self, index: cython.int, value: Any, dtype: Any) -> Any:
        kind = complex if dtype.kind == "c" else float
        if index == 0:
            return as_scalar(value, kind)
        vector = as_vector(value, self.functions[index].name, self.sizes[index], kind)
        self.sizes[index] = len(vector)
        return vector

    @cython.ccall
    def derivative(self, index: cython.int, x: Any) -> Any:
        """The gradient as a vector, or a Jacobian as a dense or CSR matrix; valid until the next call."""
        function = self.functions[index]
        self.count_derivative(index)
        value = self.timed(index, function.derivative, (x, *function.args))
        shape = (self.sizes[index], self._n) if index else (self._n,)
        if _is_array(value, shape):
            return value
        if index:
            return as_matrix(value, f"The Jacobian of {function.name}", shape)
        return as_vector(value, "The gradient", self._n)

    @cython.ccall
    def count_derivative(self, index: cython.int) -> None:
        if index:
            self.counts.jacobian[index - 1] += 1
        else:
            self.counts.gradient += 1


@cython.cfunc
def _is_array(value: Any, shape: tuple[Any, ...]) -> cython.bint:
    return type(value) is _ndarray and value.dtype is _FLOAT and value.shape == shape
