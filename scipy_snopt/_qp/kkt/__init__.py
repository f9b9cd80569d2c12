"""QP solvers for many degrees of freedom, on a sparse factorization of the KKT matrix."""
