"""An OpenMDAO model as the solver takes it, and the driver that solves it."""
