"""The expressions of an .nl file: operators by their numbers, each before its operands."""

from collections.abc import Callable
from dataclasses import dataclass, field

import casadi as ca

from scipy_snopt._bridges.ampl.graph import Graph
from scipy_snopt._bridges.ampl.tokens import Fault, Tokens

_UNARY = {
    13: ca.OP_FLOOR,
    14: ca.OP_CEIL,
    15: ca.OP_FABS,
    16: ca.OP_NEG,
    34: ca.OP_NOT,
    37: ca.OP_TANH,
    38: ca.OP_TAN,
    39: ca.OP_SQRT,
    40: ca.OP_SINH,
    41: ca.OP_SIN,
    43: ca.OP_LOG,
    44: ca.OP_EXP,
    45: ca.OP_COSH,
    46: ca.OP_COS,
    47: ca.OP_ATANH,
    49: ca.OP_ATAN,
    50: ca.OP_ASINH,
    51: ca.OP_ASIN,
    52: ca.OP_ACOSH,
    53: ca.OP_ACOS,
    77: ca.OP_SQ,
}
_BINARY = {
    0: ca.OP_ADD,
    1: ca.OP_SUB,
    2: ca.OP_MUL,
    3: ca.OP_DIV,
    4: ca.OP_FMOD,
    5: ca.OP_POW,
    20: ca.OP_OR,
    21: ca.OP_AND,
    22: ca.OP_LT,
    23: ca.OP_LE,
    24: ca.OP_EQ,
    30: ca.OP_NE,
    48: ca.OP_ATAN2,
    73: ca.OP_EQ,  # <==>
    76: ca.OP_POW,  # with a constant exponent
    78: ca.OP_POW,  # with a constant base
}
# The number of operands comes first.
_LISTS = {11: ca.OP_FMIN, 12: ca.OP_FMAX, 54: ca.OP_ADD, 59: ca.OP_ADD, 70: ca.OP_AND, 71: ca.OP_OR}
_CONDITIONALS = (35, 72)  # if-then-else, of numbers and of truths
_PIECEWISE_LINEAR = 64
_UNSUPPORTED = {56: "precision", 60: "numberof", 61: "numberof", 65: "a symbolic if", 74: "alldiff"}


def _whole_part(graph: Graph, value: int, shift: float = 0.0) -> int:
    """Rounded toward zero, after its magnitude has grown by the shift."""
    magnitude = graph.apply(ca.OP_ADD, graph.apply(ca.OP_FABS, value), graph.constant(shift))
    return graph.apply(ca.OP_MUL, graph.apply(ca.OP_SIGN, value), graph.apply(ca.OP_FLOOR, magnitude))


def _to_places(graph: Graph, value: int, places: int, shift: float) -> int:
    scale = graph.apply(ca.OP_POW, graph.constant(10.0), places)
    return graph.apply(ca.OP_DIV, _whole_part(graph, graph.apply(ca.OP_MUL, value, scale), shift), scale)


def _log10(graph: Graph, value: int) -> int:
    return graph.apply(ca.OP_DIV, graph.apply(ca.OP_LOG, value), graph.apply(ca.OP_LOG, graph.constant(10.0)))


def _excess(graph: Graph, value: int, level: int) -> int:
    return graph.apply(ca.OP_FMAX, graph.apply(ca.OP_SUB, value, level), graph.constant(0.0))


def _piecewise_linear(graph: Graph, *operands: int) -> int:
    """Slopes with the breakpoints between them, and then the variable. The value at zero is zero."""
    slopes, breakpoints, variable = operands[:-1:2], operands[1:-1:2], operands[-1]
    terms = [graph.apply(ca.OP_MUL, slopes[0], variable)]
    for before, point, after in zip(slopes[:-1], breakpoints, slopes[1:], strict=True):
        at_zero = _excess(graph, graph.constant(0.0), point)
        beyond = graph.apply(ca.OP_SUB, _excess(graph, variable, point), at_zero)
        terms.append(graph.apply(ca.OP_MUL, graph.apply(ca.OP_SUB, after, before), beyond))
    return graph.reduce(ca.OP_ADD, terms)


def _conditional(graph: Graph, condition: int, then: int, otherwise: int) -> int:
    opposite = graph.apply(ca.OP_NOT, condition)
    branches = ((condition, then), (opposite, otherwise))
    return graph.reduce(ca.OP_ADD, [graph.apply(ca.OP_IF_ELSE_ZERO, *branch) for branch in branches])


