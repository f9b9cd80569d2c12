"""Sparse LU factors of a basis, with column updates."""
