"""The primal active-set method: the simplex method, and the reduced Hessian that extends it to QPs."""
