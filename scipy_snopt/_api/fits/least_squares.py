"""The adapter for `scipy.optimize.least_squares`."""

from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from scipy_snopt._api.fits.arguments import NO_BOUNDS
from scipy_snopt._api.fits.fit import Fit
from scipy_snopt._api.result import Result


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = NO_BOUNDS,
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    constraints: Any = (),
    options: Mapping[str, Any] | None = None,
) -> Result:
    """`scipy.optimize.least_squares`, under constraints: minimize ``0.5 * sum(rho(fun(x)**2))``.

    Parameters
    ----------
    fun : callable
        The residuals, ``fun(x, *args, **kwargs) -> array``.
    x0 : array_like, shape (n,)
        The start. It must be within the bounds, but need not meet the constraints.
    jac : callable, "2-point", "3-point" or "cs", optional
        The residuals' Jacobian, dense, sparse or a `LinearOperator`; or how to estimate it.
    bounds : Bounds or (lower, upper), optional
        Each side is a number or an array. Equal bounds fix a variable.
    method, tr_solver, tr_options : optional
        They choose among SciPy's algorithms, and have no effect.
    ftol, xtol, gtol : float or None, optional
        Any of them below 1e-8 sharpens the answer. An `ftol` above 1e-6 is the part of the cost that may be
        left to gain.
    x_scale : array_like or "jac", optional
        The moves of the variables that count as equally long, or "jac" for the inverse norms of the columns.
    loss : "linear", "soft_l1", "huber", "cauchy", "arctan" or callable, optional
        ``rho``. A callable takes ``z = fun(x)**2``, and returns its value and two derivatives in 3 rows.
    f_scale : float, optional
        The residual at which a robust loss begins to discount.
    diff_step : array_like, optional
        The relative step of the differences.
    jac_sparsity : array_like or sparse matrix, optional
        Nonzero where an estimated Jacobian may be. It is then sparse, and one call serves many columns.
    max_nfev : int, optional
        The most calls of `fun`, not counting those that estimate a Jacobian.
    verbose : 0, 1 or 2, optional
        Print nothing, the closing figures, or the whole log.
    args : tuple, optional
        Further arguments of `fun` and `jac`.
    kwargs : mapping, optional
        Their keyword arguments.
    callback : callable, optional
        Called after each major iteration, as for `snopt`. An intermediate result has ``fun`` and ``cost``.
    workers : int or map-like callable, optional
        Evaluates the differences in parallel.
    constraints : LinearConstraint, NonlinearConstraint, dict, or a sequence of them, optional
        As for `minimize`.
    options : mapping, optional
        See `Options`. They override the arguments above.

    Returns
    -------
    OptimizeResult
        The fields of `minimize`, but with SciPy's ``cost``, ``fun`` (the residuals), ``jac``, ``grad`` and
        ``active_mask``. ``status`` is positive on success, 0 at a limit, −2 after a `StopIteration`, and
        otherwise −1; ``inform`` says more.

    Examples
    --------
    >>> on_circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    >>> result = least_squares(lambda x: x - [3, 4], [1.0, 0.0], constraints=on_circle)
    >>> result.x.round(6), round(result.cost, 6)
    (array([0.6, 0.8]), 8.0)
    """
    with closing(Fit(locals())) as fit:
        return fit.solve()
