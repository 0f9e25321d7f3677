import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fpcnum

# What R's mice prints for its vignette's regression on the data set mammalsleep, from five copies.
MICE = pd.DataFrame(
    {
        "estimate": [10.0739157, -1.4513424, -0.5504494],
        "ubar": [0.71206627, 0.10052200, 0.08902854],
        "b": [0.83964136, 0.30175131, 0.01146902],
        "t": [1.7196359, 0.4626236, 0.1027914],
        "df": [7.805051, 4.277824, 40.480414],
        "fmi": [0.6625659, 0.8424252, 0.1737299],
    },
    ["intercept", "weight", "danger"],
)


def test_it_agrees_with_the_figures_of_mice():
    scores = stats.zscore(np.arange(5.0), ddof=1)
    estimates = [MICE["estimate"] + score * np.sqrt(MICE["b"]) for score in scores]
    pooled = fpcnum.pool(estimates, [MICE["ubar"][::-1]] * 5, df=59)
    assert list(pooled.index) == list(MICE.index)
    np.testing.assert_allclose(pooled["estimate"], MICE["estimate"])
    np.testing.assert_allclose(pooled["std_error"] ** 2, MICE["t"], rtol=1e-6)
    np.testing.assert_allclose(pooled["df"], MICE["df"], rtol=1e-6)
    np.testing.assert_allclose(pooled["missing_information"], MICE["fmi"], rtol=1e-6)
    interval = stats.t.interval(0.95, MICE["df"], MICE["estimate"], np.sqrt(MICE["t"]))
    np.testing.assert_allclose([pooled["low"], pooled["high"]], interval, rtol=1e-5)


def test_equal_copies_of_a_large_sample_give_the_normal_interval():
    (row,) = fpcnum.pool([2.0, 2.0, 2.0], [0.25] * 3, level=0.9).itertuples()
    assert (row.low, row.high) == pytest.approx(stats.norm.interval(0.9, 2, 0.5))
    assert row.p_value == pytest.approx(2 * stats.norm.sf(4))
    assert row.missing_information == 0


def test_covariance_matrices_count_by_their_diagonals():
    estimates = [[1.0, 5], [2, 7], [4, 6]]
    pooled = fpcnum.pool(estimates, [np.array([[1.0, 0.5], [0.5, 2]])] * 3)
    pd.testing.assert_frame_equal(pooled, fpcnum.pool(estimates, [[1, 2]] * 3))


@pytest.mark.parametrize(
    ("estimates", "variances", "message"),
    [
        ([1.0], [1.0], "two copies or more"),
        ([1.0, 2], [1.0, -1], "squares of the standard errors"),
        ([1.0, 2, 3], [1.0, 1], "shape of estimates"),
        ([1.0, np.nan], [1.0, 1], "estimates"),
    ],
)
def test_bad_results_are_refused(estimates, variances, message):
    with pytest.raises(ValueError, match=message):
        fpcnum.pool(estimates, variances)
