"""Which entries of a linear operation's result depend on which entries of an operand.

A rule takes an equation of a jaxpr, the position of the operand, and the values of those operands that are
constants, with None for the others. It returns a boolean matrix with a row for each entry of the results and
a column for each entry of the operand, or None if it cannot tell. An entry too many is safe, unlike one too
few.
"""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.extend.core import JaxprEqn
from scipy import sparse

Links: TypeAlias = sparse.csr_array
Constants = Sequence[Any]

MOST_ENTRIES = 20_000_000  # in one pattern, which then takes some hundreds of megabytes to make
_LARGEST_KERNEL = 1000  # a convolution is run once for each entry of its kernel

# Of use to the search under way: the mean length of the rows of a pattern that has a row for each column.
LONGEST_ROWS = ContextVar("LONGEST_ROWS", default=math.inf)


class TooDense(Exception):
    """A pattern would have more than `MOST_ENTRIES`, or rows that are too long, or cannot be followed."""


def require_room(entries: float) -> None:
    if entries > MOST_ENTRIES:
        raise TooDense


def size(variable: Any) -> int:
    return math.prod(variable.aval.shape)


def _numbered(variable: Any) -> Any:
    return np.arange(size(variable)).reshape(variable.aval.shape)


def _links(equation: JaxprEqn, position: int, results: Any, operands: Any) -> Links:
    """Pairs of entries, in arrays that broadcast. A negative number stands for no entry."""
    results, operands = np.broadcast_arrays(results, operands)
    real = (results >= 0) & (operands >= 0)
    shape = sum(map(size, equation.outvars)), size(equation.invars[position])
    return Links((np.ones(np.count_nonzero(real), bool), (results[real], operands[real])), shape=shape)


def _entrywise(equation: JaxprEqn, position: int, constants: Constants) -> Links:
    operand = _numbered(equation.invars[position])
    name = equation.primitive.name
    if name == "mul" and constants[1 - position] is not None:
        operand = np.where(np.asarray(constants[1 - position]) != 0, operand, -1)
    elif name == "select_n" and constants[0] is not None:
        operand = np.where(np.asarray(constants[0]) == position - 1, operand, -1)
    return _links(equation, position, _numbered(equation.outvars[0]), operand)


def _is_index(variable: Any) -> bool:
    return not jax.dtypes.issubdtype(variable.aval.dtype, np.inexact)


def _blank_operands(equation: JaxprEqn, constants: Constants) -> list[Any] | None:
    """The indices, and zeros for the data. None if an index is not a constant."""
    operands = [
        constant if _is_index(variable) else np.zeros(variable.aval.shape)
        for variable, constant in zip(equation.invars, constants, strict=True)
    ]
    return None if any(operand is None for operand in operands) else operands


def _sources(equation: JaxprEqn, position: int, operands: list[Any], labels: Any) -> Any:
    """Run the operation on labels, and see which reaches each entry of the results: −1 for none."""
    operands[position] = labels + 1.0
    results = equation.primitive.bind(*operands, **equation.params)
    moved = np.concatenate([np.ravel(np.asarray(result)) for result in jax.tree.leaves(results)])
    return np.rint(np.nan_to_num(moved)).astype(int) - 1


def _moving(equation: JaxprEqn, position: int, constants: Constants) -> Links | None:
    """Each entry of the result is a copy of at most one entry of the operand."""
    if (operands := _blank_operands(equation, constants)) is None:
        return None
    sources = _sources(equation, position, operands, _numbered(equation.invars[position]))
    return _links(equation, position, np.arange(len(sources)), sources)


def _slice(equation: JaxprEqn, position: int, constants: Constants) -> Links:
    """`_moving` would serve for this and `_pad`, but compile anew for each x[i] of a Python loop."""
    starts, ends = equation.params["start_indices"], equation.params["limit_indices"]
    window = map(slice, starts, ends, equation.params["strides"] or [1] * len(starts))
    return _links(equation, 0, _numbered(equation.outvars[0]), _numbered(equation.invars[0])[*window])


