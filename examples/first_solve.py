"""Hock and Schittkowski's problem 71, with no derivatives. Only the word `snopt` is new."""

import numpy as np
from scipy.optimize import minimize

from scipy_snopt import snopt

result = minimize(
    lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
    x0=[1, 5, 5, 1],
    method=snopt,
    bounds=[(1, 5)] * 4,
    constraints=[
        {"type": "ineq", "fun": lambda x: np.prod(x) - 25},
        {"type": "eq", "fun": lambda x: x @ x - 40},
    ],
    options={"disp": True},
)
print(f"\nx = {result.x}\nf = {result.fun:.7f}\nmultipliers = {result.constraint_multipliers}")
