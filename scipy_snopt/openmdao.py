"""A driver for OpenMDAO and Dymos. It needs the extra ``scipy_snopt[openmdao]``."""

from importlib.util import find_spec as _find_spec

if _find_spec("openmdao") is None:
    raise ImportError('SnoptDriver needs OpenMDAO: pip install "scipy_snopt[openmdao]"')

from scipy_snopt._bridges.openmdao.driver import SnoptDriver

__all__ = ["SnoptDriver"]
