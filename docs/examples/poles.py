"""Find a signal's poles
=====================

A struck object rings at three frequencies, each of which dies away. A fifth of the samples gives the whole
signal, its order and its poles.
"""

import matplotlib.pyplot as plt
import numpy as np

import fpcnum
import fpcnum.plot

rng = np.random.default_rng(0)
times = np.arange(200)
poles = np.array([0.99, 0.98, 0.96]) * np.exp(1j * np.array([0.15, 0.5, 1.2]))
signal = (poles ** times[:, None]).real.sum(axis=1)
samples = np.where(rng.random(len(times)) < 0.2, signal, np.nan)

fit = fpcnum.complete(samples, structure="hankel")
found = fit.details["poles"]
print(f"order {fit.details['order']}; frequencies {np.sort(np.angle(found[found.imag > 0])).round(6)}")

figure, axes = plt.subplots(1, 2, figsize=(10, 3.3), width_ratios=[2, 1], layout="constrained")
axes[0].plot(fit.fill(samples), color="C1", linewidth=1, label="recovered")
axes[0].plot(samples, "o", markersize=4, label="samples")
axes[0].set(xlabel="time")
axes[0].legend(frameon=False)
fpcnum.plot.poles(fit, axes[1])
plt.show()
