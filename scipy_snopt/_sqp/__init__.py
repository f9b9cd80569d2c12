"""The SQP layer: major iterations on a nonlinear problem."""
