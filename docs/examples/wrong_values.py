"""Find wrong values
=================

Half of a matrix of rank 3 is missing, and one in twenty of the rest is nonsense. The default call notices,
solves without those, and lists them.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import fpcnum
import fpcnum.plot

rng = np.random.default_rng(0)
x = np.linspace(0, 1, 120)
truth = np.sin(9 * x[:, None] + 6 * x) + np.outer(x, 1 - 2 * x)
is_wrong = rng.random(truth.shape) < 0.05
table = np.where(is_wrong, rng.uniform(-5, 5, truth.shape), truth)
table[rng.random(truth.shape) < 0.5] = np.nan

with warnings.catch_warnings(record=True, action="always") as caught:
    fit = fpcnum.complete(table)
print(caught[0].message)
print(f"there were {np.sum(is_wrong & ~np.isnan(table))}")
print(fit.outliers.head(3))
print(f"largest error: {np.abs(fit.to_dense() - truth).max():.0e}")

# %%

figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.2), layout="constrained")
for ax, matrix, title in zip(axes, (table, fit.to_dense()), ("As given", "As recovered"), strict=False):
    ax.imshow(matrix, cmap="viridis", vmin=-2, vmax=2, interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])
fpcnum.plot.outliers(fit, axes[2])
plt.show()
