"""A transport problem as an LP, and what one more unit at each plant would save."""

import numpy as np
from scipy import sparse

from scipy_snopt import linprog

supply, demand = np.array([175, 750]), np.array([325, 250, 275])
freight = np.array([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]])

result = linprog(
    freight.ravel(),
    A_ub=sparse.kron(sparse.eye_array(2), np.ones((1, 3))),
    b_ub=supply,
    A_eq=sparse.kron(np.ones((1, 2)), sparse.eye_array(3)),
    b_eq=demand,
)
print(f"cost = {result.fun:.1f}\nshipments =\n{result.x.reshape(2, 3)}")
print(f"marginal cost of supply = {result.ineqlin.marginals}")
