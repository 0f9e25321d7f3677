"""Mend an image
=============

A colour picture loses 60% of its pixels, and is scratched too.
"""

import matplotlib.pyplot as plt
import numpy as np

import fpcnum

y, x = np.indices((160, 200))
sky = np.stack([0.95 - y / 400, 0.55 + y / 900, 0.35 + y / 250], axis=-1)
is_sun = np.hypot(x - 140, y - 50) < 24
is_hill = y > 95 + 16 * np.sin(x / 23)
furrows = 0.75 + 0.25 * np.sin(0.55 * x + 0.45 * y)
picture = np.where(is_sun[..., None], [1, 0.93, 0.5], sky)
picture = np.where(is_hill[..., None], furrows[..., None] * [0.25, 0.55, 0.2], picture)
picture = (255 * picture.clip(0, 1)).astype(np.uint8)

missing = (np.random.default_rng(0).random(x.shape) < 0.6) | ((x + 2 * y) % 90 < 4)
damaged = picture * ~missing[..., None]
mended = fpcnum.inpaint(damaged, missing)
print(f"mean error in the missing pixels: {np.abs(mended - picture.astype(int))[missing].mean():.1f} of 255")

figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for ax, (title, image) in zip(
    axes, {"Damaged": damaged, "Mended": mended, "Original": picture}.items(), strict=True
):
    ax.imshow(image, interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
