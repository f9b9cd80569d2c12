"""`sensitivity`, whose code is imported on first use."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scipy_snopt._api.sensitivity.answer import Sensitivity


def sensitivity(
    model: Callable[[Any], Any], parameters: Any, result: Any, *, options: Mapping[str, Any] | None = None
) -> "Sensitivity":
    """How a solution moves with the data of its problem, without solving again.

    Parameters
    ----------
    model : callable
        ``model(p)`` returns a `SparseNP`, or a dict of `minimize`'s arguments. It is called at `parameters`
        and three times or more, nearby, for each of them.
    parameters : float or array_like, shape (k,)
        The values at which the problem was solved.
    result : OptimizeResult
        The solution of ``model(parameters)``.
    options : mapping, optional
        Those of the solve. Only ``derivatives``, ``problem_type`` and ``infinite_bound_size`` matter.

    Returns
    -------
    Sensitivity
        With the derivatives ``x`` (n by k), ``fun`` (k), ``constraint_multipliers`` (m by k) and
        ``bound_multipliers``; the ``decrease`` and ``increase`` of each parameter that keep the active set,
        and what they are ``decrease_limited_by`` and ``increase_limited_by``; ``regular`` and ``message``.

    Raises
    ------
    ValueError
        If the result is not optimal, or belongs to another problem.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If a derivative may be one-sided or not exist. The text is ``message``.

    Examples
    --------
    >>> def model(p):
    ...     return SparseNP(quadratic=[[2, 0], [0, 2]], matrix=[[1, 1]], linear_lower=p[0], upper=[3, 9])
    >>> change = sensitivity(model, [2.0], solve(model([2.0])))
    >>> change.x.round(6).tolist(), change.increase.round(6).tolist(), change.increase_limited_by
    ([[0.5], [0.5]], [4.0], ('x[0]',))
    """
    from scipy_snopt._api.sensitivity.study import study

    return study(model, parameters, result, options)
