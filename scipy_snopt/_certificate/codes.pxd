# What the curvature is measured from.
cdef enum Source:
    HESSIAN
    GRADIENTS
    VALUES

# What a direction has proved to be. From BLOCKED on, the measurement ends.
cdef enum Shape:
    CURVED
    FLAT
    DOWNWARD
    BLOCKED  # by a limit, either way
    ROUGH  # no parabola fits it
