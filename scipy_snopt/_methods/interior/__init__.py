"""A primal-dual interior method for the first iterations of a large problem with a sparse Hessian."""
