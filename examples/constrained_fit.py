"""Two decays whose shares add up to 1, fitted with that constraint and without. It writes a picture."""

import numpy as np
from matplotlib import pyplot
from scipy.optimize import LinearConstraint

from scipy_snopt import curve_fit


def decay(t, a, b, fast, slow):
    return a * np.exp(-fast * t) + b * np.exp(-slow * t)


def slopes(t, a, b, fast, slow):
    first = np.exp(-fast * t)
    second = np.exp(-slow * t)
    return np.column_stack([first, second, -a * t * first, -b * t * second])


t = np.linspace(0.3, 4, 25)
counts = decay(t, 0.4, 0.6, 3, 0.4) + 0.03 * np.random.default_rng(1).normal(size=25)
times = np.linspace(0, 4, 200)

figure, axes = pyplot.subplots(figsize=(6.4, 3.4), layout="constrained")
for label, constraints in (("free", ()), ("a + b = 1", LinearConstraint([1, 1, 0, 0], 1, 1))):
    popt, pcov = curve_fit(decay, t, counts, p0=[0.5, 0.5, 2, 1], jac=slopes, constraints=constraints)
    print(f"{label}: the fast share is {popt[0]:.2f} +- {np.sqrt(pcov[0, 0]):.2f}")
    gradients = slopes(times, *popt)
    band = 2 * np.sqrt(np.abs(np.sum(gradients @ pcov * gradients, axis=1)))
    curve = decay(times, *popt)
    axes.plot(times, curve, label=f"{label}, with two standard errors")
    axes.fill_between(times, curve - band, curve + band, alpha=0.25, linewidth=0)
axes.plot(t, counts, "ko", ms=3, label="data")
axes.set(xlabel="Time", ylabel="Share that is left", ylim=(0, 1.3))
axes.legend()
figure.savefig("fits.png")
