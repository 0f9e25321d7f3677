"""Recommend tomorrow's stories
============================

Readers keep to a few topics, and a story is read only while it is fresh. The fit sees 90 days of clicks, and
is tested on the next two.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fpcnum

rng = np.random.default_rng(0)
topics = 6
readers = rng.integers(500, size=30_000)
days = np.sort(rng.uniform(0, 92, len(readers)))
published = np.maximum(days - rng.exponential(4, len(days)), 0).astype(int)
topic = np.where(rng.random(len(days)) < 0.85, readers % topics, rng.integers(topics, size=len(days)))
when = pd.Timestamp("2025-01-01") + pd.to_timedelta(days, "D")
clicks = pd.DataFrame({"user": readers, "item": topics * published + topic, "time": when})
past = clicks[days < 90]

fit = fpcnum.complete(fpcnum.Observed.from_frame(past))  # Pairs without values get "implicit".
print(fit.details["model"])
print(fit.top(7, 3))

# %%
# Without the times, old stories look as good as new ones. No list could have held the stories that did not
# yet exist, and a warning counts those clicks.

timeless = fpcnum.complete(fpcnum.Observed.from_frame(past[["user", "item"]]))
future = fpcnum.Observed.from_frame(clicks[days >= 90])
with warnings.catch_warnings(action="ignore", category=UserWarning):
    with_times = fit.score(future)
    without = timeless.score(future)

gains = {
    "most popular": without["baseline_ndcg"],
    "fit without times": without["ndcg"],
    "popular lately": with_times["baseline_ndcg"],
    "fit with times": with_times["ndcg"],
}
figure, ax = plt.subplots(figsize=(7, 2.6), layout="constrained")
ax.bar_label(ax.barh(list(gains), list(gains.values()), color=["0.7", "C0"] * 2), fmt="%.2f", padding=3)
ax.set(xlabel="NDCG@10 on the next two days", xmargin=0.1)
plt.show()

# %%
# A service adds each day's clicks, new stories too, without a refit.

print(fit.update(future).top(7, 3))
