"""The efficient frontier of a portfolio: the best return at each level of risk, each from the last."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from scipy_snopt import snopt

rng = np.random.default_rng(0)
n = 40
exposures = rng.normal(0.0, 0.1, (n, 4))
covariance = exposures @ exposures.T + np.diag(rng.uniform(0.01, 0.05, n))
returns = rng.uniform(0.02, 0.12, n)


def best_portfolio(risk, earlier=None):
    variance = NonlinearConstraint(
        lambda w: w @ covariance @ w, -np.inf, risk**2, lambda w: 2 * covariance @ w
    )
    return minimize(
        lambda w: returns @ w,
        np.full(n, 1 / n),
        method=snopt,
        jac=lambda w: returns,
        bounds=[(0, 0.2)],
        constraints=[variance, LinearConstraint(np.ones(n), 1, 1)],
        options={"Maximize": True, "warm_start": earlier},
    )


result, warm, cold = None, 0, 0
for risk in np.linspace(0.05, 0.07, 11):
    result = best_portfolio(risk, result)
    warm, cold = warm + result.nfev, cold + best_portfolio(risk).nfev
    print(f"risk {risk:.3f}  return {result.fun:.4f}  assets held {np.count_nonzero(result.x)}")
print(f"evaluations: {warm} warm, {cold} cold")
