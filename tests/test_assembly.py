import numpy as np
import pytest
from scipy import sparse

from scipy_snopt._linalg.assembly import Assembly


@pytest.mark.parametrize("density", [0.0, 0.1, 1.0])
@pytest.mark.parametrize("is_symmetrized", [False, True])
def test_pieces_add_up_on_a_pattern_that_grows(density, is_symmetrized):
    n, rng = 37, np.random.default_rng(0)
    assembly = Assembly(n, n)
    pattern = np.zeros((n, n), bool)
    for count in (0, 0, 50, 50):
        dense = rng.normal(size=(n, n)) * (rng.random((n, n)) < density)
        rows = sparse.random_array((5, n), density=0.1, rng=rng, format="csr")[:, ::-1]
        places = rng.integers(n, size=(2, count), dtype=np.intc)
        values = rng.normal(size=count)
        assembly.add(dense, 0, -2.0)
        assembly.add(rows, 3, 1.0)
        assembly.add_entries(*places, values)
        total = -2 * dense.T
        total[:, 3:8] += rows.toarray().T
        np.add.at(total, tuple(places), values)
        if is_symmetrized:
            assembly.symmetrize()
            total = (total + total.T) / 2
        matrix = assembly.finish().to_scipy()
        pattern |= total != 0
        np.testing.assert_allclose(matrix.toarray(), total, atol=1e-14)
        assert matrix.has_canonical_format
        assert matrix.nnz == pattern.sum()
