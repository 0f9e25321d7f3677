"""Fill the outages of some sensors
================================

Four thermometers share a daily cycle and the weather. One fails for two days, and all lose single readings.
The time stamps are found, and so is the cycle.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fpcnum

rng = np.random.default_rng(0)
hours = np.arange(24 * 40)
weather = lfilter([1], [1, -0.98], rng.normal(0, 0.35, len(hours)))
local = lfilter([1], [1, -0.9], rng.normal(0, 0.25, (len(hours), 4)), axis=0)
daily = np.sin(2 * np.pi * (hours - 9) / 24)[:, None] * [4, 3, 5, 2]
truth = pd.DataFrame(
    12 + weather[:, None] + daily + local,
    index=pd.date_range("2025-05-01", periods=len(hours), freq="h"),
    columns=["field", "wood", "roof", "lake"],
)
readings = truth.mask(rng.random(truth.shape) < 0.1)
readings.loc["2025-05-20":"2025-05-21", "roof"] = np.nan

fit = fpcnum.complete(readings)
filled = fit.fill(readings)
print(fit.details["model"])

# %%
# The band is the 90% interval of each filled value.

shown = truth.loc["2025-05-18":"2025-05-23"].index
roof = filled.loc[shown, "roof"]
margin = 1.645 * fit.predict_std(shown, "roof") * readings.loc[shown, "roof"].isna()

figure, ax = plt.subplots(figsize=(9, 3.2), layout="constrained")
ax.fill_between(shown, roof - margin, roof + margin, color="C1", alpha=0.25, linewidth=0)
ax.plot(roof, color="C1", label="filled")
ax.plot(truth.loc[shown, "roof"], ":", color="black", label="true")
ax.plot(readings.loc[shown, "roof"], ".", color="C0", label="observed")
ax.set(ylabel="on the roof, °C", ymargin=0.2)
ax.legend(ncols=3, frameon=False, loc="upper center")
plt.show()
