"""Recover a 5000 × 5000 matrix
============================

A matrix of rank 10 is recovered from 2.4% of its entries. The rank is not given, and the 25 million cells are
never formed.
"""

import matplotlib.pyplot as plt
import numpy as np

import fpcnum
import fpcnum.plot

rng = np.random.default_rng(0)
side = 5000
left = rng.standard_normal((side, 10))
right = rng.standard_normal((side, 10))
rows, cols = np.divmod(rng.choice(side**2, 600_000, replace=False), side)
entries = fpcnum.Observed(rows, cols, np.vecdot(left[rows], right[cols]), (side, side))

fit = fpcnum.complete(entries)
print(fit)

# %%
# "Converged" means that the entries are fitted, and that they determine all the rest. One corner shows it.

truth = left[:60] @ right[:60].T
estimate = fit.predict(np.arange(60)[:, None], np.arange(60))
print(f"largest error in the corner: {np.abs(estimate - truth).max():.0e}")

given = np.full(truth.shape, np.nan)
in_corner = (rows < 60) & (cols < 60)
given[rows[in_corner], cols[in_corner]] = truth[rows[in_corner], cols[in_corner]]

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
for ax, corner, title in zip(axes, (given, estimate), ("A corner, as given", "As recovered"), strict=False):
    ax.imshow(corner, cmap="Spectral", vmin=-8, vmax=8)
    ax.set(title=title, xticks=[], yticks=[])
fpcnum.plot.convergence(fit, axes[2])
plt.show()
