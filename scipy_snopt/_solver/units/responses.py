"""How the functions respond to the variables, and the statistics that units are drawn from."""

from __future__ import annotations

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, NAN, fabs, fmax, sqrt
from cython.cimports.scipy_snopt._linalg.selection import select
from cython.cimports.scipy_snopt._linalg.vectors import copy_of, fill, integers, reals, to_numpy

from scipy_snopt._model.records import Vector


@cython.final
@cython.cclass
class Responses:
    """An entry for each function and variable that meet: the sizes of the first and second derivative.

    Methods that return a `Vector` for the entries can be reduced by `of_functions` and `of_variables`.
    """

    functions = cython.declare(cython.int[::1], visibility="readonly")
    variables = cython.declare(cython.int[::1], visibility="readonly")
    slopes = cython.declare(cython.double[::1], visibility="readonly")
    bends = cython.declare(cython.double[::1], visibility="readonly")
    count = cython.declare(cython.int, visibility="readonly")
    n = cython.declare(cython.int, visibility="readonly")

    def __init__(self, count: cython.int, n: cython.int) -> None:
        """None so far, among `count` functions and n variables."""
        self.count = count
        self.n = n
        self._allocate(0)

    @cython.cfunc
    def _allocate(self, size: cython.Py_ssize_t) -> cython.void:
        self.functions = integers(size)
        self.variables = integers(size)
        self.slopes = reals(size)
        self.bends = reals(size)

    def extended(
        self,
        functions: cython.int[::1],
        variables: cython.int[::1],
        slopes: cython.double[::1],
        bends: cython.double[::1],
    ) -> Responses:
        """With these entries too."""
        result = Responses(self.count, self.n)
        first = self.slopes.shape[0]
        result._allocate(first + slopes.shape[0])
        result.functions[:first] = self.functions
        result.variables[:first] = self.variables
        result.slopes[:first] = self.slopes
        result.bends[:first] = self.bends
        for k in range(slopes.shape[0]):
            result.functions[first + k] = functions[k]
            result.variables[first + k] = variables[k]
            result.slopes[first + k] = fabs(slopes[k])
            result.bends[first + k] = fabs(bends[k])
        return result

    def restricted(self, kept: cython.double[::1], blur: cython.double[::1]) -> Responses:
        """Those to the variables whose `kept` is positive, less the slopes that a move of `blur` undoes."""
        result = Responses(self.count, self.n)
        result._allocate(self.slopes.shape[0])
        size: cython.int = 0
        for k in range(self.slopes.shape[0]):
            j = self.variables[k]
            if kept[j] > 0.0 and self.slopes[k] + self.bends[k] > 0.0:
                result.functions[size] = self.functions[k]
                result.variables[size] = j
                result.slopes[size] = self.slopes[k] if self.slopes[k] > self.bends[k] * blur[j] else 0.0
                result.bends[size] = self.bends[k]
                size += 1
        result.functions = result.functions[:size]
        result.variables = result.variables[:size]
        result.slopes = result.slopes[:size]
        result.bends = result.bends[:size]
        return result

    def terms(self, moves: cython.double[::1]) -> Vector:
        """The linear parts of `changes`."""
        terms = copy_of(self.slopes)
        for k in range(terms.shape[0]):
            terms[k] *= moves[self.variables[k]]
        return to_numpy(terms)

    def changes(self, moves: cython.double[::1]) -> Vector:
        """In each entry's function, when its variable moves."""
        changes = reals(self.slopes.shape[0])
        for k in range(changes.shape[0]):
            move = moves[self.variables[k]]
            changes[k] = (self.slopes[k] + 0.5 * self.bends[k] * move) * move
        return to_numpy(changes)

    def moves(self, changes: cython.double[::1]) -> Vector:
        """The inverse of `changes`."""
        moves = reals(self.slopes.shape[0])
        for k in range(moves.shape[0]):
            change = changes[self.functions[k]]
            moves[k] = (
                2.0 * change / (self.slopes[k] + sqrt(self.slopes[k] ** 2 + 2.0 * self.bends[k] * change))
            )
        return to_numpy(moves)

    def bend_lengths(self, levels: cython.double[::1]) -> Vector:
        """Each variable's least move over which a bend outweighs its slope and its function's level."""
        lengths = reals(self.slopes.shape[0])
        for k in range(lengths.shape[0]):
            lengths[k] = fmax(
                self.slopes[k] / self.bends[k], sqrt(2.0 * levels[self.functions[k]] / self.bends[k])
            )
        return _quantiles(lengths, self.variables, self.n, 0.0)

    def of_functions(self, values: cython.double[::1], part: cython.double) -> Vector:
        """The quantile of each function's positive, finite values, rounded down; NaN where there are none."""
        return _quantiles(values, self.functions, self.count, part)

    def of_variables(self, values: cython.double[::1], part: cython.double) -> Vector:
        """The same for each variable."""
        return _quantiles(values, self.variables, self.n, part)


@cython.cfunc
def _quantiles(
    values: cython.double[::1], groups: cython.int[::1], count: cython.int, part: cython.double
) -> Any:
    starts = integers(count + 2)
    for k in range(values.shape[0]):
        starts[groups[k] + 2] += 0.0 < values[k] < INFINITY
    for i in range(count):
        starts[i + 2] += starts[i + 1]
    grouped = reals(starts[count + 1])
    for k in range(values.shape[0]):
        if 0.0 < values[k] < INFINITY:
            grouped[starts[groups[k] + 1]] = values[k]
            starts[groups[k] + 1] += 1
    result = reals(count)
    fill(result, NAN)
    for i in range(count):
        if size := starts[i + 1] - starts[i]:
            rank = cython.cast(cython.int, part * (size - 1))
            result[i] = select(grouped[starts[i] : starts[i + 1]], rank)
    return to_numpy(result)
