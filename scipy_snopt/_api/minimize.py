"""The adapter for `scipy.optimize.minimize`."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy import optimize

from scipy_snopt._api.result import Result
from scipy_snopt._api.scipy_forms import SCHEMES, given_hessian
from scipy_snopt._api.scipy_problem import read_problem
from scipy_snopt._api.solve import run
from scipy_snopt._model.functions import Function
from scipy_snopt._model.options import Options
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import as_args, check_callable, start_vector


def snopt(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Result:
    """Sparse sequential quadratic programming, as the `method` of `scipy.optimize.minimize`.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``.
    x0 : array_like, shape (n,)
        The start. It need not meet the bounds or the constraints.
    args : tuple, optional
        Further arguments of `fun`, `jac`, `hess` and `hessp`.
    jac : callable, optional
        The objective's gradient, ``jac(x, *args) -> array``. Without it, finite differences are used.
    hess : callable, optional
        The objective's Hessian, ``hess(x, *args)``: dense, sparse or a `LinearOperator`. It is used if each
        `NonlinearConstraint` has a callable ``hess`` too, and there is no dict constraint.
    hessp : callable, optional
        In place of `hess`, its product with a vector: ``hessp(x, p, *args) -> array``.
    bounds : Bounds or sequence of (min, max), optional
        Limits on the variables, with None or inf for no limit. No function is evaluated outside them.
    constraints : LinearConstraint, NonlinearConstraint, dict, or a sequence of them, optional
        As for SLSQP or trust-constr. A `LinearConstraint` holds at every iterate. A Jacobian may be sparse,
        and a missing one is estimated.
    callback : callable, optional
        ``callback(intermediate_result)``, ``callback(xk, state)`` or ``callback(xk)``, called after each
        major iteration. It stops the solve by raising `StopIteration`; the first two also by returning true.
    **options
        See `Options`. SciPy's own, such as ``maxiter``, ``ftol`` and ``disp``, are among them.

    Returns
    -------
    OptimizeResult
        The fields of SLSQP and trust-constr, and ``inform``, ``constraint_multipliers``,
        ``bound_multipliers``, ``history`` and ``log``. ``status`` is 0 on success and else the inform number.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> disc = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    >>> result = minimize(lambda x: x.sum(), [0.0, 0.5], method=snopt, constraints=disc)
    >>> result.x.round(6), result.constraint_multipliers.round(6)
    (array([-1., -1.]), array([0.5]))
    """
    settings = Settings(options)
    x = start_vector(x0)
    check_callable(fun, "fun")
    if not (jac is None or callable(jac)):
        raise TypeError("jac must be callable or None here. scipy_snopt.minimize takes its other forms.")
    objective = Function("objective", fun, jac, as_args(args))
    objective.hessian = given_hessian(hess, "hess")
    objective.hessian_product = given_hessian(hessp, "hessp")
    problem, layout = read_problem(objective, len(x), bounds, constraints, settings)
    return run(problem, x, settings, layout, callback)


class _Name(str):
    """What `snopt.lower()` gives. shgo looks a method up by that, and knows a user's own as "_custom"."""

    def startswith(self, *args: Any) -> bool:
        # lmfit.minimize matches names by prefix, and would silently run its default method instead.
        raise TypeError("snopt is a function, and this caller takes only the names of methods.")


snopt.lower = lambda: _Name("_custom")  # type: ignore[attr-defined]


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """`scipy.optimize.minimize` with the method `snopt`, and the same arguments.

    Unlike SciPy's, it keeps ``jac="3-point"`` and ``jac="cs"``. The scheme then also serves the
    constraints that have no Jacobian and name no other.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``.
    x0 : array_like, shape (n,)
        The start. It need not meet the bounds or the constraints.
    args : tuple, optional
        Further arguments of `fun`, `jac`, `hess` and `hessp`.
    method : None, "snopt" or `snopt`, optional
        All three mean the same.
    jac : callable, bool, "2-point", "3-point" or "cs", optional
        The objective's gradient, or True if `fun` returns it after its value. A string chooses how it is
        estimated: by forward differences, central differences or complex steps.
    hess, hessp : callable, optional
        The objective's Hessian, or its product with a vector, as for `snopt`.
    bounds : Bounds or sequence of (min, max), optional
        Limits on the variables, as for `snopt`.
    constraints : LinearConstraint, NonlinearConstraint, dict, or a sequence of them, optional
        The other constraints, as for `snopt`.
    tol : float, optional
        The accuracy wanted. A loose one loosens the tolerances. A tight one is aimed at, but does not turn a
        solved problem into a failure.
    callback : callable, optional
        Called after each major iteration, as for `snopt`.
    options : mapping, optional
        See `Options`.

    Returns
    -------
    OptimizeResult
        As for `snopt`.
    """
    if not (method is None or method is snopt or (isinstance(method, str) and method.lower() == "snopt")):
        raise ValueError(f"method must be None, 'snopt' or snopt, not {method!r}.")
    options = Options(options)
    if isinstance(jac, str):
        if jac not in SCHEMES:
            raise ValueError(f"jac must be callable, a bool or one of {list(SCHEMES)}, not {jac!r}.")
        options = Options({"difference_scheme": jac, **options})
    return optimize.minimize(
        fun, x0, args, snopt, jac, hess, hessp, bounds, constraints, tol, callback, dict(options)
    )
