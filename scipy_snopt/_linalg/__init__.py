"""The linear algebra layer: sparse matrices and the factorizations under the QP solvers."""
