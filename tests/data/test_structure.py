"""Structure that is declared, shown by the entries, or contradicted by them; and complex containers."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import fpcnum
from data_tools.structured import maps, points, signals
from fpcnum import Observed, complete

pytestmark = pytest.mark.filterwarnings("error")


def symmetric(size=40, noise=0.0, signs=(1, -1, 1), seed=0):
    rng = np.random.default_rng(seed)
    factor = rng.standard_normal((size, len(signs)))
    errors = np.triu(rng.standard_normal((size, size)), 1)
    truth = (factor * signs) @ factor.T
    return (truth + truth.T) / 2 + noise * (errors + errors.T)


def with_gaps(matrix, share, seed=0):
    """Hide pairs both ways, and none of the diagonal."""
    gaps = np.triu(np.random.default_rng(seed).random(matrix.shape) < share, 1)
    return np.where(gaps | gaps.T, np.nan, matrix)


def correlations(size, samples=300):
    rng = np.random.default_rng(size)
    return np.corrcoef(
        rng.standard_normal((size, 3)) @ rng.standard_normal((3, samples))
        + rng.standard_normal((size, samples))
    )


def upper(matrix):
    return np.where(np.triu(np.ones(matrix.shape, bool)), matrix, np.nan)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_symmetric_matrix_with_gaps_comes_back_symmetric(noise):
    truth = symmetric(60, noise)
    shown = np.where(np.random.default_rng(0).random(truth.shape) < 0.6, np.nan, truth)
    fit = complete(shown)
    filled = fit.fill(shown)
    assert fit.details["structure"] == "symmetric"
    assert np.array_equal(filled, filled.T)
    assert np.array_equal(filled[~np.isnan(shown)], shown[~np.isnan(shown)])
    assert np.sqrt(np.mean((fit.to_dense() - symmetric(60)) ** 2)) < 1e-8 + 0.6 * noise


def test_the_reported_error_of_a_symmetric_fit_is_that_in_its_gaps():
    truth = symmetric(150, noise=0.5)
    shown = with_gaps(truth, 0.7)
    fit = complete(shown)
    i, j = np.nonzero(np.isnan(shown))
    misses = fit.predict(i, j) - truth[i, j]
    assert fit.details["held_out_rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)), rel=0.12)
    assert 0.92 < np.mean(abs(misses) < 1.96 * fit.predict_std(i, j)) < 0.98


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["numbers", "ratings", "mostly zeros"])
def test_a_general_square_matrix_is_left_general(kind, seed):
    rng = np.random.default_rng(seed)
    truth = rng.random((30, 2)) @ rng.random((2, 30))
    truth = {"numbers": truth, "ratings": np.round(3 * truth), "mostly zeros": 1.0 * (truth > 1.3)}[kind]
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = complete(np.where(rng.random(truth.shape) < 0.15 * (seed + 1), truth, np.nan))
    assert "structure" not in fit.details
    assert not any("structure=" in str(warning.message) for warning in caught)


def test_one_triangle_gets_a_warning_that_names_the_option():
    truth = symmetric()
    shown = upper(with_gaps(truth, 0.5))
    with pytest.warns(Warning, match='structure="symmetric"'):
        complete(shown)
    for triangle in (shown, shown.T):
        np.testing.assert_allclose(complete(triangle, structure="symmetric").to_dense(), truth, atol=1e-7)


def test_a_list_that_names_each_pair_once_gets_one_set_of_labels_when_asked():
    truth = symmetric(25)
    names = np.array([f"town {k:02}" for k in range(25)])
    i, j = np.nonzero(np.triu(~np.isnan(with_gaps(truth, 0.3)), 1))
    data = Observed.from_labels(names[i], names[j], truth[i, j])
    with pytest.warns(Warning, match='structure="symmetric"'):
        assert complete(data).shape == data.shape != truth.shape
    fit = complete(data, structure="symmetric")
    assert fit.row_labels.tolist() == fit.col_labels.tolist() == names.tolist()
    np.testing.assert_allclose(fit.predict(names[j], names[i]), truth[i, j], atol=1e-7)


def test_columns_in_another_order_keep_it_by_default():
    names = list("abcdefghijklmnopqrst")
    truth = pd.DataFrame(symmetric(20), names, names)
    shown = pd.DataFrame(with_gaps(truth.to_numpy(), 0.2), names, names)[names[::-1]]
    with pytest.warns(UserWarning, match="the rows are not the columns"):
        assert complete(shown).col_labels.tolist() == names[::-1]
    pd.testing.assert_frame_equal(
        complete(shown, structure="symmetric").fill(shown), truth[names[::-1]], atol=1e-7
    )


@pytest.mark.parametrize("size", [14, 40])
@pytest.mark.parametrize("structure", [None, "psd"])
def test_the_diagonal_of_a_correlation_matrix_is_left_out_of_the_fit(size, structure):
    truth = correlations(size)
    shown = with_gaps(truth, 0.2)
    fit = complete(shown, structure=structure)
    assert fit.outliers.empty
    assert np.array_equal(fit.to_dense().diagonal(), np.ones(size))
    assert abs(fit.fill(shown) - truth).max() < 0.15


def test_with_psd_the_filled_matrix_is_a_valid_one_even_where_the_estimates_alone_are_not():
    shown = with_gaps(correlations(25, samples=28), 0.3)
    assert np.linalg.eigvalsh(complete(shown).fill(shown))[0] < -0.01
    fit = complete(shown, structure="psd")
    assert min(np.linalg.eigvalsh(matrix)[0] for matrix in (fit.fill(shown), fit.to_dense())) > -1e-10
    np.testing.assert_allclose(fit.to_dense().diagonal(), 1)


def test_correlations_that_no_psd_matrix_has_get_a_warning():
    shown = with_gaps(correlations(14), 0.1)
    shown[:3, :3] = [[1, 0.7, -0.7], [0.7, 1, 0.7], [-0.7, 0.7, 1]]
    with pytest.warns(Warning, match="no PSD matrix was found"):
        fit = complete(shown, structure="psd", robust=False)
    assert np.linalg.eigvalsh(fit.to_dense())[0] > -1e-10


def test_a_covariance_of_low_rank_plus_a_diagonal_is_recovered():
    truth = symmetric(30, signs=(1, 1, 1)) + np.diag(np.linspace(0.5, 2, 30))
    fit = complete(with_gaps(truth, 0.3))
    assert (fit.method, fit.rank) == ("exact", 3)
    np.testing.assert_allclose(fit.to_dense(), truth, atol=1e-7)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("near", [False, True])
def test_exact_distances_are_recovered_by_default(power, near):
    places = np.random.default_rng(0).random((120, 2))
    truth = cdist(places, places) ** power
    fit = complete(np.where(truth < 0.3**power, truth, np.nan) if near else with_gaps(truth, 0.85))
    assert fit.converged and fit.details["dimension"] == 2
    np.testing.assert_allclose(fit.to_dense(), truth, atol=1e-7)
    np.testing.assert_allclose((fit.U * fit.s) @ fit.Vt, truth, atol=1e-7)


def test_a_positive_matrix_of_low_rank_is_not_taken_for_distances():
    factor = 1 + np.random.default_rng(0).random((50, 2))
    shown = with_gaps(factor @ factor.T, 0.6)
    np.fill_diagonal(shown, np.nan)
    fit = complete(shown)
    assert fit.details["structure"] == "symmetric"
    np.testing.assert_allclose(fit.to_dense(), factor @ factor.T, atol=1e-7)


def test_a_single_pair_is_fitted():
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = complete(np.array([[2, np.nan, 0.5], [np.nan, 1, np.nan], [0.5, np.nan, 3]]), structure="psd")
    assert np.linalg.eigvalsh(fit.to_dense())[0] > -1e-10 and fit.predict(0, 2) == pytest.approx(0.5)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_wrong_pair_of_a_symmetric_matrix_is_listed(noise):
    shown = with_gaps(symmetric(40, noise), 0.3)
    shown[0, 1] = shown[1, 0] = 100
    with pytest.warns(UserWarning, match="look wrong"):
        fit = complete(shown)
    assert {*zip(fit.outliers["row"], fit.outliers["col"], strict=True)} == {(0, 1), (1, 0)}
    assert abs(fit.to_dense() - symmetric(40)).max() < 1e-6 + 5 * noise


def test_general_switches_the_default_off():
    assert "structure" not in complete(with_gaps(symmetric(), 0.3), structure="general").details


def test_mirror_images_that_differ_by_noise_are_averaged_with_a_warning():
    truth = symmetric()
    skew = np.triu(np.random.default_rng(0).standard_normal(truth.shape), 1)
    with pytest.warns(UserWarning, match="each counts as its mean"):
        fit = complete(with_gaps(truth + 0.05 * (skew - skew.T), 0.3), structure="symmetric")
    np.testing.assert_allclose(fit.to_dense(), truth, atol=1e-7)


@pytest.mark.parametrize(
    ("data", "structure", "words"),
    [
        (np.random.default_rng(0).random((9, 9)), "symmetric", "about as much as any two values"),
        (np.ones((3, 4)), "symmetric", "square"),
        (pd.DataFrame(np.eye(2), ["a", "b"], ["x", "y"]), "psd", "none in common"),
        (-np.ones((4, 4)), "psd", "diagonal holds -1"),
        (np.array([[1, 9], [9, 1]]), "psd", "diagonal allows at most 1"),
        (np.where(np.eye(40), np.nan, with_gaps(symmetric(), 0.2)), "psd", "negative eigenvalues"),
        (np.eye(4) - 1, "distances", "no distance is -1"),
        (np.ones((4, 4)), "distances", "distance from itself"),
        (1j * np.ones((4, 4)), "symmetric", "conjugate transpose"),
        (np.ones((4, 4)), "toeplitz", "structure must be one of"),
    ],
)
def test_data_that_contradicts_its_structure_is_refused(data, structure, words):
    with pytest.raises(ValueError, match=words):
        complete(data, structure=structure)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"structure": "symmetric", "method": "fpca"}, "with structure='symmetric', method must be"),
        ({"structure": "distances", "method": "bayes"}, "method must be one of 'auto', 'exact'"),
        ({"structure": "hankel", "robust": True}, "robust=True cannot"),
        ({"structure": "distances", "row_features": np.eye(4)}, "row_features cannot"),
    ],
)
def test_options_that_a_structure_cannot_use_are_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        complete(1 - np.eye(4), **options)


@pytest.mark.parametrize("container", [np.asarray, np.ma.masked_invalid, pd.DataFrame, "sparse", "single"])
def test_complex_entries_are_filled_in_their_own_container(container):
    case = maps.entries(15, 1, 3, 0, is_complex=True)
    shown = np.full(case.shape, np.nan, complex)
    shown[case.cells] = case.values
    if container == "sparse":
        data = sparse.csr_array((case.values, case.cells), case.shape)
    else:
        data = shown.astype(np.complex64) if container == "single" else container(shown)
    filled = complete(data).fill(data)
    assert type(filled) is type(data)
    np.testing.assert_allclose(filled.toarray() if container == "sparse" else filled, case.dense(), atol=1e-4)


def test_a_complex_fit_takes_new_lines_but_makes_no_lists():
    case = maps.entries(15, 2, 3, 0, is_complex=True)
    fit = complete(case.data())
    truth = np.array([[1j, 2]]) @ case.dense()[:2]
    np.testing.assert_allclose(
        fit.fold_in(np.where(np.arange(15) < 5, truth, np.nan)).to_dense(), truth, atol=1e-6
    )
    column = case.dense()[:, :2] @ np.array([[1j], [2]])
    shown = np.where(np.arange(15)[:, None] < 5, column, np.nan)
    np.testing.assert_allclose(fit.fold_in(shown, axis="columns").to_dense(), column, atol=1e-6)
    with pytest.raises(ValueError, match="complex"):
        fit.top(0)


FITS = {
    "measurements": lambda: complete(maps.general("complex", 2, 0, shape=(8, 9), rank=1).data()),
    "noisy complex": lambda: complete(maps.entries(20, 1, 4, 0, is_complex=True, noise=0.05).data()),
    "noisy symmetric": lambda: complete(with_gaps(symmetric(noise=0.3), 0.3)),
    "correlations": lambda: complete(with_gaps(correlations(14), 0.2), structure="psd"),
    "distances": lambda: complete(points.sensors(30, 0.6, 0).data(), structure="distances"),
    "noisy distances": lambda: complete(
        points.sensors(30, 0.7, 0, 0.02).data(2), structure="squared_distances"
    ),
    "signal": lambda: complete(
        signals.sinusoids(63, 2, 40, 0, channels=2, noise=0.01).shown, structure="hankel"
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_of_any_structure_is_saved_whole(name, tmp_path):
    fit = FITS[name]()
    fit.save(tmp_path / "fit.fpc")
    for loaded in (fpcnum.load(tmp_path / "fit.fpc"), pickle.loads(pickle.dumps(fit))):
        assert np.array_equal(loaded.to_dense(), fit.to_dense()) and np.array_equal(loaded.Vt, fit.Vt)
        np.testing.assert_equal(loaded.details, fit.details)
        if fit.method != "exact":
            assert loaded.predict_std(1, 0) == fit.predict_std(1, 0) > 0
        if "distances" in name:
            assert np.array_equal(loaded.coordinates(), fit.coordinates())


def test_latencies_are_predicted_from_a_tenth_of_the_pairs(data_folder):
    times, shown = points.planetlab(0)
    filled = complete(shown).fill(shown)
    assert np.array_equal(filled, filled.T)
    assert points.median_relative_error(filled, times, shown) < 0.057
