import numpy as np
import pytest
from scipy import sparse

import fpcnum
from data_tools import held_out

pytestmark = pytest.mark.filterwarnings("ignore:the data has")


def ratings():
    """Return a full table with offsets and rows of unequal noise, and which entries are seen."""
    rng = np.random.default_rng(0)
    signal = 3 + rng.normal(size=(1200, 1)) + rng.normal(size=(1200, 4)) @ rng.normal(size=(4, 300)) / 2
    noise = rng.lognormal(-0.7, 0.3, (1200, 1)) * rng.normal(size=signal.shape)
    return signal + noise, rng.random(signal.shape) < rng.lognormal(-2.5, 0.9, (1200, 1))


def table():
    rng = np.random.default_rng(0)
    root = np.linalg.qr(rng.normal(size=(12, 12)))[0] * np.geomspace(1, 0.1, 12)
    full = (rng.normal(size=(3000, 12)) @ root.T + 2) * np.geomspace(0.01, 100, 12)
    return full, rng.random(full.shape) < rng.uniform(0.4, 1, (3000, 1))


def bayes(data):
    return fpcnum.complete(data, method="bayes")


@pytest.mark.parametrize("problem", [ratings, table])
@pytest.mark.parametrize("order", [np.asarray, np.transpose], ids=["tall", "wide"])
def test_intervals_cover_and_widen_where_less_is_known(problem, order):
    full, seen = problem()
    fit = bayes(order(np.where(seen, full, np.nan)))
    std = order(fit.predict_std(*np.indices(fit.shape)))
    covered, counts = np.abs(order(fit.to_dense()) - full) < 1.645 * std, seen.sum(axis=1, keepdims=True)
    few, many = ~seen & (counts <= np.quantile(counts, 0.1)), ~seen & (counts >= np.quantile(counts, 0.7))
    assert all(0.87 < covered[part].mean() < 0.93 for part in (~seen, few, many))
    assert (std / full.std(axis=0))[few].mean() > 1.2 * (std / full.std(axis=0))[many].mean()


@pytest.mark.parametrize("problem", [ratings, table])
def test_folded_in_rows_match_a_refit_whatever_their_batch(problem):
    full, seen = problem()
    data, new = np.where(seen, full, np.nan), slice(0, len(full) // 10)
    fit = bayes(data[new.stop :])
    folded = fit.fold_in(data[new])
    misses = [
        ((found - full[new]) / full.std(axis=0))[~seen[new]]
        for found in (folded.to_dense(), bayes(data).to_dense()[new])
    ]
    assert np.linalg.norm(misses[0]) < 1.01 * np.linalg.norm(misses[1])
    std = folded.predict_std(*np.indices(folded.shape))
    assert 0.86 < np.mean((np.abs(folded.to_dense() - full[new]) < 1.645 * std)[~seen[new]]) < 0.94
    np.testing.assert_allclose(fit.fold_in(data[5:6]).to_dense(), folded.to_dense()[5:6], rtol=1e-8)


def test_a_new_variable_folds_into_a_wide_table():
    full, seen = (part.T for part in table())
    data = np.where(seen, full, np.nan)
    folded, refit = (
        bayes(np.delete(data, 5, axis=0)).fold_in(data[5:6]).to_dense()[0],
        bayes(data).to_dense()[5],
    )
    assert np.linalg.norm((folded - full[5])[~seen[5]]) < 1.03 * np.linalg.norm((refit - full[5])[~seen[5]])


@pytest.mark.parametrize("problem", [ratings, table])
def test_unseen_labels_get_the_prior_and_wide_error_bars(problem):
    full, seen = problem()
    rows, cols = np.nonzero(seen)
    fit = bayes(fpcnum.Observed.from_labels(rows, cols, full[seen]))
    columns, fullest = np.arange(full.shape[1]), seen.sum(axis=1).argmax()
    with pytest.warns(UserWarning, match="never seen"):
        mean, std, new_column = (
            fit.predict(-7, columns),
            fit.predict_std(-7, columns),
            fit.predict_std(fullest, -7),
        )
    assert np.mean(np.abs(mean - full.mean(axis=0)) / full.std(axis=0)) < 0.15
    assert np.mean(std / full.std(axis=0)) == pytest.approx(1, abs=0.1)
    assert new_column > 0.7 * full[fullest].std()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in held_out.RATINGS + held_out.TABLES if name != "jester"])
def test_real_intervals_cover_and_real_rows_fold_in(data_folder, name):
    split = held_out.split(name, seed=5)
    test, fit = split.test, fpcnum.complete(split.train, method="bayes", bounds=split.bounds)
    predicted = fit.predict(test.row, test.col)
    assert 0.87 < np.mean(np.abs(predicted - test.data) < 1.645 * fit.predict_std(test.row, test.col)) < 0.93
    train, folded = sparse.csr_array(split.train), predicted.copy()
    for fold in range(3):
        new = np.arange(test.shape[0]) % 20 == fold
        others = fpcnum.complete(train[~new], method="bayes", bounds=split.bounds)
        folded[new[test.row]] = others.fold_in(train).predict(test.row, test.col)[new[test.row]]
    misses = [((found - test.data) / split.units)[test.row % 20 < 3] for found in (folded, predicted)]
    assert np.linalg.norm(misses[0]) < 1.01 * np.linalg.norm(misses[1])
