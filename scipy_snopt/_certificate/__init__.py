"""The measurement on which every success of a nonlinear solve rests. docs/success.md has the formulas."""
