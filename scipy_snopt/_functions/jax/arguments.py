"""Which parts of a function's `args` are inputs of its trace, and which are constants in it."""

from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import jax
import numpy as np

_UNCHANGEABLE = (str, bytes, int, float, complex, np.generic, FunctionType)


def _is_array(leaf: Any) -> bool:
    return isinstance(leaf, np.ndarray | np.generic | jax.Array) and leaf.dtype.kind in "biufc"


def _is_real_array(leaf: Any) -> bool:
    return _is_array(leaf) and leaf.dtype.kind == "f" and leaf.ndim > 0


# What may be traced, from the most to the least. Each is what a function may need to know as it is traced.
_CHOICES: list[Callable[[Any], bool]] = [
    lambda leaf: _is_array(leaf) or isinstance(leaf, float),
    lambda leaf: _is_real_array(leaf) or isinstance(leaf, float),  # an integer may be a size or an index
    _is_real_array,  # a number may decide an `if`
    lambda leaf: False,
]


class Constants:
    """No part is traced, so that the zeros in arrays count for the pattern."""

    def __init__(self, args: tuple[Any, ...]) -> None:
        self.args = args

    def inputs(self, args: tuple[Any, ...]) -> list[Any]:
        return []

    def with_inputs(self, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
        return self.args

    def fits(self, args: tuple[Any, ...]) -> bool:
        """Whether a trace that was made for the first `args` serves these."""
        return False


class Inputs(Constants):
    """The chosen leaves of `args`, as JAX counts leaves, are traced."""

    def __init__(self, args: tuple[Any, ...], is_traced: Callable[[Any], bool]) -> None:
        super().__init__(args)
        leaves, self._tree = jax.tree.flatten(args)
        self._leaves = [leaf.copy() if isinstance(leaf, np.ndarray) else leaf for leaf in leaves]
        self.places = [k for k, leaf in enumerate(leaves) if is_traced(leaf)]

    def inputs(self, args: tuple[Any, ...]) -> list[Any]:
        leaves = jax.tree.leaves(args)
        return [np.asarray(leaves[k], np.asarray(self._leaves[k]).dtype) for k in self.places]

    def with_inputs(self, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
        given = dict(zip(self.places, inputs, strict=True))
        return jax.tree.unflatten(self._tree, [given.get(k, leaf) for k, leaf in enumerate(self._leaves)])

    def fits(self, args: tuple[Any, ...]) -> bool:
        leaves, tree = jax.tree.flatten(args)
        return tree == self._tree and all(
            _has_form_of(new, old) if k in self.places else _is_same(new, old)
            for k, (new, old) in enumerate(zip(leaves, self._leaves, strict=True))
        )


def _has_form_of(new: Any, old: Any) -> bool:
    if not (_is_array(new) or isinstance(new, int | float)):
        return False
    return np.shape(new) == np.shape(old) and np.can_cast(np.asarray(new).dtype, np.asarray(old).dtype)


def _is_same(new: Any, old: Any) -> bool:
    """Any other object may have been changed in place."""
    if type(new) is not type(old):
        return False
    return np.array_equal(new, old) if _is_array(new) else isinstance(new, _UNCHANGEABLE) and new == old


def ways_to_trace(args: tuple[Any, ...], may_change: bool) -> Iterator[Constants]:
    """To be tried in turn."""
    if not may_change:
        yield Constants(args)
        return
    last = None
    for is_traced in _CHOICES:
        way = Inputs(args, is_traced)
        if way.places != last:
            yield way
        last = way.places
