"""Which of a model's rows and variables are nonlinear.

CasADi says where a first derivative depends on x. That misses steps: x + floor(x) has the derivative 1.
"""

from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from scipy_snopt._bridges.casadi.functions import Expression, Symbols

Mask = NDArray[np.bool_]

_STEPS = {
    getattr(casadi, f"OP_{name}")
    for names in (
        ("FLOOR", "CEIL", "SIGN", "COPYSIGN", "FMOD", "REMAINDER"),
        ("LT", "LE", "EQ", "NE", "NOT", "AND", "OR", "IF_ELSE_ZERO"),
        ("FIND", "LOW", "GETNONZEROS_PARAM", "SETNONZEROS_PARAM", "ADDNONZEROS_PARAM"),  # look-ups
    )
    for name in names
}


def find_nonlinear(symbols: Symbols, rows: Expression) -> tuple[Mask, Mask]:
    """Of the rows, and of the variables. In doubt, either counts as nonlinear."""
    is_nonlinear = np.array(casadi.which_depends(rows, symbols.x, 2, True), dtype=bool)
    has_steps = _has_steps(symbols.function(rows))
    if has_steps and (candidates := np.flatnonzero(~is_nonlinear).tolist()):
        is_nonlinear[candidates] = _depends_on_a_step(symbols, rows[candidates, 0])
    if not is_nonlinear.any():
        return is_nonlinear, np.zeros(symbols.x.numel(), dtype=bool)
    curved = rows[np.flatnonzero(is_nonlinear).tolist(), 0]
    return is_nonlinear, np.array(casadi.which_depends(curved, symbols.x, 1 if has_steps else 2), dtype=bool)


def is_defined_everywhere(function: Any) -> bool:
    """Whether it only does arithmetic, which may give NaN but cannot fail as an integrator can."""
    return all(map(_is_expression, function.find_functions()))


def _is_expression(function: Any) -> bool:
    return function.is_a("SXFunction") or function.is_a("MXFunction")


def _has_steps(function: Any) -> bool:
    return any(
        not _STEPS.isdisjoint(map(part.instruction_id, range(part.n_instructions())))
        for part in filter(_is_expression, [function, *function.find_functions()])
    )


def _depends_on_a_step(symbols: Symbols, rows: Expression) -> Mask:
    """Follow the operations one scalar at a time. With numbers for p, a step in p alone folds away."""
    x = casadi.SX.sym("x", symbols.x.numel())
    try:
        scalar_rows = symbols.function(rows).expand()(x, symbols.p_values)
    except RuntimeError:  # not everything in MX has a scalar form
        return np.ones(rows.numel(), dtype=bool)
    program = casadi.Function("rows", [x], [casadi.densify(scalar_rows)])
    is_stepped: dict[int, bool] = {}  # for each of the program's registers
    answer = np.zeros(rows.numel(), dtype=bool)
    for k in range(program.n_instructions()):
        operation = program.instruction_id(k)
        if operation in (casadi.OP_INPUT, casadi.OP_CONST):
            verdict = False
        elif operation in _STEPS or operation == casadi.OP_CALL:
            verdict = True
        else:
            verdict = any(is_stepped[register] for register in program.instruction_input(k))
        if operation == casadi.OP_OUTPUT:
            answer[program.instruction_output(k)[1]] = verdict
        else:
            is_stepped.update(dict.fromkeys(program.instruction_output(k), verdict))
    return answer
