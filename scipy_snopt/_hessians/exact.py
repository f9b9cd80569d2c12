"""The Hessian of the Lagrangian from the user's second derivatives."""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import sqrt
from cython.cimports.scipy_snopt._functions.calls.callers import Caller
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._hessians.damped import Damped
from cython.cimports.scipy_snopt._hessians.model import gradient_change
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, copy_of, dot, reals, to_numpy
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian

from scipy_snopt._functions.calls.sparsity import Pattern, detect_pattern
from scipy_snopt._hessians.probing import recover
from scipy_snopt._model.memory import fits_in_memory, require_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_FIRST_DAMPING = 1e-2
_SLIGHT_DAMPING = cython.declare(cython.double, 1e-8)
_MISSES = cython.declare(cython.int, 20)
_DETECT_FROM = 100  # variables
# Of the change in the gradient: more than third derivatives usually explain.
_MISPREDICTED = cython.declare(cython.double, 0.25)
_NOISE = cython.declare(cython.double, 1e-8)  # of the gradient
_AGREEMENT = 1e-6  # between a product and that of the matrix made from others
_BYTES_AN_ENTRY = 30.0  # of a Hessian: in the assembly, the KKT matrix and its factors


@cython.final
@cython.cclass
class Exact(Damped):
    """An operator is made into a matrix by products: with groups of columns, if it is large and sparse."""

    _weights: cython.double[::1]
    _misses: cython.int
    _patterns: dict[Caller, Pattern | None]

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        Damped.__init__(self, evaluator, settings, _FIRST_DAMPING)
        self._misses = 0
        self._patterns = {}

    @cython.ccall
    def _add_model(self, point: Point, multipliers: cython.double[::1]) -> None:
        evaluator = self._evaluator
        self._weights = multipliers
        weights = to_numpy(multipliers)
        caller: Caller
        for caller in evaluator.calls.curved:
            hessian = caller.hessian(to_numpy(point.x), weights)
            if callable(hessian):
                hessian = self._from_products(caller, hessian, evaluator.n)
            if self._fits(hessian):
                self._assembly.add(hessian, 0, caller.sign)
            else:
                self.is_set_aside = self.is_discredited = True
        self._assembly.symmetrize()

    @cython.cfunc
    def _fits(self, hessian: Any) -> cython.bint:
        """One with no more entries than the pattern has is paid for already."""
        known = self._assembly.pattern.start[self._evaluator.n]
        if hessian.size <= known or fits_in_memory(_BYTES_AN_ENTRY * hessian.size, self._memory_limit):
            return True
        entries = np.count_nonzero(hessian) if isinstance(hessian, np.ndarray) else hessian.size
        return entries <= known or fits_in_memory(_BYTES_AN_ENTRY * entries, self._memory_limit)

    @cython.ccall
    def exact(self, point: Point, multipliers: cython.double[::1]) -> SparseHessian:
        """If it is as good as the model, it becomes that, which spares a call and a second matrix."""
        if self.damping < _SLIGHT_DAMPING and self._row_weight == 1.0:
            self.hessian = self._prepared_at = None
            hessian = self.hessian = self._assembled(point, multipliers, 0.0)
            self._prepared_at = point
        else:
            hessian = self._assembled(point, multipliers, 0.0)
        return None if self.is_set_aside else hessian

    @cython.ccall
    def update(self, old: Point, new: Point, multipliers: cython.double[::1], step: cython.double) -> None:
        """A Hessian that keeps mispredicting the change in the gradient is probably wrong."""
        n = self._evaluator.n
        move = copy_of(new.x)
        add_multiple(-1.0, old.x, move, n)
        change = reals(n)
        gradient_change(old, new, self._weights, change)
        miss = reals(n)
        self.hessian.multiply(move, miss)
        add_multiple(-1.0, change, miss, n)
        for k in range(self._curved.shape[0]):
            j = self._curved[k]
            miss[j] -= self.damping * self._diagonal[k] * move[j]
        allowed = _MISPREDICTED * _length(change) + _NOISE * _length(new.gradient)
        self._misses = self._misses + 1 if _length(miss) > allowed else 0
        self.is_discredited = self.is_set_aside or self._misses >= _MISSES
        Damped.update(self, old, new, multipliers, step)

    def _from_products(self, caller: Caller, product: Callable[[Vector], Vector], n: int) -> Any:
        weights = np.random.default_rng(0).uniform(0.5, 1.0, n)
        # The pattern at one point may lack entries at another, which a product shows.
        for is_fresh in (caller not in self._patterns, True) if n >= _DETECT_FROM else ():
            if is_fresh:
                self._patterns[caller] = detect_pattern(
                    lambda vs: [product(v) for v in vs], 0 * weights, weights, n / 2
                )
            if (pattern := self._patterns[caller]) is None:
                break
            matrix = recover(product, pattern, np.ones(n))
            check = product(weights.copy())
            if is_fresh or np.linalg.norm(matrix @ weights - check) <= _AGREEMENT * np.linalg.norm(check):
                return matrix
        require_memory((8.0 + _BYTES_AN_ENTRY) * n * n, self._memory_limit)
        return np.array([product(column) for column in np.eye(n)])


@cython.cfunc
@cython.exceptval(check=False)
def _length(x: cython.double[::1]) -> cython.double:
    return sqrt(dot(x, x, x.shape[0]))
