"""A sparse Jacobian from few of JAX's products with it.

Columns that share no row are found by one forward product. A long row would give each of its columns a
product of its own, so the long rows are found by reverse products instead, again in groups.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._functions.jax.dependence import find_pattern
from scipy_snopt._model.records import Vector

_FEW_PRODUCTS = 32  # a dense matrix that needs no more is not worth a search for its pattern
_BATCH = 32  # products made at once, each of which holds all the function's intermediate arrays


class Jacobian:
    """That of the vector ``function(x, *others)`` by x. The arguments given here show only the shapes.

    A ``while_loop`` has no reverse products, and a ``custom_vjp`` no forward ones. Either kind will do.
    """

    def __init__(self, function: Callable[..., Any], x: Vector, *others: Any) -> None:
        self._function = function
        values = np.zeros(jax.eval_shape(function, x, *others).shape)
        self.shape = len(values), len(x)
        forward_failure = _failure(self._forward, x, x, *others)
        reverse_failure = _failure(self._reverse, values, x, *others)
        if forward_failure and reverse_failure:
            raise forward_failure
        self._has_forward = forward_failure is None
        self._has_reverse = reverse_failure is None
        self._dense_is_reverse = self._has_reverse and (len(values) <= len(x) or not self._has_forward)
        self.n_products = len(values) if self._dense_is_reverse else len(x)
        self._groups: tuple[Pattern, Pattern] | None = None
        if self.n_products > _FEW_PRODUCTS:
            if self._has_forward:
                pattern = find_pattern(self._forward, x, x, *others)
            else:
                pattern = find_pattern(self._reverse, values, x, *others)
                pattern = None if pattern is None else sparse.csr_array(pattern.T)
            if pattern is not None:
                self._group(pattern)

    @property
    def is_dense(self) -> bool:
        return self._groups is None

    def _forward(self, vector: Any, x: Any, *others: Any) -> Any:
        return jax.jvp(lambda y: self._function(y, *others), (x,), (vector,))[1]

    def _reverse(self, vector: Any, x: Any, *others: Any) -> Any:
        return jax.vjp(lambda y: self._function(y, *others), x)[1](vector)[0]

    def _group(self, pattern: sparse.csr_array) -> None:
        lengths = np.diff(pattern.indptr)
        if pattern.nnz > self.shape[0] * self.shape[1] / 2:  # no two groups could merge
            return
        if self._has_forward and self._has_reverse:
            # With the k longest rows in reverse, about k products and the length of the next are needed.
            longest = np.append(np.sort(lengths)[::-1], 0)
            is_long = lengths > longest[np.argmin(longest + np.arange(len(longest)))]
        else:
            is_long = np.full(len(lengths), self._has_reverse)
        self._groups = Pattern(_rows(pattern, ~is_long)), Pattern(_rows(pattern, is_long).T)
        self.n_products = sum(group.n_colours for group in self._groups)

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        def dense(*arguments: Any) -> Any:
            if self._dense_is_reverse:
                return _products(self._reverse, np.arange(self.shape[0]), arguments)
            return _products(self._forward, np.arange(self.shape[1]), arguments).T

        def grouped(*arguments: Any) -> Any:
            pairs = zip((self._forward, self._reverse), self._groups or (), strict=True)
            return [_products(product, group.colour, arguments) for product, group in pairs]

        return jax.jit(dense if self.is_dense else grouped)

    def __call__(self, x: Vector, *others: Any) -> Vector | sparse.csr_array:
        products = self._compiled(x, *others)
        if self._groups is None:
            return np.asarray(products)
        short, long = self._groups
        values = [
            np.asarray(found)[group.colour[group.columns], group.rows]
            for found, group in zip(products, self._groups, strict=True)
        ]
        places = np.concatenate([short.rows, long.columns]), np.concatenate([short.columns, long.rows])
        matrix = sparse.csr_array((np.concatenate(values), places), shape=self.shape)
        matrix.eliminate_zeros()
        return matrix


def _failure(product: Callable[..., Any], *arguments: Any) -> Exception | None:
    try:
        # A custom_vjp objects to forward mode only when it is batched or compiled.
        jax.eval_shape(jax.vmap(lambda vector: product(vector, *arguments[1:])), arguments[0][None])
    except (TypeError, ValueError, NotImplementedError) as error:
        return error
    return None


def _rows(pattern: sparse.csr_array, chosen: Any) -> sparse.csr_array:
    return sparse.diags_array(chosen, dtype=bool, format="csr") @ pattern


def _products(product: Callable[..., Any], colour: Any, arguments: tuple[Any, ...]) -> Any:
    """A row for each colour: the product with the vector that marks it."""
    count = int(colour.max(initial=-1)) + 1
    if not count:
        return jnp.zeros((0, 0))

    def one(number: Any) -> Any:
        return product((number == colour).astype(float), *arguments)

    return jax.lax.map(one, jnp.arange(count), batch_size=min(count, _BATCH))
