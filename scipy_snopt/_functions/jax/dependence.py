"""The pattern of a Jacobian, read from the program that JAX makes of a product with it.

That program is linear in its vector, so only a few kinds of operation touch the vector, and JAX has already
dropped all that has no derivative. No value of x enters: both sides of a ``where`` or ``cond`` count, and the
pattern holds at every point. What is known of each array of the program is a `Fact`.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal, jaxpr_as_fun
from scipy import sparse

from scipy_snopt._functions.jax.operations import (
    LONGEST_ROWS,
    RULES,
    Links,
    TooDense,
    chain,
    require_room,
    size,
)

_MOST_SCAN_OPERATIONS = 100_000  # following a loop costs up to a millisecond for each
_MOST_WHILE_ROUNDS = 30  # dependence that is still spreading then is taken to reach everything


class Fact(NamedTuple):
    """An array's value, if it is a `constant`, or else the entries of the vector on which each entry depends.

    An array that depends on x alone has neither.
    """

    constant: Any = None
    dependence: Links | None = None


Facts = Sequence[Fact]


def find_pattern(
    product: Callable[..., Any], vector: Any, *others: Any, longest_rows: float = math.inf
) -> Links | None:
    """The pattern of the matrix that ``product(vector, *others)`` applies; None if it is too dense."""
    program = jax.make_jaxpr(product)(vector, *others)
    n = len(vector)
    identity = Fact(dependence=sparse.eye_array(n, dtype=bool, format="csr"))
    before = LONGEST_ROWS.set(longest_rows)
    try:
        (result,) = _follow(program, [identity] + [Fact()] * len(others))
    except TooDense:
        return None
    finally:
        LONGEST_ROWS.reset(before)
    return _dependence(result, size(program.jaxpr.outvars[0]), n)


def _follow(program: Any, inputs: Facts) -> Facts:
    jaxpr = getattr(program, "jaxpr", program)
    # What is written to a mutable array reaches its readers by no path that the equations show.
    if any(isinstance(v.aval, jax.ref.AbstractRef) for equation in jaxpr.eqns for v in equation.invars):
        raise TooDense
    facts = dict(zip(jaxpr.constvars, map(Fact, getattr(program, "consts", ())), strict=True))
    facts.update(zip(jaxpr.invars, inputs, strict=True))

    def read(variable: Any) -> Fact:
        return Fact(variable.val) if isinstance(variable, Literal) else facts[variable]

    for equation in _needed(jaxpr):
        results = _apply(equation, [read(variable) for variable in equation.invars])
        facts.update(zip(equation.outvars, results, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _needed(jaxpr: Any) -> list[JaxprEqn]:
    """A Hessian's program also differentiates the function's value, which may be dense and is not used."""
    wanted = set(map(id, jaxpr.outvars))
    needed = []
    for equation in reversed(jaxpr.eqns):
        if not wanted.isdisjoint(map(id, equation.outvars)):
            wanted.update(map(id, equation.invars))
            needed.append(equation)
    return needed[::-1]


def _apply(equation: JaxprEqn, inputs: Facts) -> Facts:
    name = equation.primitive.name
    if name in _CALLS:
        return _follow(equation.params[_CALLS[name]], inputs)
    constants = [fact.constant for fact in inputs]
    if all(constant is not None for constant in constants):
        results = equation.primitive.bind(*constants, **equation.params)
        return [Fact(result) for result in (results if equation.primitive.multiple_results else [results])]
    if name in _CONTROL:
        return _CONTROL[name](equation, inputs) or _all_on_all(equation, inputs)
    parts = []
    for position, fact in enumerate(inputs):
        if fact.dependence is not None:
            if name not in RULES or (links := RULES[name](equation, position, constants)) is None:
                return _all_on_all(equation, inputs)
            parts.append(Fact(dependence=chain(links, fact.dependence)))
    return _split(_either(parts), [size(variable) for variable in equation.outvars])


def _either(facts: Facts) -> Fact:
    found = [fact.dependence for fact in facts if fact.dependence is not None]
    return Fact(dependence=sum(found[1:], found[0]) if found else None)


def _dependence(fact: Fact, entries: int, n: int) -> Links:
    return Links((entries, n), dtype=bool) if fact.dependence is None else fact.dependence


def _split(fact: Fact, sizes: list[int]) -> Facts:
    if fact.dependence is None or len(sizes) == 1:
        return [fact] * len(sizes)
    ends = itertools.pairwise([0, *itertools.accumulate(sizes)])
    return [Fact(dependence=fact.dependence[first:last]) for first, last in ends]


def _all_on_all(equation: JaxprEqn, inputs: Facts) -> Facts:
    """What is safe for any operation."""
    parts = [
        Fact(dependence=Links(np.ones((1, fact.dependence.shape[0]), bool)) @ fact.dependence)
        for fact in inputs
        if fact.dependence is not None
    ]
    if (row := _either(parts).dependence) is None:
        return [Fact()] * len(equation.outvars)
    return [Fact(dependence=chain(Links(np.ones((size(out), 1), bool)), row)) for out in equation.outvars]


def _cond(equation: JaxprEqn, inputs: Facts) -> Facts:
    branches = equation.params["branches"]
    if inputs[0].constant is not None:
        return _follow(branches[int(inputs[0].constant)], inputs[1:])
    results = [_follow(branch, inputs[1:]) for branch in branches]
    return [_either(alternatives) for alternatives in zip(*results, strict=True)]


def _while(equation: JaxprEqn, inputs: Facts) -> Facts | None:
    """The loop may run any number of times, so it is followed until nothing new turns up."""
    first = equation.params["cond_nconsts"]
    last = first + equation.params["body_nconsts"]
    state = [Fact(dependence=fact.dependence) for fact in inputs[last:]]
    for _ in range(_MOST_WHILE_ROUNDS):
        before = _count(state)
        results = _follow(equation.params["body_jaxpr"], [*inputs[first:last], *state])
        state = [_either(pair) for pair in zip(state, results, strict=True)]
        if _count(state) == before:
            return state
    return None


def _count(facts: Facts) -> int:
    return sum(fact.dependence.nnz for fact in facts if fact.dependence is not None)


def _scan(equation: JaxprEqn, inputs: Facts) -> Facts | None:
    """Its inputs are fixed ones, the state and stacked ones. Its results are the state and stacked ones."""
    body, length = equation.params["jaxpr"], equation.params["length"]
    n_state = _count_unstacked(equation.outvars, body.jaxpr.outvars)
    n_whole = _count_unstacked(equation.invars, body.jaxpr.invars)
    if not n_state:  # the steps are independent, and can be followed all at once
        axes = [None] * n_whole + [0] * (len(inputs) - n_whole)
        shapes = [jax.ShapeDtypeStruct(v.aval.shape, v.aval.dtype) for v in equation.invars]
        return _follow(jax.make_jaxpr(jax.vmap(jaxpr_as_fun(body), axes, axis_size=length))(*shapes), inputs)
    if not 0 < length * len(body.jaxpr.eqns) <= _MOST_SCAN_OPERATIONS:
        return None
    fixed = inputs[: n_whole - n_state]
    state = inputs[n_whole - n_state : n_whole]
    stacked = [_unstack(fact, length) for fact in inputs[n_whole:]]
    outputs: list[Facts] = [()] * length
    entries = 0
    for step in range(length)[:: -1 if equation.params["reverse"] else 1]:
        results = _follow(body, [*fixed, *state, *(slices[step] for slices in stacked)])
        state = results[:n_state]
        outputs[step] = results[n_state:]
        entries += _count(outputs[step])
        require_room(entries)
    return [*state, *map(_stack, zip(*outputs, strict=True))]


def _count_unstacked(outer: Sequence[Any], inner: Sequence[Any]) -> int:
    return sum(a.aval.shape == b.aval.shape for a, b in zip(outer, inner, strict=True))


def _unstack(fact: Fact, length: int) -> Facts:
    if fact.constant is not None:
        return [Fact(part) for part in fact.constant]
    entries = 0 if fact.dependence is None else fact.dependence.shape[0]
    return _split(fact, [entries // length] * length)


def _stack(facts: Facts) -> Fact:
    if all(fact.constant is not None for fact in facts):
        is_key = jax.dtypes.issubdtype(jax.typeof(facts[0].constant).dtype, jax.dtypes.prng_key)
        return Fact((jax.numpy if is_key else np).stack([fact.constant for fact in facts]))
    shapes = [fact.dependence.shape for fact in facts if fact.dependence is not None]
    if not shapes:
        return Fact()
    return Fact(dependence=sparse.vstack([_dependence(fact, *shapes[0]) for fact in facts], format="csr"))


def _linear_solve(equation: JaxprEqn, inputs: Facts) -> Facts | None:
    """Its inputs are the constants of four programs, of which the third solves, and the right-hand side."""
    counts = equation.params["const_lengths"]
    if _count(inputs[: sum(counts)]):
        return None
    first = counts.matvec + counts.vecmat
    own = inputs[first : first + counts.solve]
    return _follow(equation.params["jaxprs"].solve, [*own, *inputs[sum(counts) :]])


# The operations that only call a program, and the parameter that holds it.
_CALLS = {
    "jit": "jaxpr",
    "remat2": "jaxpr",
    "checkpoint": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}
_CONTROL = {"cond": _cond, "while": _while, "scan": _scan, "custom_linear_solve": _linear_solve}