# Operators that CasADi lacks: the number of operands, unless the file gives it, and how each is made.
_COMPOSED: dict[int, tuple[int, Callable[..., int]]] = {
    6: (2, _excess),  # less
    28: (2, lambda graph, a, b: graph.apply(ca.OP_LE, b, a)),  # >=
    29: (2, lambda graph, a, b: graph.apply(ca.OP_LT, b, a)),  # >
    42: (1, _log10),
    55: (2, lambda graph, a, b: _whole_part(graph, graph.apply(ca.OP_DIV, a, b))),  # div
    57: (2, lambda graph, a, places: _to_places(graph, a, places, 0.5)),  # round
    58: (2, lambda graph, a, places: _to_places(graph, a, places, 0.0)),  # trunc
    _PIECEWISE_LINEAR: (0, _piecewise_linear),
    **dict.fromkeys(_CONDITIONALS, (3, _conditional)),
}


@dataclass(slots=True)
class _Pending:
    """An operator that waits for its operands, and the `guard` under which it stands."""

    code: int
    n_operands: int
    guard: int | None
    operands: list[int] = field(default_factory=list)


class Expressions:
    """Reads without recursion, so that deep nesting cannot overflow a stack.

    CasADi evaluates both branches of a conditional, and a NaN in the one not taken, as in
    ``if x > 0 then sqrt(x)``, would reach the derivatives. So in a branch each variable is guarded: it
    is zero, with a derivative of zero, unless the conditions that lead there hold.
    """

    def __init__(self, tokens: Tokens, graph: Graph, max_depth: int) -> None:
        self.defined: dict[int, int] = {}  # the node of each defined variable
        self._tokens = tokens
        self._graph = graph
        self._max_depth = max_depth

    def read(self) -> int:
        """The node of the next expression."""
        tokens, graph = self._tokens, self._graph
        stack: list[_Pending] = []
        guard = None
        while True:
            letter = tokens.letter()
            if letter == "o":
                if len(stack) >= self._max_depth:
                    raise Fault(f"the expression is nested deeper than max_depth, {self._max_depth:,}.")
                code = tokens.integer()
                stack.append(_Pending(code, self._count_operands(code), guard))
                continue
            if letter == "v":
                node = self.variable(tokens.integer())
                if guard is not None:
                    node = graph.apply(ca.OP_IF_ELSE_ZERO, guard, node)
            elif letter == "n":
                node = graph.constant(tokens.real())
            elif letter in ("s", "l"):
                node = graph.constant(float(tokens.integer(letter)))
            else:
                raise Fault(
                    f"{letter!r} cannot stand in an expression." if letter else "the file is cut short."
                )
            while stack and len(stack[-1].operands) + 1 == stack[-1].n_operands:
                complete = stack.pop()
                node = self._make(complete.code, [*complete.operands, node])
            if not stack:
                return node
            waiting = stack[-1]
            waiting.operands.append(node)
            guard = self._branch_guard(waiting) if waiting.code in _CONDITIONALS else waiting.guard

    def variable(self, index: int) -> int:
        if 0 <= index < self._graph.n:
            return index
        if index not in self.defined:
            raise Fault(f"there is no variable {index}, or it is used before it is defined.")
        return self.defined[index]

    def _count_operands(self, code: int) -> int:
        if code in _BINARY:
            return 2
        if code in _UNARY:
            return 1
        if code in _LISTS or code == _PIECEWISE_LINEAR:
            self._tokens.begin()
            if (count := self._tokens.integer()) < 1:
                raise Fault(f"the operator o{code} cannot have {count} operands.")
            return 2 * count if code == _PIECEWISE_LINEAR else count
        if code in _COMPOSED:
            return _COMPOSED[code][0]
        raise Fault(
            f"the operator o{code} ({_UNSUPPORTED.get(code, 'unknown or logical')}) is not supported."
        )

    def _make(self, code: int, operands: list[int]) -> int:
        if code in _BINARY:
            return self._graph.apply(_BINARY[code], *operands)
        if code in _UNARY:
            return self._graph.apply(_UNARY[code], *operands)
        if code in _LISTS:
            return self._graph.reduce(_LISTS[code], operands)
        return _COMPOSED[code][1](self._graph, *operands)

    def _branch_guard(self, conditional: _Pending) -> int:
        """For the branch that is to be read next."""
        condition = conditional.operands[0]
        if len(conditional.operands) == 2:
            condition = self._graph.apply(ca.OP_NOT, condition)
        if conditional.guard is None:
            return condition
        return self._graph.apply(ca.OP_AND, conditional.guard, condition)
