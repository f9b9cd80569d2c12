"""A nonlinear solve from end to end: its set-up, its first point, the schedule of methods, and its outcome."""
