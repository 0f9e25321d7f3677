"""Write into the current folder what users may have stored with a release, and that release's answers."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fpcnum
from fpcnum.impute import LowRankImputer

warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
truth = rng.standard_normal((90, 3)) @ rng.standard_normal((3, 70))
gaps = rng.random(truth.shape) < 0.6
narrow = rng.standard_normal((300, 6)) @ rng.standard_normal((6, 6))
tables = {
    "exact": np.where(gaps, np.nan, truth),
    "noisy": np.where(gaps, np.nan, truth + 0.3 * rng.standard_normal(truth.shape)),
    "narrow": np.where(rng.random(narrow.shape) < 0.1, np.nan, narrow),
}
np.savez_compressed("tables.npz", **tables)
answers = {}
for name, table in tables.items():
    fit = fpcnum.complete(
        pd.DataFrame(table).rename(index="r{}".format, columns="c{}".format), bounds=(-4, 4)
    )
    imputer = LowRankImputer().fit(table)
    fit.save(f"{name}.fpc")
    # Without labels, so that the pickles do not depend on the version of pandas.
    stored = fpcnum.complete(table), imputer, fpcnum.Observed([0, 1], [1, 0], [2.0, 3.0])
    Path(f"{name}.pickle").write_bytes(pickle.dumps(stored))
    rows, cols = ["r0", "r5", "r89"], ["c0", "c3", "c5"]
    answers[name] = {
        "predict": fit.predict(rows, cols).tolist(),
        "predict_std": fit.predict_std(rows, cols).tolist() if fit.method == "bayes" else None,
        "top": fit.top(rows, 2)["col"].tolist(),
        "pickled_predict": stored[0].predict([0, 5], [0, 3]).tolist(),
        "transform": imputer.transform(table[:2]).tolist(),
    }
for name in ("exact", "noisy"):
    fpcnum.complete(
        tables[name],
        method="exact" if name == "exact" else "bayes",
        checkpoint=f"{name}.checkpoint",
        callback=lambda step: step["step"] == 6,
    )
Path("answers.json").write_text(json.dumps(answers))