def _pad(equation: JaxprEqn, position: int, constants: Constants) -> Links | None:
    padding = equation.params["padding_config"]
    if position != 0 or np.min(padding, initial=0) < 0:
        return _moving(equation, position, constants)
    results = _numbered(equation.outvars[0])
    window = [
        slice(low, n - high, gap + 1) for (low, high, gap), n in zip(padding, results.shape, strict=True)
    ]
    return _links(equation, 0, results[*window], _numbered(equation.invars[0]))


def _gather(equation: JaxprEqn, position: int, constants: Constants) -> Links | None:
    """Indices that depend on x may reach any entry along the axes that they index."""
    if position != 0:
        return None
    # What a gather puts for an index out of range must not be read as a label.
    equation = equation.replace(params=equation.params | {"fill_value": 0})
    if constants[1] is not None:
        return _moving(equation, position, constants)
    operand = _numbered(equation.invars[0])
    axes = tuple(map(int, equation.params["dimension_numbers"].start_index_map))
    groups = np.broadcast_to(operand.min(axis=axes, keepdims=True), operand.shape)
    indices = np.zeros(equation.invars[1].aval.shape, int)
    sources = _sources(equation, 0, [None, indices], groups)
    members = Links(
        (np.ones(operand.size, bool), (groups.ravel(), operand.ravel())), shape=(operand.size,) * 2
    )
    return chain(_links(equation, 0, np.arange(len(sources)), sources), members)


def _scatter_add(equation: JaxprEqn, position: int, constants: Constants) -> Links | None:
    """The transpose is a gather, which brings each update the label of its place."""
    results = _numbered(equation.outvars[0])
    if position == 0:
        return _links(equation, 0, results, results)
    if (operands := _blank_operands(equation, constants)) is None:
        return None
    dtype = equation.invars[2].aval.dtype
    if dtype != np.float64:  # its addition is compiled for its own type, which cannot hold every label
        return None

    def scatter(updates: Any) -> Any:
        return equation.primitive.bind(*operands[:2], updates, **equation.params)

    (places,) = jax.linear_transpose(scatter, operands[2])(results + 1.0)
    return _links(equation, 2, np.abs(np.asarray(places)).astype(int) - 1, _numbered(equation.invars[2]))


def _sum(equation: JaxprEqn, position: int, constants: Constants) -> Links:
    results = np.expand_dims(_numbered(equation.outvars[0]), tuple(equation.params["axes"]))
    return _links(equation, 0, results, _numbered(equation.invars[0]))


def _running_sum(equation: JaxprEqn, position: int, constants: Constants) -> Links:
    entries = np.moveaxis(_numbered(equation.invars[0]), equation.params["axis"], 0)
    require_room(entries.size * len(entries) / 2)
    later, earlier = (np.triu_indices if equation.params["reverse"] else np.tril_indices)(len(entries))
    return _links(equation, 0, entries[later], entries[earlier])


def _product(equation: JaxprEqn, position: int, constants: Constants) -> Links:
    """result[b, i, j] = Σₖ own[b, i, k] other[b, j, k], where a constant has its zeros."""
    summed, batched = equation.params["dimension_numbers"]

    def arranged(array: Any, side: int) -> Any:
        free = [axis for axis in range(array.ndim) if axis not in (*summed[side], *batched[side])]
        groups = batched[side], free, summed[side]
        shape = [math.prod(array.shape[axis] for axis in group) for group in groups]
        return array.transpose([axis for group in groups for axis in group]).reshape(shape)

    own = arranged(_numbered(equation.invars[position]), position)
    constant = constants[1 - position]
    shape = equation.invars[1 - position].aval.shape
    other = arranged(np.ones(shape, bool) if constant is None else np.asarray(constant) != 0, 1 - position)
    require_room(np.count_nonzero(other) * own.shape[1])
    b, j, k = np.nonzero(other)
    results = _numbered(equation.outvars[0])
    if position == 0:
        results = results.reshape(len(own), own.shape[1], other.shape[1])[b, :, j]
    else:
        results = results.reshape(len(own), other.shape[1], own.shape[1])[b, j, :]
    return _links(equation, position, results, own[b, :, k])


