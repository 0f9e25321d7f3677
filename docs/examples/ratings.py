"""Predict ratings from triples
============================

Each line of a file has a user, a film and a number of stars. A tenth of the lines is kept back as a test.
"""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fpcnum
import fpcnum.plot

rng = np.random.default_rng(0)
tastes = rng.normal(size=(800, 3))
traits = rng.normal(size=(300, 3))
users, films = np.nonzero(rng.random((800, 300)) < 0.15)
liking = 3.3 + 0.5 * np.vecdot(tastes[users], traits[films]) + rng.normal(0, 0.5, len(users))
lines = pd.DataFrame({"user": users, "film": films, "stars": liking.round().clip(1, 5)})
test = lines.sample(frac=0.1, random_state=0)
file = io.StringIO(lines.drop(test.index).to_csv(index=False))

fit = fpcnum.complete(fpcnum.read(file))
held_out = fpcnum.Observed.from_frame(test)
score = fit.score(held_out)
print(f"RMSE {score['rmse']:.2f}, where the plain mean has {score['baseline_rmse']:.2f}")

# %%
# The fit had foreseen that error, and each prediction comes with an error bar of its own.

print(f"its own figure: {fit.details['held_out_rmse']:.2f}")
print(f"user 42 would give film 7 {fit.predict(42, 7):.1f} ± {fit.predict_std(42, 7):.1f} stars")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
fpcnum.plot.held_out(fit, held_out, axes[0])
fpcnum.plot.singular_values(fit, axes[1])
plt.show()
