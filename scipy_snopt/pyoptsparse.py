"""An optimizer for pyOptSparse, and the call that puts it in the place of the name "SNOPT"."""

from importlib.util import find_spec as _find_spec

if _find_spec("pyoptsparse") is None:
    raise ImportError(
        "This bridge needs pyOptSparse, which is not on PyPI: conda install -c conda-forge pyoptsparse"
    )

from scipy_snopt._bridges.pyoptsparse.optimizer import SNOPT, install

__all__ = ["SNOPT", "install"]
