"""`from_casadi`."""

from typing import Any

from scipy_snopt._model.problem import SparseNP


def from_casadi(
    nlp: Any,
    *,
    x0: Any = None,
    lbx: Any = None,
    ubx: Any = None,
    lbg: Any = None,
    ubg: Any = None,
    p: Any = None,
    expand: bool = False,
) -> SparseNP:
    """Make a CasADi model into a problem with sparse first and second derivatives.

    The linear rows and variables are found. Results list the rows in the order of ``g``.

    Parameters
    ----------
    nlp : casadi.Opti or dict
        An ``Opti``, with its initial values and parameters as they are now, or the dict that ``nlpsol``
        takes: ``x``, and any of ``f``, ``g`` and ``p``, in SX or MX.
    x0, lbx, ubx, lbg, ubg : array_like, optional
        For a dict, the start and the limits on ``x`` and ``g``. One number stands for all entries.
    p : array_like, optional
        For a dict with parameters, their values.
    expand : bool, optional
        Turn MX into SX first. That is faster for a model of many small operations, and takes more memory.

    Returns
    -------
    SparseNP

    Raises
    ------
    ValueError
        If a value is missing or has the wrong size, or the model has integers or matrix inequalities.
    ImportError
        Without the extra ``scipy_snopt[casadi]``.
    """
    require_casadi("from_casadi", "casadi")
    from scipy_snopt._bridges.casadi.models import convert

    values = {"x0": x0, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg, "p": p}
    return convert(nlp, {name: value for name, value in values.items() if value is not None}, expand)


def require_casadi(user: str, extra: str) -> None:
    try:
        import casadi  # noqa: F401
    except ImportError as error:
        raise ImportError(f'{user} needs CasADi: pip install "scipy_snopt[{extra}]"') from error
