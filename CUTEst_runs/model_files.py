"""An MPS, QPS or .nl file as a `Model`."""

import numpy as np
from models import Model
from scipy import sparse

from scipy_snopt import read_mps, read_nl
from scipy_snopt._bridges.ampl.names import is_nl


def load(path: str) -> Model:
    p = read_nl(path) if is_nl(path) else read_mps(path)
    sign = -1 if p.maximize else 1
    flat = sparse.csr_array((p.n, p.n))
    cost = np.zeros(p.n) if p.cost is None else p.cost
    quadratic = flat if p.quadratic is None else sparse.csr_array(p.quadratic)
    objective = p.objective or (lambda x: 0.0)
    gradient = p.gradient or np.zeros_like
    hessian = p.hessian  # read_nl gives one with any objective, and a program has neither
    return Model(
        x0=np.clip(0.0, p.lower, p.upper) if p.x0 is None else p.x0,
        lower=p.lower,
        upper=p.upper,
        row_lower=np.concatenate([p.constraint_lower if p.constraints else [], p.linear_lower]),
        row_upper=np.concatenate([p.constraint_upper if p.constraints else [], p.linear_upper]),
        matrix=sparse.csr_array(p.matrix),
        objective=lambda x: sign * (p.constant + x @ (cost + 0.5 * (quadratic @ x)) + objective(x)),
        gradient=lambda x: sign * (cost + quadratic @ x + gradient(x)),
        hessian=lambda x: sign * (_sum_with_zeros(quadratic, hessian(x)) if hessian else quadratic),
        rows=p.constraints or (lambda x: np.empty(0)),
        jacobian=p.jacobian or (lambda x: sparse.csr_array((0, p.n))),
        row_hessian=p.constraint_hessian or (lambda x, v: flat),
        program=None if p.objective or p.constraints else p,
    )


def _sum_with_zeros(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """SciPy's sum drops the entries that are zero at this point, and IPOPT needs them in its pattern."""
    parts = first.tocoo(), second.tocoo()
    places = np.concatenate([part.coords for part in parts], axis=1)
    return sparse.csr_array((np.concatenate([part.data for part in parts]), tuple(places)), first.shape)
