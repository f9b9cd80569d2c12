"""Warnings that point at the user's own line."""

import sys
import warnings

from scipy.optimize import OptimizeWarning


def warn(text: str) -> None:
    """An OptimizeWarning that points at the first caller outside this package and SciPy."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("scipy_snopt.", "scipy.")):
        level += 1
        frame = frame.f_back
    warnings.warn(text, OptimizeWarning, stacklevel=level)
