"""A stand-in for CasADi's ``nlpsol``. It needs the extra ``scipy_snopt[casadi]``."""

from scipy_snopt._bridges.casadi.entry import require_casadi as _require_casadi

_require_casadi("scipy_snopt.casadi", "casadi")

from scipy_snopt._bridges.casadi.nlpsol import nlpsol  # noqa: E402

__all__ = ["nlpsol"]
