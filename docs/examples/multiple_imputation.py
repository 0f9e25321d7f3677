"""Estimate a slope from a table with gaps
=======================================

The dose is missing for 40% of the patients, more often where the response is high. One fill puts those
patients on a line, which makes the slope too steep and its interval too narrow. Pooled draws do not.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import linregress

import fpcnum

rng = np.random.default_rng(0)
full = pd.DataFrame({"dose": rng.normal(size=400)})
full["response"] = 0.7 * full["dose"] + rng.normal(size=400)
is_missing = rng.random(400) < 0.4 + 0.2 * np.sign(full["response"])
study = full.assign(dose=full["dose"].mask(is_missing))

fit = fpcnum.complete(study)
filled = fit.fill(study)
copies = fit.sample(study, 20)

lines = [linregress(copy["dose"], copy["response"]) for copy in copies]
pooled = fpcnum.pool([line.slope for line in lines], [line.stderr**2 for line in lines], df=398)
print(pooled[["estimate", "std_error", "low", "high", "missing_information"]].round(2))

# %%

slopes = {
    name: linregress(table["dose"], table["response"]) for name, table in (("full", full), ("one", filled))
}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
for ax, table, title in zip(axes, (filled, copies[0]), ("One fill", "One of 20 draws"), strict=False):
    ax.scatter(table["dose"], table["response"], s=9, c=np.where(is_missing, "C1", "0.7"))
    ax.set(title=title, xlabel="dose (orange: filled)", ylabel="response", xlim=(-3.5, 3.5))
axes[2].errorbar(
    ["full data", "one fill", "pooled"],
    [slopes["full"].slope, slopes["one"].slope, pooled["estimate"][0]],
    1.96 * np.array([slopes["full"].stderr, slopes["one"].stderr, pooled["std_error"][0]]),
    fmt="o",
    capsize=4,
)
axes[2].set(title="Slopes with 95% intervals", xmargin=0.2)
plt.show()
