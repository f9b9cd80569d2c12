"""An S2MPJ problem as a CasADi expression, which evaluates thousands of times faster.

A CUTEst function is a sum of groups, each a function of a linear form plus weighted elements. The
problem's own element and group functions are run on symbols. One that branches cannot be traced.
"""

import builtins
import operator
import types
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy import sparse


class _Symbol:
    """NumPy takes this for an opaque scalar, and calls its methods for sin, exp and the rest."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def item(self) -> "_Symbol":
        return self


def _unwrap(value: Any) -> Any:
    value = value.item() if isinstance(value, np.ndarray) else value
    return value.expression if isinstance(value, _Symbol) else float(value)


def _method(function: Callable[..., Any], order: int = 1) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if any(isinstance(operand, np.ndarray) and operand.size > 1 for operand in operands):
            return NotImplemented
        return _Symbol(function(*map(_unwrap, operands[::order])))

    return method


for _name in ("add", "sub", "mul", "truediv", "pow", "neg", "pos"):
    setattr(_Symbol, f"__{_name}__", _method(getattr(operator, _name)))
    setattr(_Symbol, f"__r{_name}__", _method(getattr(operator, _name), -1))
_CIRCULAR = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2")
for _name in (*_CIRCULAR, "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt"):
    setattr(_Symbol, _name, _method(getattr(casadi, _name.replace("arc", "a"))))
_Symbol.__abs__ = _method(casadi.fabs)  # type: ignore[attr-defined]


def _symbolic_class(source: str, name: str) -> Any:
    """The problem's class again, with a NumPy whose new arrays can hold symbols."""
    numpy = types.ModuleType("numpy")
    vars(numpy).update(vars(np), zeros=lambda shape, **_: np.full(shape, 0.0, dtype=object))

    def importer(module: str, *rest: Any) -> Any:
        return numpy if module == "numpy" else __import__(module, *rest)

    scope: dict[str, Any] = {"__builtins__": vars(builtins) | {"__import__": importer}}
    exec(source, scope)
    scope["to_scalar"] = lambda value: np.asarray(value, dtype=object).flat[0]
    return scope[name]


def trace(problem: Any, source: str) -> Any:
    """A CasADi function from x to the objective and the rows."""
    symbolic, x = _symbolic_class(source, type(problem).__name__), casadi.SX.sym("x", problem.n)
    symbols = np.array([_Symbol(entry) for entry in casadi.vertsplit(x)], dtype=object).reshape(-1, 1)
    forms = sparse.csr_array(getattr(problem, "A", (0, problem.n)))
    problem.getglobs()

    def field(name: str, g: int, default: Any) -> Any:
        values = getattr(problem, name, ())
        return values[g] if g < len(values) and values[g] is not None else default

    def group(g: int) -> Any:
        value = casadi.SX(-_unwrap(field("gconst", g, 0.0)))
        for k in range(*forms.indptr[g : g + 2]) if g < forms.shape[0] else ():
            value += forms.data[k] * symbols[forms.indices[k], 0].expression
        elements = field("grelt", g, ())
        for e, weight in zip(elements, field("grelw", g, [1.0] * len(elements)), strict=True):
            function = getattr(symbolic, problem.elftype[e])
            value += float(weight) * _unwrap(function(problem, 1, symbols[list(problem.elvar[e])], e))
        if (kind := field("grftype", g, "TRIVIAL")) != "TRIVIAL":
            value = _unwrap(getattr(symbolic, kind)(problem, 1, _Symbol(value), g))
        return value / (_unwrap(field("gscale", g, 1.0)) or 1.0)

    objective = sum((group(int(g)) for g in getattr(problem, "objgrps", ())), casadi.SX(0))
    if hasattr(problem, "H"):
        objective += 0.5 * casadi.bilin(casadi.DM(sparse.csc_matrix(problem.H)), x, x)
    rows = casadi.vertcat(casadi.SX(0, 1), *(group(int(g)) for g in getattr(problem, "congrps", ())))
    return casadi.Function("problem", [x], [casadi.densify(objective), casadi.densify(rows)])


def compiled(symbols: list[Any], expression: Any, is_sparse: bool = False) -> Callable[..., Any]:
    """A fast function of the symbols that gives a vector, or a CSR matrix with a fixed pattern."""
    by_rows = expression.T if is_sparse else casadi.densify(expression)
    function: Any = casadi.Function("callback", symbols, [by_rows])
    buffer, run = function.buffer()
    inputs = [np.zeros(symbol.numel()) for symbol in symbols]
    values = np.zeros(by_rows.nnz())
    for index, array in enumerate(inputs):
        buffer.set_arg(index, array.data)
    buffer.set_res(0, values.data)
    pattern = np.array(by_rows.sparsity().row(), np.intc), np.array(by_rows.sparsity().colind(), np.intc)

    def evaluate(*arguments: Any, _alive: Any = (function, buffer)) -> Any:
        for array, argument in zip(inputs, arguments, strict=True):
            array[:] = argument
        run()
        return (
            sparse.csr_array((values, *pattern), expression.shape, copy=True) if is_sparse else values.copy()
        )

    return evaluate
