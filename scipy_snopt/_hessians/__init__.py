"""Models of the Lagrangian's Hessian that keep its sparsity."""
