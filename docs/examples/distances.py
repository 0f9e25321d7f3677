"""Place points by their distances
===============================

Sensors on a ring measure the distance only to their near neighbours. Three of them know where they are.
"""

import matplotlib.pyplot as plt
import numpy as np

import fpcnum
import fpcnum.plot

rng = np.random.default_rng(0)
angles = rng.uniform(0, 2 * np.pi, 300)
places = np.sqrt(rng.uniform(0.3, 1, 300))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
distances = np.linalg.norm(places[:, None] - places, axis=2)
measured = np.where(distances < 0.3, distances, np.nan)

fit = fpcnum.complete(measured, structure="distances")
anchors = {k: places[k] for k in range(3)}
print(f"dimension {fit.details['dimension']}, from {np.mean(distances < 0.3):.0%} of the pairs")
print(f"largest error of a place: {np.abs(fit.coordinates(anchors) - places).max():.0e}")

figure, axes = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="constrained")
fpcnum.plot.pattern(measured[np.ix_(np.argsort(angles), np.argsort(angles))], axes[0])
fpcnum.plot.points(fit, axes[1], anchors=anchors)
plt.show()
