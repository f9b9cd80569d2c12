"""An OpenMDAO model as a `SparseNP`, and the driver that solves it."""
