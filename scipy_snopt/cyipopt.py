"""A stand-in for cyipopt's `Problem`. It does not need cyipopt."""

from scipy_snopt._bridges.ipopt.callbacks import CyIpoptEvaluationError
from scipy_snopt._bridges.ipopt.problem import Problem

__all__ = ["CyIpoptEvaluationError", "Problem"]
