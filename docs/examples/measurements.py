"""Recover a matrix from general measurements
==========================================

No entry is seen. Each measurement is a random sum of all 900 cells of a matrix of rank 2, which has 116
unknowns. Recovery sets in just above that number, and the verdict says when it has.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import fpcnum

rng = np.random.default_rng(0)
truth = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 30))
unknowns = 2 * (30 + 30 - 2)
operator = rng.standard_normal((2 * unknowns, truth.size))
values = operator @ truth.ravel(order="F")

fit = fpcnum.complete(fpcnum.Measurements(operator[:150], values[:150], truth.shape))
print(fit)

# %%
# Every answer that has not converged comes with a warning, which is silenced here.

counts = np.array([80, 95, 110, 125, 140, 160, 190, 230])
with warnings.catch_warnings(action="ignore", category=fpcnum.ConvergenceWarning):
    fits = [fpcnum.complete(fpcnum.Measurements(operator[:k], values[:k], truth.shape)) for k in counts]
errors = np.array([np.linalg.norm(each.to_dense() - truth) for each in fits]) / np.linalg.norm(truth)
converged = np.array([each.converged for each in fits])

figure, ax = plt.subplots(figsize=(7, 3.3), layout="constrained")
ax.semilogy(counts[converged] / unknowns, errors[converged], "o", label="converged")
ax.semilogy(counts[~converged] / unknowns, errors[~converged], "x", color="C3", label="warned")
ax.axvline(1, color="0.6", linestyle=":")
ax.set(xlabel="measurements for each unknown", ylabel="true relative error")
ax.legend(frameon=False)
plt.show()
