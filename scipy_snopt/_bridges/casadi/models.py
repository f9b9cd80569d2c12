"""From an `Opti` or `nlpsol`'s dict to a `SparseNP`."""

import math
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from scipy_snopt._bridges.casadi.functions import Expression, Symbols
from scipy_snopt._bridges.casadi.linearity import find_nonlinear, is_defined_everywhere
from scipy_snopt._bridges.casadi.rows import row_arguments
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Vector
from scipy_snopt._model.validation import finite_vector

_DEFAULTS = {"x0": 0.0, "lbx": -math.inf, "ubx": math.inf, "lbg": -math.inf, "ubg": math.inf, "p": 0.0}


def convert(nlp: Any, values: dict[str, Any], expand: bool) -> SparseNP:
    if isinstance(nlp, casadi.Opti):
        if values:
            raise TypeError(
                f"An Opti holds its own values and limits, so {next(iter(values))} cannot be given."
            )
        nlp, values = _take_apart(nlp)
    elif not isinstance(nlp, Mapping):
        raise TypeError(f"nlp must be a casadi.Opti or nlpsol's dict, not {type(nlp).__name__}.")
    x, p, f_and_g = _expressions(nlp, expand)
    n, m = x.numel(), f_and_g.numel() - 1
    if p.numel() and "p" not in values:
        raise ValueError("nlp has parameters, so p must give their values.")
    sizes = {"x0": n, "lbx": n, "ubx": n, "lbg": m, "ubg": m, "p": p.numel()}
    vectors = {name: _vector(values.get(name, _DEFAULTS[name]), name, size) for name, size in sizes.items()}
    symbols = Symbols(x, p, finite_vector(vectors["p"], "p"))
    start = finite_vector(vectors["x0"], "x0")

    is_nonlinear, nonlinear_variables = find_nonlinear(symbols, f_and_g)
    linear = f_and_g[np.flatnonzero(~is_nonlinear).tolist(), 0]
    # The origin gives the constants with no rounding error, but an embedded solver may fail there.
    point = np.zeros(n)
    if not is_defined_everywhere(symbols.function(linear)):
        point = np.fmin(np.fmax(start, vectors["lbx"]), vectors["ubx"])
    matrix = symbols.jacobian(linear)(point)
    matrix.eliminate_zeros()
    constants = symbols.vector(linear)(point) - matrix @ point
    if is_nonlinear[0]:
        objective = symbols.objective_arguments(f_and_g[0])
    else:
        objective = {"cost": matrix[[0]].toarray()[0], "constant": constants[0]}
        matrix, constants = matrix[1:], constants[1:]
    return SparseNP(
        n,
        x0=start,
        lower=vectors["lbx"],
        upper=vectors["ubx"],
        nonlinear_variables=nonlinear_variables,
        **objective,
        **symbols.constraint_arguments(f_and_g[(1 + np.flatnonzero(is_nonlinear[1:])).tolist(), 0]),
        **row_arguments(
            is_nonlinear[1:], matrix, constants, vectors["lbg"], vectors["ubg"], [f"g[{i}]" for i in range(m)]
        ),
    )


def _take_apart(opti: Any) -> tuple[dict[str, Expression], dict[str, Any]]:
    """The dict and the arguments that `nlpsol` would be given."""
    inside = opti.advanced
    for variable in casadi.symvar(opti.x):
        if inside.get_meta(variable).domain == casadi.OPTI_DOMAIN_INTEGER:
            raise ValueError(f"The variable {variable} is integer, and only continuous ones are supported.")
    if any(inside.get_meta_con(constraint).type == casadi.OPTI_PSD for constraint in inside.constraints()):
        raise ValueError("The Opti has a matrix inequality, and semidefinite constraints are not supported.")
    try:
        values = {name: opti.value(getattr(opti, name)) for name in ("p", "lbg", "ubg")}
    except RuntimeError as error:
        raise ValueError("Each parameter of the Opti needs a value, which set_value gives it.") from error
    values["x0"] = opti.value(opti.x, opti.initial())
    return {"x": opti.x, "p": opti.p, "f": opti.f, "g": opti.g}, values


def _expressions(nlp: Mapping[str, Any], expand: bool) -> tuple[Expression, Expression, Expression]:
    """x, p, and f above g, as dense columns of one kind."""
    if "x" not in nlp or not set(nlp) <= {"x", "p", "f", "g"}:
        raise ValueError(f"nlp must have the key 'x', and may have 'f', 'g' and 'p', but has {list(nlp)}.")
    try:
        x = casadi.vec(nlp["x"])
        kind = type(x)
        p, f, g = (casadi.densify(casadi.vec(kind(nlp.get(key, kind(0, 1))))) for key in "pfg")
        f_and_g = casadi.vertcat(f if f.numel() else kind(0), g)
        model = casadi.Function("nlp", [x, p], [f_and_g])
    except (RuntimeError, TypeError) as error:
        raise ValueError(
            "In nlp, x and p must be symbols, all SX or all MX, and f and g expressions in those alone. "
            f"CasADi says: {error}"
        ) from None
    if f.numel() > 1:
        raise ValueError(f"In nlp, f must be a scalar, but has {f.numel()} entries.")
    if expand and kind is casadi.MX:
        model = model.expand()
        x, p = model.sx_in()
        f_and_g = model(x, p)
    return x, p, f_and_g


def _vector(value: Any, name: str, size: int) -> Vector:
    try:
        vector = casadi.DM(value).full().ravel(order="F")
    except (RuntimeError, TypeError):
        raise ValueError(f"{name} must be a number or an array of numbers.") from None
    if len(vector) not in (1, size):
        raise ValueError(f"{name} has {len(vector)} entries, but must have {size} or one.")
    return np.full(size, vector)
