"""cyipopt's `Problem`."""

import numbers
from typing import Any

import numpy as np

from scipy_snopt._api.callback import FromTheStart
from scipy_snopt._api.result import Result
from scipy_snopt._bridges.ipopt.callbacks import Callbacks, status
from scipy_snopt._bridges.ipopt.options import from_ipopt, wants_hessian
from scipy_snopt._bridges.warm import from_multipliers
from scipy_snopt._model.option_names import meanings
from scipy_snopt._model.options import Options
from scipy_snopt._model.records import Vector
from scipy_snopt._model.scans import with_infinities
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import finite_number, finite_vector, limit_vector

_NO_LIMIT = 1e19


class Problem:
    """Minimize ``objective(x)`` with ``lb <= x <= ub`` and ``cl <= constraints(x) <= cu``, as cyipopt does.

    Parameters
    ----------
    n, m : int
        The numbers of variables and of constraints.
    problem_obj : object, optional
        Has ``objective`` and ``gradient``; ``constraints`` and ``jacobian`` if there are any; and perhaps
        ``jacobianstructure``, ``hessian``, ``hessianstructure`` and ``intermediate``. By default it is the
        problem itself, for a subclass to define them.
    lb, ub, cl, cu : array_like, optional
        The limits. One of 1e19 or more in size is none.

    Attributes
    ----------
    snopt_result : OptimizeResult or None
        The result of the last solve.
    """

    # Private names are mangled, since a subclass cannot know which are taken.

    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: Any = None,
        lb: Any = None,
        ub: Any = None,
        cl: Any = None,
        cu: Any = None,
    ) -> None:
        for name, count, least in (("n", n, 1), ("m", m, 0)):
            if not isinstance(count, numbers.Integral) or count < least:
                raise TypeError(f"{name} must be an integer of at least {least}, not {count!r}.")
        if m and cl is None and cu is None:
            raise ValueError("The constraints need cl, cu or both.")
        self.__source = self if problem_obj is None else problem_obj
        for name in ("objective", "gradient", *(("constraints", "jacobian") if m else ())):
            if not callable(getattr(self.__source, name, None)):
                raise ValueError(f"problem_obj must have the method {name}.")
        self.__bounds = _limits(lb, "lb", n, -1), _limits(ub, "ub", n, 1)
        self.__row_limits = _limits(cl, "cl", m, -1), _limits(cu, "cu", m, 1)
        self.__options: dict[str, Any] = {}
        self.__scales: dict[str, Any] = {}
        self.__maximizes = False
        self.__current: tuple[Any, float] | None = None  # the state and the sense, during `intermediate`
        self.snopt_result: Result | None = None

    def add_option(self, keyword: str, val: Any) -> None:
        """Set one of IPOPT's options, or one of ours. As in cyipopt, a bad one is a TypeError."""
        name, value = (part.decode() if isinstance(part, bytes) else part for part in (keyword, val))
        try:
            ours = from_ipopt({name: value}, len(self.__bounds[0]))
            if any(len(meanings(key)) != 1 for key in ours):
                raise ValueError(f"There is no option {name!r}.")
            Options(ours)
        except ValueError as error:
            raise TypeError(str(error)) from None
        self.__options[name] = value

    def set_problem_scaling(
        self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None
    ) -> None:
        """Factors for ``nlp_scaling_method="user-scaling"``. A negative `obj_scaling` maximizes."""
        obj_scaling = finite_number(obj_scaling, "obj_scaling")
        scales: dict[str, Any] = {}
        if abs(obj_scaling) != 1:
            scales["objective_scale"] = _reciprocals(obj_scaling, "obj_scaling", 1).item()
        if x_scaling is not None:
            scales["variable_scales"] = _reciprocals(x_scaling, "x_scaling", len(self.__bounds[0]))
        if g_scaling is not None and (m := len(self.__row_limits[0])):
            scales["row_scales"] = _reciprocals(g_scaling, "g_scaling", m)
        self.__scales = scales
        self.__maximizes = obj_scaling < 0

    addOption = add_option  # the names before cyipopt 1.0
    setProblemScaling = set_problem_scaling

    def close(self) -> None:
        """There is nothing to free."""

    def solve(self, x: Any, lagrange: Any = (), zl: Any = (), zu: Any = ()) -> tuple[Vector, dict[str, Any]]:
        """Solve from x, and from the multipliers `lagrange` if they are given.

        Returns
        -------
        x : ndarray
            The solution.
        info : dict
            ``x``, ``g``, ``obj_val``, ``mult_g``, ``mult_x_L``, ``mult_x_U``, ``status`` and ``status_msg``,
            with IPOPT's signs and codes.
        """
        n = len(self.__bounds[0])
        m = len(self.__row_limits[0])
        start = finite_vector(np.ravel(x), "x", n)
        for name, given in (("zl", zl), ("zu", zu)):  # they follow from x and `lagrange`
            finite_vector(given, name, n if len(given) else 0)
        options: dict[str, Any] = {"problem_type": "maximize"} if self.__maximizes else {}
        if self.__options.get("nlp_scaling_method") == "user-scaling":
            options |= self.__scales
        options |= from_ipopt(self.__options, n, self.__maximizes)
        sense = Settings(options).sense() or 1.0
        if len(lagrange):
            multipliers = -sense * finite_vector(lagrange, "lagrange", m)
            options = {"warm_start": from_multipliers(start, *self.__bounds, multipliers, m)} | options
        callbacks = Callbacks(self.__source, n, np.zeros(m, dtype=bool), wants_hessian(self.__options))
        model = callbacks.model(*self.__bounds, *self.__row_limits)
        self.snopt_result = result = model.solve(start, Settings(options), self.__watcher(start, sense))
        model.return_to(result)
        info = self.__iterate(result, sense)
        info.update(obj_val=result.fun, status=status(result.inform), status_msg=result.message.encode())
        return info["x"], info

    def __watcher(self, start: Vector, sense: float) -> FromTheStart | None:
        intermediate = getattr(self.__source, "intermediate", None)
        if intermediate is None:
            return None
        before = start

        def watch(intermediate_result: Any) -> bool:
            nonlocal before
            state = intermediate_result
            step = state._record.step
            length = np.abs(state.x - before).max() / step if step else 0.0
            before = state.x
            self.__current = state, sense
            try:
                errors = state.constr_violation, state.optimality
                goes_on = intermediate(0, state.nit, state.fun, *errors, 0.0, length, 0.0, step, step, 0)
            finally:
                self.__current = None
            return goes_on is not None and not goes_on

        return FromTheStart(watch)

    def __iterate(self, state: Any, sense: float) -> dict[str, Any]:
        """IPOPT's signs are those of ∇f + Jᵀ mult_g − mult_x_L + mult_x_U = 0."""
        lower, upper = self.__bounds
        reduced = state.bound_multipliers
        return {
            "x": state.x.copy(),
            "g": state.constraint_values.copy(),
            "mult_g": -state.constraint_multipliers,
            "mult_x_L": np.where((sense * reduced > 0) & np.isfinite(lower), reduced, 0.0),
            "mult_x_U": np.where((sense * reduced < 0) & np.isfinite(upper), -reduced, 0.0),
        }

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector]:
        """In ``intermediate``: ``x``, ``g``, ``mult_g``, ``mult_x_L`` and ``mult_x_U``, never scaled."""
        if self.__current is None:
            raise RuntimeError("The current iterate can only be had during a call of intermediate.")
        return self.__iterate(*self.__current)

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector]:
        """In ``intermediate``: what is left of each optimality condition, never scaled."""
        now = self.get_current_iterate()
        assert self.__current is not None
        state, sense = self.__current
        above = now["x"] - self.__bounds[0]
        below = self.__bounds[1] - now["x"]
        rows_above = now["g"] - self.__row_limits[0]
        rows_below = self.__row_limits[1] - now["g"]
        return {
            "x_L_violation": np.maximum(-above, 0.0),
            "x_U_violation": np.maximum(-below, 0.0),
            "compl_x_L": _gaps(now["mult_x_L"], above),
            "compl_x_U": _gaps(now["mult_x_U"], below),
            "grad_lag_x": state.bound_multipliers - now["mult_x_L"] + now["mult_x_U"],
            "g_violation": np.maximum(-np.minimum(rows_above, rows_below), 0.0),
            "compl_g": _gaps(now["mult_g"], np.where(sense * now["mult_g"] < 0, -rows_above, rows_below)),
        }


def _limits(given: Any, name: str, size: int, side: int) -> Vector:
    if given is not None and np.size(given) != size:
        raise ValueError(f"{name} has {np.size(given)} entries, but must have {size}.")
    return with_infinities(limit_vector(given, name, size, side * np.inf), side * _NO_LIMIT)


def _reciprocals(factors: Any, name: str, size: int) -> Vector:
    vector = finite_vector(factors, name, size)
    if not vector.all():
        raise ValueError(f"{name} must not hold a zero.")
    return 1 / np.abs(vector)


def _gaps(multipliers: Vector, distances: Vector) -> Vector:
    return multipliers * np.where(np.isfinite(distances), distances, 0.0)
