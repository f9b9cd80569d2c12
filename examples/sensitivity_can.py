"""How the lightest can changes with its volume, on a shelf that limits its height. It writes a picture."""

import numpy as np
from matplotlib import pyplot

from scipy_snopt import minimize, sensitivity


def can(volume):
    return {
        "fun": lambda x: 2 * np.pi * x[0] * (x[0] + x[1]),
        "x0": [5.0, 10.0],
        "bounds": [(1, None), (1, 12)],
        "constraints": {"type": "ineq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - volume},
    }


result = minimize(**can(1000.0))
change = sensitivity(can, 1000.0, result)
end = 1000 + change.increase[0]
print(f"The height grows by {change.x[1, 0]:.5f} cm for each cm3, until the volume is about {end:.0f} cm3.")

volumes = np.linspace(600, 1700, 23)
line = np.array([600, end])
figure, axes = pyplot.subplots(figsize=(6.4, 3.4), layout="constrained")
axes.plot(volumes, [minimize(**can(volume)).x[1] for volume in volumes], "o", ms=4, label="solved again")
axes.plot(line, result.x[1] + change.x[1, 0] * (line - 1000), label="predicted from the solve at 1000")
axes.axvline(end, color="grey", linestyle=":", label="predicted change of the active set")
axes.set(xlabel="Volume (cm³)", ylabel="Best height (cm)")
axes.legend()
figure.savefig("sensitivity.png")
