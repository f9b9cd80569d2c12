"""A nonlinear solve from end to end: its set-up, first point, schedule of methods, and outcome."""
