"""Where results that were pickled in formats 1 and 2 look for their class."""

from scipy_snopt._api.result import Result

__all__ = ["Result"]
