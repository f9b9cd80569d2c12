"""Sparse LDLᵀ factors of a symmetric indefinite matrix."""
