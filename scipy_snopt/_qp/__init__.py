"""The QP layer: solvers for linear and quadratic programs."""
