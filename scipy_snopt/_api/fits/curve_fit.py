"""The adapter for `scipy.optimize.curve_fit`."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from scipy_snopt._api.fits.arguments import NO_BOUNDS, read_limits
from scipy_snopt._api.fits.covariance import covariance
from scipy_snopt._api.fits.data import Data
from scipy_snopt._api.fits.fit import Fit
from scipy_snopt._api.fits.least_squares import least_squares
from scipy_snopt._api.result import Result
from scipy_snopt._api.signatures import is_positional, parameters_of
from scipy_snopt._functions.residuals.linearization import triangular_factor
from scipy_snopt._functions.residuals.squares import Squares
from scipy_snopt._model.records import Vector
from scipy_snopt._model.validation import finite_vector
from scipy_snopt._model.warning import warn

_SIGNATURE = inspect.signature(least_squares)
_UNKNOWN = "Covariance of the parameters could not be estimated: "
_MARGIN = 10.0  # over the Jacobian's error, within which a singular value may be 0


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = NO_BOUNDS,
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    constraints: Any = (),
    options: Mapping[str, Any] | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """`scipy.optimize.curve_fit`, under constraints: fit ``f(xdata, *parameters)`` to `ydata`.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *parameters) -> array``.
    xdata : array_like or object
        Passed to `f`.
    ydata : array_like, shape (m,)
        The measurements.
    p0 : array_like, shape (n,), optional
        The start. By default each parameter of `f` starts at 1, or midway between its bounds, or 1 from its
        only bound.
    sigma : float or array_like, shape (m,) or (m, m), optional
        The standard deviations of `ydata`, or its covariance.
    absolute_sigma : bool, optional
        Whether `sigma` is in the units of `ydata`. Otherwise it is scaled to suit the residuals.
    check_finite : bool, optional
        Whether inf and NaN in the data are errors. By default they are, unless there is a `nan_policy`.
    bounds : Bounds or (lower, upper), optional
        As for `least_squares`.
    method : optional
        It chooses among SciPy's algorithms, and has no effect.
    jac : callable, "2-point", "3-point" or "cs", optional
        ``jac(xdata, *parameters) -> array`` of shape (m, n), or how to estimate it.
    full_output : bool, optional
        Whether to return the last three values too.
    nan_policy : None, "raise" or "omit", optional
        What to do with points that have a NaN.
    constraints : LinearConstraint, NonlinearConstraint, dict, or a sequence of them, optional
        On the vector of parameters, as for `minimize`.
    options : mapping, optional
        See `Options`.
    **kwargs
        Further arguments of `least_squares`; or ``maxfev``, ``epsfcn``, ``diag`` and ``col_deriv`` of
        SciPy's `leastsq`, whose ``factor`` has no effect.

    Returns
    -------
    popt : ndarray, shape (n,)
        The parameters.
    pcov : ndarray, shape (n, n)
        Their covariance, with the active bounds and constraints held. A parameter on a bound has zeros.
    infodict : dict
        SciPy's ``nfev``, ``fvec``, ``fjac``, ``ipvt`` and ``qtf``, and the ``result`` of `least_squares`.
    mesg : str
        That result's message.
    ier : int
        And its status.

    Raises
    ------
    RuntimeError
        If the fit fails. Its ``snopt_result`` is the result of `least_squares`.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If the data do not determine some parameters, which it names. `pcov` is then infinite.

    Examples
    --------
    >>> from scipy.optimize import LinearConstraint
    >>> through_one = LinearConstraint([1, 1], 1, 1)
    >>> popt, pcov = curve_fit(lambda x, a, b: a * x + b, [0, 2, 3], [-1, 3, 5.6], constraints=through_one)
    >>> popt.round(6), pcov.round(6).tolist()
    (array([ 2.2, -1.2]), [[0.01, -0.01], [-0.01, 0.01]])
    """
    if not callable(f):
        raise TypeError(f"f must be callable, not {type(f).__name__}.")
    names = [p.name for p in parameters_of(f) if is_positional(p)][1:]
    if p0 is None and not names:
        raise ValueError("Unable to determine number of fit parameters. Give p0.")
    start = _default_start(bounds, len(names)) if p0 is None else finite_vector(np.ravel(p0), "p0")
    data = Data(xdata, ydata, sigma, check_finite, nan_policy)
    if "args" in kwargs or "kwargs" in kwargs:
        raise ValueError("'args' and 'kwargs' are not supported: f takes only xdata and the parameters.")
    is_transposed = kwargs.pop("col_deriv", False)
    if callable(jac):
        jac = partial(data.jacobian, jac=jac, is_transposed=is_transposed)
    given = _SIGNATURE.bind(
        partial(data.residuals, model=f),
        start,
        "2-point" if jac is None else jac,
        bounds,
        "trf" if method is None else method,
        constraints=constraints,
        options=options,
        **_from_leastsq(kwargs),
    )
    given.apply_defaults()
    with closing(Fit(given.arguments)) as fit:
        if method in (None, "lm") and fit.is_unconstrained and 1 < data.y.size < len(start):
            raise TypeError(
                f"The number of func parameters={len(start)} must not exceed the number of data "
                f"points={data.y.size}."
            )
        result = fit.solve()
        if not result.success:
            error = RuntimeError(f"Optimal parameters not found: {result.message}")
            error.snopt_result = result  # type: ignore[attr-defined]
            raise error
        names += [f"parameter {j}" for j in range(len(names), len(start))]
        pcov = _covariance(fit.squares, result, absolute_sigma, names)
    if not full_output:
        return result.x, pcov
    return result.x, pcov, _details(result), result.message, result.status


def _default_start(bounds: Any, n: int) -> Vector:
    limits = read_limits(bounds, n)
    lower, upper = np.broadcast_to(limits.lb, n), np.broadcast_to(limits.ub, n)
    with np.errstate(invalid="ignore"):
        choices = [(lower + upper) / 2, lower + 1, upper - 1]
    return np.select(np.isfinite(choices), choices, 1.0)


def _from_leastsq(kwargs: dict[str, Any]) -> dict[str, Any]:
    """Its keywords, under the names that `least_squares` has for them."""
    kwargs.pop("factor", None)
    if maxfev := kwargs.pop("maxfev", None):
        kwargs.setdefault("max_nfev", maxfev)
    if (epsfcn := kwargs.pop("epsfcn", None)) is not None and epsfcn > math.ulp(1.0):
        kwargs.setdefault("diff_step", math.sqrt(epsfcn))
    if (diag := kwargs.pop("diag", None)) is not None:
        kwargs.setdefault("x_scale", 1 / finite_vector(diag, "diag"))
    return kwargs


def _covariance(squares: Squares, result: Result, is_absolute: bool, names: list[str]) -> Any:
    m, n = result.jac.shape
    precision = math.ulp(1.0) * math.sqrt(m)
    if squares.estimates is not None:
        squares.sharpen(result.x)
        precision = max(precision, squares.estimates.error)
    jacobian = squares.linearization(result.x).weighted_jacobian()
    found = covariance(
        triangular_factor(jacobian), result._held_rows, result.active_mask == 0, _MARGIN * precision
    )
    if found.is_undetermined.any():
        warn(f"{_UNKNOWN}the data do not determine {', '.join(np.array(names[:n])[found.is_undetermined])}.")
    elif is_absolute:
        return found.matrix
    elif m > found.freedom:
        return found.matrix * (2 * result.cost / (m - found.freedom))
    else:
        warn(f"{_UNKNOWN}there are no more points than free parameters, so the scatter is unknown.")
    return np.full((n, n), np.inf)


def _details(result: Result) -> dict[str, Any]:
    """As from MINPACK: the Jacobian's pivoted QR factors, with R in the transpose of `fjac`."""
    details = {"nfev": result.nfev, "fvec": result.fun, "result": result}
    if not sparse.issparse(result.jac):
        product, factor, order = linalg.qr_multiply(result.jac, result.fun, pivoting=True)
        details["fjac"] = np.pad(factor.T, [(0, 0), (0, len(result.fun) - len(factor))])
        details |= {"ipvt": order, "qtf": product}
    return details
