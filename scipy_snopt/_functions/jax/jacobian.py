"""A sparse Jacobian from few of JAX's products with it.

Columns that share no row are found by one forward product. A long row would give each of its columns a
product of its own, so the long rows are found by reverse products instead, again in groups.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._functions.jax.dependence import find_pattern
from scipy_snopt._model.memory import BYTES_AN_ENTRY, fits_in_memory, require_memory
from scipy_snopt._model.records import Vector

_FEW_PRODUCTS = 32  # a dense matrix that needs no more is not worth a search for its pattern
_BATCH = 32  # products made at once, each of which holds all the function's intermediate arrays
# A product agrees with the matrix to these parts of its row's terms, and of the largest row's. They are
# loose, since a function may work in single precision within.
_AGREEMENT = 1e-4
_NEGLIGIBLE = 1e-7


class Jacobian:
    """That of the vector ``function(x, *others)`` by x. The arguments given here show only the shapes.

    A ``while_loop`` has no reverse products, and a ``custom_vjp`` no forward ones. Either kind will do.
    The search for a pattern gives up where rows are longer than `longest_rows` on average.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        x: Vector,
        *others: Any,
        memory_limit: float = 0.0,
        longest_rows: float = math.inf,
    ) -> None:
        self._function = function
        self._memory_limit = memory_limit
        values = np.zeros(jax.eval_shape(function, x, *others).shape)
        self.shape = len(values), len(x)
        for self._is_batched in (True, False):  # a callback to outside code may allow no batches
            forward_failure = _failure(self._forward, self._is_batched, x, x, *others)
            reverse_failure = _failure(self._reverse, self._is_batched, values, x, *others)
            if not (forward_failure and reverse_failure):
                break
        else:
            raise forward_failure
        self.has_forward = forward_failure is None
        self._has_reverse = reverse_failure is None
        self._dense_is_reverse = self._has_reverse and (len(values) <= len(x) or not self.has_forward)
        self.n_products = len(values) if self._dense_is_reverse else len(x)
        self._groups: tuple[Pattern, Pattern] | None = None
        self._probe = np.random.default_rng(0).uniform(0.5, 1.5, self.shape[self.has_forward])
        if self.n_products > _FEW_PRODUCTS:
            pattern = find_pattern(self._either, self._probe, x, *others, longest_rows=longest_rows)
            if pattern is not None:
                self._group(pattern if self.has_forward else sparse.csr_array(pattern.T))

    @property
    def is_dense(self) -> bool:
        return self._groups is None

    def has_room(self) -> bool:
        return not self.is_dense or fits_in_memory(BYTES_AN_ENTRY * math.prod(self.shape), self._memory_limit)

    def _either(self, *arguments: Any) -> Any:
        return (self._forward if self.has_forward else self._reverse)(*arguments)

    def _forward(self, vector: Any, x: Any, *others: Any) -> Any:
        return jax.jvp(lambda y: self._function(y, *others), (x,), (vector,))[1]

    def _reverse(self, vector: Any, x: Any, *others: Any) -> Any:
        return jax.vjp(lambda y: self._function(y, *others), x)[1](vector)[0]

    def _group(self, pattern: sparse.csr_array) -> None:
        lengths = np.diff(pattern.indptr)
        if pattern.nnz > self.shape[0] * self.shape[1] / 2:  # no two groups could merge
            return
        if self.has_forward and self._has_reverse:
            # With the k longest rows in reverse, about k products and the length of the next are needed.
            longest = np.append(np.sort(lengths)[::-1], 0)
            is_long = lengths > longest[np.argmin(longest + np.arange(len(longest)))]
        else:
            is_long = np.full(len(lengths), self._has_reverse)
        self._groups = Pattern(_rows(pattern, ~is_long)), Pattern(_rows(pattern, is_long).T)
        self.n_products = sum(group.n_colours for group in self._groups)

    @cached_property
    def _dense(self) -> Callable[..., Any]:
        def dense(*arguments: Any) -> Any:
            if self._dense_is_reverse:
                return self._products(self._reverse, np.arange(self.shape[0]), arguments)
            return self._products(self._forward, np.arange(self.shape[1]), arguments).T

        return jax.jit(dense)

    @cached_property
    def _grouped(self) -> Callable[..., Any]:
        def grouped(*arguments: Any) -> Any:
            pairs = zip((self._forward, self._reverse), self._groups or (), strict=True)
            products = [self._products(product, group.colour, arguments) for product, group in pairs]
            return products, self._either(self._probe, *arguments)

        return jax.jit(grouped)

    def _products(self, product: Callable[..., Any], colour: Any, arguments: tuple[Any, ...]) -> Any:
        """A row for each colour: the product with the vector that marks it."""
        count = int(colour.max(initial=-1)) + 1
        if not count:
            return jnp.zeros((0, 0))

        def one(number: Any) -> Any:
            return product((number == colour).astype(float), *arguments)

        return jax.lax.map(
            one, jnp.arange(count), batch_size=min(count, _BATCH) if self._is_batched else None
        )

    def __call__(self, x: Vector, *others: Any) -> Vector | sparse.csr_array:
        """One more product tests the pattern at each point. Once that fails, the matrix is dense."""
        if (groups := self._groups) is not None:
            products, image = self._grouped(x, *others)
            matrix = self._from_groups(products, *groups)
            if _agrees(matrix if self.has_forward else matrix.T, self._probe, np.asarray(image)):
                return matrix
            require_memory(BYTES_AN_ENTRY * math.prod(self.shape), self._memory_limit)
            self._groups = None
        return np.asarray(self._dense(x, *others))

    def _from_groups(self, products: list[Any], short: Pattern, long: Pattern) -> sparse.csr_array:
        values = [
            np.asarray(found)[group.colour[group.columns], group.rows]
            for found, group in zip(products, (short, long), strict=True)
        ]
        places = np.concatenate([short.rows, long.columns]), np.concatenate([short.columns, long.rows])
        matrix = sparse.csr_array((np.concatenate(values), places), shape=self.shape)
        matrix.eliminate_zeros()
        return matrix


def _agrees(matrix: Any, vector: Vector, image: Vector) -> bool:
    """What is not finite refutes nothing."""
    terms = abs(matrix) @ vector
    with np.errstate(invalid="ignore"):
        allowed = _AGREEMENT * terms + _NEGLIGIBLE * terms.max(initial=0.0)
        return not np.any((np.abs(matrix @ vector - image) > allowed) & np.isfinite(image))


def _failure(product: Callable[..., Any], is_batched: bool, *arguments: Any) -> Exception | None:
    """A custom_vjp objects to forward mode only when it is batched or compiled."""
    try:
        if is_batched:
            jax.eval_shape(jax.vmap(lambda vector: product(vector, *arguments[1:])), arguments[0][None])
        else:
            jax.jit(product).lower(*arguments)
    except (TypeError, ValueError, NotImplementedError) as error:
        return error
    return None


def _rows(pattern: sparse.csr_array, chosen: Any) -> sparse.csr_array:
    return sparse.diags_array(chosen, dtype=bool, format="csr") @ pattern
