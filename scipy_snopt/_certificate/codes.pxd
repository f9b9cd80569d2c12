# What the curvature is measured from.
cdef enum Source:
    HESSIAN
    GRADIENTS
    VALUES

# What a direction has proved to be. From FALLEN on, the measurement ends.
cdef enum Shape:
    CURVED
    FLAT
    DOWNWARD
    FALLEN  # a look along it has found a gain
    BLOCKED  # by a limit, either way
    ROUGH  # no parabola fits it
