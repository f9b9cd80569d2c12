"""Where a `Sensitivity` that an earlier release pickled looks for its class."""

from scipy_snopt._api.sensitivity.answer import Sensitivity

__all__ = ["Sensitivity"]
