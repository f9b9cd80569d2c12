"""An iterate from a warm start, which keeps it in the user's units."""

import numpy as np

from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.sizes import Sizes
from scipy_snopt._model.records import Restart


def load(restart: Restart, iterate: Iterate, sizes: Sizes) -> None:
    """Take up what fits of a saved state. The iterate is at its point already, and has a model."""
    n = len(restart.x)
    memory = {name: values for name, values in restart.memory.items() if np.isfinite(values).all()}
    iterate.model.load(memory)
    if restart.n_nonlinear_rows != len(iterate.penalties) or not np.isfinite(restart.multipliers).all():
        return
    iterate.is_warm = iterate.trusts_multipliers = True
    np.asarray(iterate.state)[:] = restart.state
    np.asarray(iterate.multipliers)[:] = restart.multipliers * sizes.units[n:] / sizes.objective_unit
    if np.shape(memory.get("penalties")) == (restart.n_nonlinear_rows,):
        np.asarray(iterate.penalties)[:] = np.abs(memory["penalties"])
    if np.shape(memory.get("trusted", ())) == (n,):
        np.asarray(sizes.trusted)[:] = np.clip(memory["trusted"], sizes.trusted, 1.0)
    if np.shape(memory.get("travel", ())) == (n,):
        np.asarray(sizes.travel)[:] = np.abs(memory["travel"])
    if np.shape(memory.get("spread", ())) == (1,):
        sizes.spread = abs(memory["spread"][0])
