"""Which of a model's rows and variables are nonlinear.

CasADi says where a first derivative depends on x. That misses steps: x + floor(x) has the derivative 1. It
also misses whatever has been told to have another derivative, as by `stop_diff`.
"""

from collections.abc import Iterator
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from scipy_snopt._bridges.casadi.functions import Expression, Symbols, is_expression, parts_of

Mask = NDArray[np.bool_]

_STEPS = {
    getattr(casadi, f"OP_{name}")
    for names in (
        ("FLOOR", "CEIL", "SIGN", "COPYSIGN", "FMOD", "REMAINDER"),
        ("LT", "LE", "EQ", "NE", "NOT", "AND", "OR", "IF_ELSE_ZERO", "ASSERTION"),
        ("FIND", "LOW", "GETNONZEROS_PARAM", "SETNONZEROS_PARAM", "ADDNONZEROS_PARAM"),  # look-ups
    )
    for name in names
}
_CONSTANT, _SMOOTH, _STEPPED = range(3)  # how a value depends on x
_AGREEMENT = 1e-9  # of a row's terms: far more than their rounding errors


def find_nonlinear(symbols: Symbols, rows: Expression) -> tuple[Mask, Mask]:
    """Of the rows, and of the variables. In doubt, either counts as nonlinear."""
    is_curved = np.array(casadi.which_depends(rows, symbols.x, 2, True), dtype=bool)
    is_nonlinear = is_curved.copy()
    has_steps = _has_steps(symbols.function(rows))
    if has_steps and not is_nonlinear.all():
        is_nonlinear[~is_nonlinear] = _depends_on_a_step(symbols, rows, ~is_nonlinear)
    if not is_nonlinear.all():
        is_nonlinear[~is_nonlinear] = _leaves_its_tangent(symbols, select(rows, ~is_nonlinear))
    if not is_nonlinear.any():
        return is_nonlinear, np.zeros(symbols.x.numel(), dtype=bool)
    order = 1 if has_steps or (is_nonlinear != is_curved).any() else 2
    return is_nonlinear, np.array(
        casadi.which_depends(select(rows, is_nonlinear), symbols.x, order), dtype=bool
    )


def select(rows: Expression, chosen: Mask) -> Expression:
    """Indexing an MX would keep the other rows' operations in the graph."""
    return casadi.vertcat(type(rows)(0, 1), *_chosen_pieces(rows, chosen))


def _chosen_pieces(rows: Expression, chosen: Mask) -> Iterator[Expression]:
    if chosen.all():
        if len(chosen):
            yield from _stacked(rows)
        return
    first = 0
    for piece in _stacked(rows):
        own = chosen[first : first + piece.numel()]
        first += len(own)
        if own.any():
            yield piece if own.all() else piece[np.flatnonzero(own).tolist(), 0]


def _stacked(column: Expression) -> Iterator[Expression]:
    """The expressions that were stacked to make it."""
    waiting = [column]
    while waiting:
        piece = waiting.pop()
        if isinstance(piece, casadi.MX) and piece.op() == casadi.OP_VERTCAT:
            waiting += [piece.dep(k) for k in reversed(range(piece.n_dep()))]
        else:
            yield piece


def _has_steps(function: Any) -> bool:
    """Or a part that may hide them."""
    return any(
        not (is_expression(part) and all(part.is_diff_in()) and all(part.is_diff_out()))
        or not _STEPS.isdisjoint(map(part.instruction_id, range(part.n_instructions())))
        for part in parts_of(function)
    )


def _depends_on_a_step(symbols: Symbols, rows: Expression, chosen: Mask) -> Mask:
    """Follow the operations, which in MX are on whole matrices. A step in p alone does no harm."""
    pieces = list(_chosen_pieces(rows, chosen))
    program = casadi.Function("rows", [symbols.x, symbols.p], pieces)
    is_scalar = isinstance(rows, casadi.SX)
    ends = np.cumsum([0, *(piece.numel() for piece in pieces)])
    answer = np.zeros(ends[-1], dtype=bool)
    if not _has_steps(program):
        return answer
    kinds: dict[int, int] = {}  # for each of the program's registers
    steps_within: dict[int, bool] = {}  # for each function that it calls

    def is_step(k: int, operation: int, first_kind: int) -> bool:
        if operation == casadi.OP_IF_ELSE_ZERO:
            return first_kind != _CONSTANT  # that of the condition
        if operation != casadi.OP_CALL or is_scalar:
            return operation in _STEPS or operation == casadi.OP_CALL
        called = program.instruction_MX(k).which_function()
        if hash(called) not in steps_within:
            steps_within[hash(called)] = _has_steps(called)
        return steps_within[hash(called)]

    for k in range(program.n_instructions()):
        operation = program.instruction_id(k)
        inputs = program.instruction_input(k)
        outputs = program.instruction_output(k)
        if operation == casadi.OP_INPUT:
            kind = _CONSTANT if inputs[0] else _SMOOTH
        else:
            kind = max((kinds.get(register, _CONSTANT) for register in inputs), default=_CONSTANT)
        if kind == _SMOOTH and is_step(k, operation, kinds.get(inputs[0], _CONSTANT)):
            kind = _STEPPED
        if operation != casadi.OP_OUTPUT:
            kinds.update(dict.fromkeys(outputs, kind))
        elif is_scalar:
            answer[outputs[1]] = kind == _STEPPED
        else:
            answer[ends[outputs[0]] : ends[outputs[0] + 1]] |= kind == _STEPPED
    return answer


def _leaves_its_tangent(symbols: Symbols, rows: Expression) -> Mask:
    """Compare the rows at a second point with what their slopes at the origin predict."""
    origin = np.zeros(symbols.x.numel())
    point = np.random.default_rng(0).normal(size=len(origin))
    values = symbols.vector(rows)
    matrix = symbols.jacobian(rows)(origin)
    constants = values(origin)
    with np.errstate(invalid="ignore"):
        miss = np.abs(values(point) - constants - matrix @ point)
        return miss > _AGREEMENT * (np.abs(constants) + abs(matrix) @ np.abs(point))
