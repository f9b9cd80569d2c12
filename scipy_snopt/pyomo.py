"""Importing this registers the solver "scipy_snopt" in both of Pyomo's factories.

It needs the extra ``scipy_snopt[pyomo]``.
"""

from importlib.util import find_spec as _find_spec

from scipy_snopt._bridges.casadi.entry import require_casadi as _require_casadi

_OLDEST = (6, 11)
_ADVICE = 'This bridge needs Pyomo {}.{} or later: pip install "scipy_snopt[pyomo]"'.format(*_OLDEST)

if _find_spec("pyomo") is None:
    raise ImportError(_ADVICE)

from pyomo.version import version_info as _version  # noqa: E402

if _version < _OLDEST:
    raise ImportError(_ADVICE)
_require_casadi("This bridge", "pyomo")

from scipy_snopt._bridges.pyomo.legacy import register as _register  # noqa: E402

_register()

__all__: list[str] = []
