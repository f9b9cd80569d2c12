"""AMPL's .nl files and its protocol for solvers. Only `entry` is imported with the package."""
