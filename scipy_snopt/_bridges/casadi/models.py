"""From an `Opti` or `nlpsol`'s dict to a `SparseNP`."""

import math
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from scipy_snopt._bridges.casadi.functions import Expression, Symbols
from scipy_snopt._bridges.casadi.linearity import find_nonlinear, select
from scipy_snopt._bridges.casadi.rows import check_constants, row_limits, row_listing
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Vector
from scipy_snopt._model.validation import finite_vector

_DEFAULTS = {"lbx": -math.inf, "ubx": math.inf, "lbg": -math.inf, "ubg": math.inf}  # and else 0


def convert(nlp: Any, values: dict[str, Any], expand: bool) -> SparseNP:
    x, p, f_and_g = expressions(nlp, expand)
    if isinstance(nlp, casadi.Opti):
        if values:
            raise TypeError(
                f"An Opti holds its own values and limits, so {next(iter(values))} cannot be given."
            )
        values = opti_values(nlp)
    vectors = Arguments(x, p, f_and_g).read(values)
    return Model(Symbols(x, p, vectors["p"]), f_and_g).problem(vectors)


class Arguments:
    """Those of the function that `nlpsol` returns."""

    def __init__(self, x: Expression, p: Expression, f_and_g: Expression) -> None:
        self.sizes = dict.fromkeys(("x0", "lbx", "ubx", "lam_x0"), x.numel())
        self.sizes |= dict.fromkeys(("lbg", "ubg", "lam_g0"), f_and_g.numel() - 1)
        self.sizes["p"] = p.numel()

    def read(self, values: Mapping[str, Any]) -> dict[str, Vector]:
        """Each as a vector of its full size."""
        if self.sizes["p"] and "p" not in values:
            raise ValueError("nlp has parameters, so p must give their values.")
        vectors = {
            name: _vector(values.get(name, ()), name, size, _DEFAULTS.get(name, 0.0))
            for name, size in self.sizes.items()
        }
        return vectors | {name: finite_vector(vectors[name], name) for name in ("p", "x0")}


class Model:
    """The objective above the rows, divided into the linear and the nonlinear, for any parameters."""

    def __init__(self, symbols: Symbols, f_and_g: Expression) -> None:
        is_nonlinear, nonlinear_variables = find_nonlinear(symbols, f_and_g)
        is_row = np.arange(len(is_nonlinear)) > 0
        self.is_nonlinear_row = is_nonlinear[1:]
        self._names = [f"g[{i}]" for i in range(len(self.is_nonlinear_row))]
        self._origin = np.zeros(symbols.x.numel())  # which gives the constants with no rounding error
        linear = select(f_and_g, is_row & ~is_nonlinear)
        self._matrix = symbols.jacobian(linear)
        self._constants = symbols.vector(linear)
        slopes = casadi.jtimes(linear, symbols.x, type(linear).sym("direction", len(self._origin)))
        self._has_parameters_in_matrix = symbols.is_reused and casadi.depends_on(slopes, symbols.p)
        self._functions: dict[str, Any] = {"nonlinear_variables": nonlinear_variables}
        rows = select(f_and_g, is_row & is_nonlinear)
        self._functions |= symbols.constraint_arguments(rows)
        objective = select(f_and_g, ~is_row)
        self._constant_and_cost = None
        self.lagrangian_hessian = None
        if symbols.is_reused and is_nonlinear[0] and rows.numel():
            self.lagrangian_hessian = symbols.lagrangian_hessian(objective, rows)
        if is_nonlinear[0]:
            self._functions |= symbols.objective_arguments(objective)
        else:
            cost = casadi.gradient(objective, symbols.x)
            self._constant_and_cost = symbols.vector(casadi.vertcat(objective, cost))

    def problem(self, vectors: Mapping[str, Vector]) -> SparseNP:
        """At the parameters that the symbols hold now."""
        arguments = self._functions | row_listing(self.is_nonlinear_row, self._names) | self.changes(vectors)
        matrix = self._linear_matrix()
        if not self._has_parameters_in_matrix:
            matrix.eliminate_zeros()
        return SparseNP(len(self._origin), x0=vectors["x0"], **arguments | {"matrix": matrix})

    def changes(self, vectors: Mapping[str, Vector]) -> dict[str, Any]:
        """The parts of the problem that other arguments can change."""
        changes: dict[str, Any] = {"lower": vectors["lbx"], "upper": vectors["ubx"]}
        if self._constant_and_cost is not None:
            values = self._constant_and_cost(self._origin)
            changes.update(constant=values[0], cost=values[1:])
        if self._has_parameters_in_matrix:
            changes["matrix"] = self._linear_matrix()
        constants = self._constants(self._origin)
        check_constants(self.is_nonlinear_row, constants, self._names)
        return changes | row_limits(self.is_nonlinear_row, constants, vectors["lbg"], vectors["ubg"])

    def _linear_matrix(self) -> Any:
        matrix = self._matrix(self._origin)
        check_constants(self.is_nonlinear_row, matrix @ self._origin, self._names)
        return matrix


def _opti_expressions(opti: Any) -> dict[str, Expression]:
    """The dict that `nlpsol` would be given."""
    inside = opti.advanced
    for variable in casadi.symvar(opti.x):
        if inside.get_meta(variable).domain == casadi.OPTI_DOMAIN_INTEGER:
            raise ValueError(f"The variable {variable} is integer, and only continuous ones are supported.")
    if any(inside.get_meta_con(constraint).type == casadi.OPTI_PSD for constraint in inside.constraints()):
        raise ValueError("The Opti has a matrix inequality, and semidefinite constraints are not supported.")
    return {"x": opti.x, "p": opti.p, "f": opti.f, "g": opti.g}


def opti_values(opti: Any) -> dict[str, Any]:
    """The arguments that its solver would be called with."""
    try:
        values = {name: opti.value(getattr(opti, name)) for name in ("p", "lbg", "ubg")}
    except RuntimeError as error:
        raise ValueError("Each parameter of the Opti needs a value, which set_value gives it.") from error
    values["x0"] = opti.value(opti.x, opti.initial())
    return values


def expressions(nlp: Any, expand: bool) -> tuple[Expression, Expression, Expression]:
    """x, p, and f above g, as dense columns of one kind."""
    if isinstance(nlp, casadi.Opti):
        nlp = _opti_expressions(nlp)
    elif not isinstance(nlp, Mapping):
        raise TypeError(f"nlp must be a casadi.Opti or nlpsol's dict, not {type(nlp).__name__}.")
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


def _vector(value: Any, name: str, size: int, default: float) -> Vector:
    """As to CasADi, an empty value is the default."""
    if isinstance(value, np.ndarray | list | tuple | float | int):
        try:
            vector = np.array(value, dtype=float).ravel(order="F")  # far sooner than by way of a DM
        except (TypeError, ValueError):
            vector = _by_casadi(value, name)
    else:
        vector = _by_casadi(value, name)
    if len(vector) == size:
        return vector
    if len(vector) > 1:
        raise ValueError(f"{name} has {len(vector)} entries, but must have {size} or one.")
    return np.full(size, vector if len(vector) else default)


def _by_casadi(value: Any, name: str) -> Vector:
    try:
        matrix = value if isinstance(value, casadi.DM) else casadi.DM(value)
        return np.array(matrix.elements())  # column by column, and sooner than by `full`
    except (RuntimeError, TypeError):
        raise ValueError(f"{name} must be a number or an array of numbers.") from None
