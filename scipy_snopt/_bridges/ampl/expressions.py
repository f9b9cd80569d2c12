"""The expressions of an .nl file: operators by their numbers, each before its operands."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import cython
from cython.cimports.scipy_snopt._bridges.ampl.graph import Graph

from scipy_snopt._bridges.ampl.choices import Library
from scipy_snopt._bridges.ampl.fault import Fault
from scipy_snopt._bridges.ampl.imported import Call
from scipy_snopt._bridges.ampl.tokens import Tokens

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
    20: ca.OP_OR,
    21: ca.OP_AND,
    22: ca.OP_LT,
    23: ca.OP_LE,
    24: ca.OP_EQ,
    30: ca.OP_NE,
    48: ca.OP_ATAN2,
    73: ca.OP_EQ,  # <==>
}
# The number of operands comes first.
_LISTS = {11: ca.OP_FMIN, 12: ca.OP_FMAX, 54: ca.OP_ADD, 59: ca.OP_ADD, 70: ca.OP_AND, 71: ca.OP_OR}
_CONDITIONALS = (35, 72)  # if-then-else, of numbers and of truths
_PIECEWISE_LINEAR = 64
_POWERS = (5, 76, 78)  # the last two have a constant exponent, and a constant base
_IMPORTED, _WHOLE = -1, -2  # in place of an operator's number
_ALL_PLACES = 15.0
_FAR_TAIL = -300.0  # beyond this, the logistic function's derivatives would overflow on their way to 0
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


def _power(graph: Graph, base: int, exponent: int) -> int:
    """The slope of aᵇ by b is aᵇ log a. At a = 0 that has the limit 0, but would be computed as NaN.

    So there b is rounded, to more places than matter, since rounding has no slope.
    """
    if exponent in graph.constants or graph.constants.get(base):
        return graph.apply(ca.OP_POW, base, exponent)
    is_zero = graph.apply(ca.OP_NOT, base)
    of_zero = graph.apply(ca.OP_POW, base, _to_places(graph, exponent, graph.constant(_ALL_PLACES), 0.5))
    of_others = graph.apply(ca.OP_POW, graph.apply(ca.OP_ADD, base, is_zero), exponent)
    return _conditional(graph, is_zero, of_zero, of_others)


def _signed_power(graph: Graph, base: int, exponent: int) -> int:
    magnitude = _power(graph, graph.apply(ca.OP_FABS, base), exponent)
    return graph.apply(ca.OP_MUL, graph.apply(ca.OP_SIGN, base), magnitude)


def _logistic(graph: Graph, value: int) -> int:
    exponent = graph.apply(ca.OP_NEG, graph.apply(ca.OP_FMAX, value, graph.constant(_FAR_TAIL)))
    return graph.apply(
        ca.OP_INV, graph.apply(ca.OP_ADD, graph.constant(1.0), graph.apply(ca.OP_EXP, exponent))
    )


def _excess(graph: Graph, value: int, level: int) -> int:
    return graph.apply(ca.OP_FMAX, graph.apply(ca.OP_SUB, value, level), graph.constant(0.0))


def _piecewise_linear(graph: Graph, *operands: int) -> int:
    """Slopes with the breakpoints between them, and then the variable. The value at zero is zero."""
    last = len(operands) - 1
    slopes, breakpoints, variable = operands[:last:2], operands[1:last:2], operands[last]
    terms = [graph.apply(ca.OP_MUL, slopes[0], variable)]
    for before, point, after in zip(slopes, breakpoints, slopes[1:], strict=False):
        at_zero = _excess(graph, graph.constant(0.0), point)
        beyond = graph.apply(ca.OP_SUB, _excess(graph, variable, point), at_zero)
        terms.append(graph.apply(ca.OP_MUL, graph.apply(ca.OP_SUB, after, before), beyond))
    return graph.reduce(ca.OP_ADD, terms)


def _conditional(graph: Graph, condition: int, then: int, otherwise: int) -> int:
    if_so = graph.apply(ca.OP_IF_ELSE_ZERO, condition, then)
    if_not = graph.apply(ca.OP_IF_ELSE_ZERO, graph.apply(ca.OP_NOT, condition), otherwise)
    return graph.apply(ca.OP_ADD, if_so, if_not)


# Operators that CasADi lacks: the number of operands, unless the file gives it, and how each is made.
_COMPOSED: dict[int, tuple[int, Callable[..., int]]] = {
    6: (2, _excess),  # less
    28: (2, lambda graph, a, b: graph.apply(ca.OP_LE, b, a)),  # >=
    29: (2, lambda graph, a, b: graph.apply(ca.OP_LT, b, a)),  # >
    42: (1, _log10),
    55: (2, lambda graph, a, b: _whole_part(graph, graph.apply(ca.OP_DIV, a, b))),  # div
    57: (2, lambda graph, a, places: _to_places(graph, a, places, 0.5)),  # round
    58: (2, lambda graph, a, places: _to_places(graph, a, places, 0.0)),  # trunc
    79: (1, _logistic),
    80: (2, _signed_power),
    **dict.fromkeys(_POWERS, (2, _power)),
    _PIECEWISE_LINEAR: (0, _piecewise_linear),
    **dict.fromkeys(_CONDITIONALS, (3, _conditional)),
}
_COUNTS = (
    dict.fromkeys(_UNARY, 1) | dict.fromkeys(_BINARY, 2) | {code: made[0] for code, made in _COMPOSED.items()}
)


@cython.final
@cython.cclass
class _Pending:
    """An operator that waits for its operands, and the `guard` under which it stands.

    An imported function has a `name`, and may have strings among its operands.
    """

    code: Any
    n_operands: cython.Py_ssize_t
    guard: Any
    operands: list[Any]
    name: str

    def __init__(self, code: Any, n_operands: cython.Py_ssize_t, guard: Any, name: str = "") -> None:
        self.code = code
        self.n_operands = n_operands
        self.guard = guard
        self.operands = []
        self.name = name


@cython.final
@cython.cclass
class Expressions:
    """Reads without recursion, so that deep nesting cannot overflow a stack.

    CasADi evaluates both branches of a conditional, and a NaN in the one not taken, as in
    ``if x > 0 then sqrt(x)``, would reach the derivatives. So in a branch each variable is guarded: it
    is zero, with a derivative of zero, unless the conditions that lead there hold.
    """

    defined = cython.declare(dict, visibility="readonly")  # the node of each defined variable
    imported = cython.declare(dict, visibility="readonly")  # the name of each imported function
    _library: Any
    _calls: dict[tuple[Any, ...], Call]
    _tokens: Tokens
    _graph: Graph
    _max_depth: Any

    def __init__(self, tokens: Tokens, graph: Graph, max_depth: Any, library: Library | None) -> None:
        self.defined = {}
        self.imported = {}
        self._library = library
        self._calls = {}
        self._tokens = tokens
        self._graph = graph
        self._max_depth = max_depth

    def read(self) -> int:
        """The node of the next expression."""
        tokens = self._tokens
        graph = self._graph
        whole = _Pending(_WHOLE, 1, None)
        waiting: _Pending = whole
        stack: list[_Pending] = []  # the operators that wait behind `waiting`
        guard = None
        node: Any
        while True:
            letter = tokens.letter()
            if letter == "v":
                node = self.variable(tokens.integer())
                if guard is not None:
                    node = graph.apply(ca.OP_IF_ELSE_ZERO, guard, node)
            elif letter == "n":
                node = graph.constant(tokens.real())
            elif letter == "o" or letter == "f":
                if len(stack) >= self._max_depth:
                    raise Fault(f"the expression is nested deeper than max_depth, {self._max_depth:,}.")
                stack.append(waiting)
                code = tokens.integer()
                if letter == "f":
                    waiting = self._begin_call(code, guard)
                else:
                    waiting = _Pending(code, _COUNTS.get(code) or self._read_count(code), guard)
                continue
            else:
                node = self._rare_leaf(letter, waiting)
            waiting.operands.append(node)
            while len(waiting.operands) == waiting.n_operands:
                if waiting is whole:
                    return node
                node = self._make(waiting)
                waiting = stack.pop()
                waiting.operands.append(node)
            guard = self._branch_guard(waiting) if waiting.code in _CONDITIONALS else waiting.guard

    def _rare_leaf(self, letter: str, waiting: _Pending) -> int | str:
        if letter in ("s", "l"):
            return self._graph.constant(float(self._tokens.integer(letter)))
        if letter == "h" and waiting.code == _IMPORTED:
            return self._tokens.string()
        raise Fault(f"{letter!r} cannot stand in an expression." if letter else "the file is cut short.")

    @cython.ccall
    def variable(self, index: int) -> int:
        if 0 <= index < self._graph.n:
            return index
        if index not in self.defined:
            raise Fault(f"there is no variable {index}, or it is used before it is defined.")
        return self.defined[index]

    def _read_count(self, code: int) -> int:
        if code in _LISTS or code == _PIECEWISE_LINEAR:
            self._tokens.begin()
            if (count := self._tokens.integer()) < 1:
                raise Fault(f"the operator o{code} cannot have {count} operands.")
            return 2 * count if code == _PIECEWISE_LINEAR else count
        raise Fault(
            f"the operator o{code} ({_UNSUPPORTED.get(code, 'unknown or logical')}) is not supported."
        )

    def _begin_call(self, index: int, guard: int | None) -> _Pending:
        if index not in self.imported:
            raise Fault(f"there is no imported function {index}.")
        if (count := self._tokens.integer()) < 1:
            raise Fault(f"the imported function {self.imported[index]!r} cannot have {count} arguments.")
        return _Pending(_IMPORTED, count, guard, self.imported[index])

    def _call(self, name: str, operands: list[Any]) -> int:
        assert self._library is not None
        known = [part if isinstance(part, str) else self._graph.constants.get(part) for part in operands]
        varying = [operands[k] for k in range(len(known)) if known[k] is None]
        function = self._library(name, known)
        if not varying:
            return self._graph.constant(function.evaluate(known, [True] * len(known), 0)[0])
        if (form := (name, *known)) not in self._calls:
            self._calls[form] = Call(function, known)
        return self._graph.call(self._calls[form], varying)

    @cython.cfunc
    def _make(self, complete: _Pending) -> int:
        code = complete.code
        operands = complete.operands
        if code in _BINARY:
            return self._graph.apply(_BINARY[code], operands[0], operands[1])
        if code in _UNARY:
            return self._graph.apply(_UNARY[code], operands[0])
        if code in _LISTS:
            return self._graph.reduce(_LISTS[code], operands)
        if code == _IMPORTED:
            return self._call(complete.name, operands)
        return _COMPOSED[code][1](self._graph, *operands)

    def _branch_guard(self, conditional: _Pending) -> int:
        """For the branch that is to be read next."""
        condition = conditional.operands[0]
        if len(conditional.operands) == 2:
            condition = self._graph.apply(ca.OP_NOT, condition)
        if conditional.guard is None:
            return condition
        return self._graph.apply(ca.OP_AND, conditional.guard, condition)