def _sparse_product(equation: JaxprEqn, position: int, constants: Constants) -> Links | None:
    """Of a BCOO or BCSR matrix and an array. The operands are the entries, their places and the array."""
    places = constants[1:-1]
    (summed, dense_summed), (batched, _) = equation.params["dimension_numbers"]
    shape = equation.params["lhs_spinfo"].shape
    is_plain = len(shape) == 2 and len(summed) == 1 and not batched and equation.invars[0].aval.ndim == 1
    if not is_plain or any(place is None for place in places):
        return None
    entries = _numbered(equation.invars[0])
    if len(places) == 1:
        indices = np.asarray(places[0]).T
    else:
        indices = np.array([np.searchsorted(places[1], entries, side="right") - 1, places[0]])
    is_real = (indices[0] < shape[0]) & (indices[1] < shape[1])  # the others are padding
    results = _numbered(equation.outvars[0]).reshape(shape[1 - summed[0]], -1)
    require_room(len(entries) * results.shape[1])
    if position == 0:
        sources = entries[is_real, None]
    else:
        dense = np.moveaxis(_numbered(equation.invars[-1]), dense_summed[0], 0)
        sources = dense.reshape(len(dense), -1)[indices[summed[0], is_real]]
    return _links(equation, position, results[indices[1 - summed[0], is_real]], sources)


def _convolution(equation: JaxprEqn, position: int, constants: Constants) -> Links | None:
    """With a kernel of one 1 and zeros, a convolution only moves entries."""
    kernel = _numbered(equation.invars[1 - position])
    if kernel.size > _LARGEST_KERNEL or equation.outvars[0].aval.dtype != np.float64:
        return None
    require_room(kernel.size * size(equation.outvars[0]))
    labels = _numbered(equation.invars[position])
    sources = [_sources(equation, position, [1.0 * (kernel == k)] * 2, labels) for k in range(kernel.size)]
    return _links(equation, position, np.arange(size(equation.outvars[0])), np.array(sources))


def _triangular_solve(equation: JaxprEqn, position: int, constants: Constants) -> Links | None:
    """Each system of a batch is taken for dense."""
    if position != 1:
        return None
    entries = _numbered(equation.invars[1])
    if not equation.params["left_side"]:
        entries = entries.swapaxes(-1, -2)
    require_room(entries.size * entries.shape[-2])
    return _links(equation, 1, entries[..., :, None, :], entries[..., None, :, :])


def chain(links: Links, dependence: Links) -> Links:
    entries = np.diff(dependence.indptr)[links.indices].sum(dtype=float)
    require_room(entries)
    if entries > LONGEST_ROWS.get() * max(*links.shape, dependence.shape[1]):
        raise TooDense
    return links @ dependence


_ENTRYWISE = (
    "add add_any sub neg mul div select_n convert_element_type copy copy_p real imag conj complex "
    "reduce_precision name"
)
_MOVING = (
    "broadcast_in_dim concatenate dynamic_slice dynamic_update_slice reshape rev scatter split "
    "squeeze stack tile transpose unstack"
)
RULES: dict[str, Callable[[JaxprEqn, int, Constants], Links | None]] = {
    **dict.fromkeys(_ENTRYWISE.split(), _entrywise),
    **dict.fromkeys(_MOVING.split(), _moving),
    "slice": _slice,
    "pad": _pad,
    "gather": _gather,
    "scatter-add": _scatter_add,
    "reduce_sum": _sum,
    "cumsum": _running_sum,
    "dot_general": _product,
    "bcoo_dot_general": _sparse_product,
    "bcsr_dot_general": _sparse_product,
    "conv_general_dilated": _convolution,
    "triangular_solve": _triangular_solve,
}
