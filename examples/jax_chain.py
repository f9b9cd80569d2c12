"""A chain of length 2.6 hangs between two posts 2 apart. JAX differentiates; it needs scipy_snopt[jax]."""

import jax.numpy as jnp
import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from scipy_snopt import snopt

LINKS = 200


def joints(z):
    x, y = z.reshape(2, -1)
    return jnp.concatenate([jnp.zeros(1), x, jnp.full(1, 2.0)]), jnp.pad(y, 1)


def height(z):
    return jnp.mean(joints(z)[1])


def stretch(z):
    x, y = joints(z)
    return (jnp.diff(x) ** 2 + jnp.diff(y) ** 2) / (2.6 / LINKS) ** 2


along = np.linspace(0, 2, LINKS + 1)[1:-1]
result = minimize(
    height,
    np.concatenate([along, 0.5 * along * (along - 2)]),
    method=snopt,
    constraints=NonlinearConstraint(stretch, -np.inf, 1),
    options={"derivatives": "jax", "disp": True},
)
print(f"lowest point = {result.x.min():.3f}")
