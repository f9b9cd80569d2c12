"""A chain of 40 links hangs between two posts, and rests on a floor. The model is a CasADi `Opti`."""

import casadi
import numpy as np

from scipy_snopt import from_casadi, solve

LINKS, LENGTH, SPAN, FLOOR = 40, 3.0, 2.0, -0.8

opti = casadi.Opti()
x = opti.variable(LINKS + 1)
y = opti.variable(LINKS + 1)
opti.minimize(casadi.sum1(y) / LINKS)
opti.subject_to(casadi.diff(x) ** 2 + casadi.diff(y) ** 2 <= (LENGTH / LINKS) ** 2)
opti.subject_to([x[0] == 0, y[0] == 0, x[-1] == SPAN, y[-1] == 0, y >= FLOOR])
opti.set_initial(x, np.linspace(0, SPAN, LINKS + 1))

result = solve(from_casadi(opti))
heights = casadi.Function("heights", [opti.x], [y])(result.x).full()
print(result.message)
print(f"mean height = {result.fun:.4f}, with {np.count_nonzero(heights < FLOOR + 1e-6)} joints on the floor")
