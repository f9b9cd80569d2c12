"""Patterns and grouped products, against JAX's own dense derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

jax = pytest.importorskip("jax")

import jax.numpy as jnp  # noqa: E402
from jax import lax  # noqa: E402
from jax.experimental.sparse import BCOO, BCSR  # noqa: E402

from scipy_snopt._functions.jax.dependence import find_pattern  # noqa: E402
from scipy_snopt._functions.jax.jacobian import Jacobian  # noqa: E402

N = 48
BAND = np.eye(N) + 2 * np.eye(N, k=3)
BY_ROWS = BCSR.fromdense(BAND)
PADDED = BCOO.fromdense(BAND, nse=2 * N)
PICKS = np.random.default_rng(0).integers(N, size=N)


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def shifted(x):
    return jnp.sin(x) * jnp.roll(x, 1)


def newton_roots(x):
    return lax.while_loop(lambda r: jnp.abs(r**2 - x).max() > 1e-12, lambda r: (r + x / r) / 2, x + 1)


@jax.custom_vjp
def cube(x):
    return x**3


cube.defvjp(lambda x: (x**3, x), lambda x, weights: (3 * x**2 * weights,))

# For each of these, every entry of the pattern is nonzero at some point.
EXACT = {
    "slices": lambda x: jnp.diff(x[::-1] ** 2)[::2] + jnp.pad(x[:22] * x[7], 1),
    "shapes": lambda x: jnp.stack(jnp.split(jnp.tile(x, 2).reshape(8, 12).T, 2)).prod(axis=0),
    "branches": lambda x: jnp.where(x > 1, shifted(x), jnp.maximum(x, x[::-1])) + jnp.floor(x.sum()),
    "masks": lambda x: jnp.where(jnp.arange(N) < 9, x, x[0]) + (np.arange(N) % 2) * x[::-1] ** 2,
    "indices": lambda x: x[PICKS].at[3:6].set(x[:3] ** 2).at[PICKS[:9]].add(x[9:18] ** 3),
    "out of range": lambda x: jnp.take(x, np.array([1, 99]), fill_value=7.0) ** 2,
    "products": lambda x: jnp.sin(BAND @ x) + x @ BAND,
    "sparse products": lambda x: jnp.sin(BY_ROWS @ x) + x @ PADDED,
    "sparse entries": lambda x: BCOO((x[:8], PICKS[:16].reshape(8, 2) % 6), shape=(6, 8)) @ x.reshape(8, 6),
    "batches": lambda x: jnp.einsum("bij,bjk->bki", x.reshape(4, 3, 4), x[::-1].reshape(4, 4, 3)),
    "sums": lambda x: jnp.cumsum(x.reshape(8, 6) ** 2, axis=1) + x.reshape(8, 6).sum(axis=0),
    "convolution": lambda x: jnp.convolve(x**2, jnp.array([1.0, -2, 1])),
    "solves": jax.jit(
        lambda x: jax.vmap(lambda v: jnp.linalg.solve(v[:4].reshape(2, 2), v[4:]))(x.reshape(8, 6))
    ),
    "table": lambda x: jnp.interp(x, jnp.linspace(0, 2, 5), jnp.arange(5.0) ** 2),
    "cond": lambda x: lax.cond(x[0] > 1, shifted, jax.checkpoint(lambda y: jax.nn.relu(y[::-1])), x),
    "map": lambda x: lax.map(lambda v: v.prod() * x[0], x.reshape(-1, 2)),
    "scan": lambda x: lax.scan(lambda last, v: (v, last * v**2), 1.0, x, reverse=True)[1],
    "loop": lambda x: lax.fori_loop(1, 9, lambda i, out: out.at[i].set(x[i] * x[i - 1]), jnp.zeros(9)),
    "while": newton_roots,
}
# Here it may hold more.
COVERED = {
    "sort": lambda x: jnp.sort(x.reshape(6, 8), axis=1) ** 2,
    "index from x": lambda x: x.at[jnp.argmax(x)].add(x[0] ** 2) * lax.dynamic_slice(x, [jnp.argmin(x)], [1]),
    "fft": lambda x: jnp.abs(jnp.fft.rfft(x[:8])),
}


def forward_pattern(function, n=N):
    x = np.zeros(n)
    return find_pattern(lambda v, y: jax.jvp(function, (y,), (v,))[1], x, x)


def nonzeros(function):
    points = np.random.default_rng(1).uniform(0.1, 2, (40, N))
    return np.any(np.asarray(jax.jit(jax.vmap(jax.jacfwd(function)))(points)) != 0, axis=0)


@pytest.mark.parametrize("name", EXACT | COVERED)
def test_a_pattern_holds_every_entry(name):
    def function(x):
        return (EXACT | COVERED)[name](x).ravel()

    found, true = forward_pattern(function).toarray(), nonzeros(function)
    assert np.all(found >= true)
    assert name in COVERED or np.array_equal(found, true)


@pytest.mark.parametrize("name", ["slices", "sparse products", "solves", "scan"])
def test_a_hessians_pattern_holds_every_entry_and_is_sparse(name):
    gradient = jax.grad(lambda x: jnp.sum(jnp.sin(EXACT[name](x))))
    found = forward_pattern(gradient).toarray()
    assert np.all(found >= nonzeros(gradient))
    assert found.mean() < 0.25


@pytest.mark.parametrize(
    ("function", "n_products"),
    [
        (shifted, 2),
        (lambda x: jnp.append(shifted(x) * x[0], x @ x), 4),
        (lambda x: cube(shifted(x)), 2),
        (lambda x: newton_roots(x[1:] * x[:-1]), 2),
        (lambda x: x / x.sum(), N),
        (lambda x: jnp.ones(N), 0),
    ],
    ids=["band", "dense row and column", "reverse only", "forward only", "dense", "constant"],
)
def test_a_jacobian_takes_few_products(function, n_products):
    x = np.random.default_rng(2).uniform(0.5, 2, N)
    jacobian = Jacobian(function, np.zeros(N))
    steps = 1e-6 * np.eye(N)
    differences = jax.jit(jax.vmap(lambda step: function(x + step) - function(x - step)))(steps).T / 2e-6
    assert_allclose(sparse.csr_array(jacobian(x)).toarray(), differences, atol=1e-6)
    assert jacobian.n_products == n_products


def test_a_large_dense_pattern_is_given_up_before_it_is_made():
    assert forward_pattern(lambda x: x / x.sum(), 100_000) is None
