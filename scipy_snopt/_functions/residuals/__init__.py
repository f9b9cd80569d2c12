"""An objective that is a sum over residuals, with its Jacobian."""
