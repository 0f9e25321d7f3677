"""Points from their distances."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from data_tools.structured import points
from data_tools.structured.points import Located
from fpcnum import ConvergenceWarning, Observed, complete
from fpcnum.linalg.pairs import Pairs
from fpcnum.solvers.points.rigidity import fixed_points

RNG = np.random.default_rng(0)


def all_pairs(members):
    return [(i, j) for i in members for j in members if i < j]


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize(
    "case",
    [points.sensors(200, 0.2, 0), points.nearest(400, 3, 20, 0), points.random_pairs(150, 3, 2.25, 0)],
    ids=["sensors", "nearest", "random pairs"],
)
def test_exact_distances_give_the_points_and_their_dimension(case, power):
    fit = complete(case.data(power), structure="distances" if power == 1 else "squared_distances")
    assert (fit.method, fit.converged, fit.rank) == ("exact", True, case.points.shape[1])
    assert case.rmsd(fit.coordinates()) < 1e-8
    np.testing.assert_allclose(fit.to_dense(), cdist(case.points, case.points) ** power, atol=1e-7)


@pytest.mark.parametrize("dimension", [1, 6])
def test_other_dimensions_are_found(dimension):
    case = points.random_pairs(80, dimension, 4, 0)
    assert case.rmsd(complete(case.data(), structure="distances").coordinates()) < 1e-8


@pytest.mark.parametrize(
    "case", [points.sensors(150, 0.25, 0, 0.05), points.random_pairs(100, 3, 4, 0, 0.01)]
)
def test_noisy_distances_are_fitted_as_well_as_from_the_truth(case):
    fit = complete(case.data(), structure="distances")
    assert fit.converged and fit.rank == case.points.shape[1]
    assert case.rmsd(fit.coordinates()) < 1.15 * case.rmsd_of_least_squares()


def test_error_bars_grow_with_the_distance_if_the_noise_does():
    case = points.random_pairs(100, 2, 8, 0, noise=0.05)
    fit = complete(case.data(), structure="distances")
    i, j = np.triu_indices(100, 1)
    again = Located.of(case.points, np.column_stack([i, j]), 0.05, np.random.default_rng(1))
    is_covered = abs(fit.predict(i, j) - again.lengths) < 1.96 * fit.predict_std(i, j)
    is_long = again.lengths > np.median(again.lengths)
    assert 0.88 < is_covered[is_long].mean() < 0.99 and 0.88 < is_covered[~is_long].mean() < 0.99


def test_a_given_rank_is_the_dimension_even_if_it_does_not_fit():
    case = points.random_pairs(60, 3, 6, 0)
    assert complete(case.data(), structure="distances", rank=2).coordinates().shape == (60, 2)


def test_too_few_pairs_get_a_warning():
    with pytest.warns(ConvergenceWarning):
        assert not complete(points.random_pairs(60, 3, 1.1, 0).data(), structure="distances").converged


@pytest.mark.parametrize(
    ("links", "loose"),
    [
        ([(0, 8), (1, 8)], [8]),  # It has a mirror image in the line of its two neighbours.
        ([(0, 8), (1, 8), (2, 8)], []),
        ([*all_pairs([0, 1, 8, 9, 10])], [8, 9, 10]),  # A flap on a hinge, though each point has four pairs.
        (
            [*all_pairs([8, 9, 10, 11]), (0, 8), (1, 9), (2, 10)],
            [8, 9, 10, 11],
        ),  # Rigid, but in several ways.
        (
            [*all_pairs([8, 9, 10, 11]), (0, 8), (1, 9), (2, 10), (3, 11)],
            [],
        ),  # No trilateration reaches these.
        ([*all_pairs([8, 9, 10, 11])], [8, 9, 10, 11]),
    ],
)
def test_the_fixed_points_are_those_of_known_frameworks(links, loose):
    first, second = np.array(sorted({*all_pairs(range(8)), *links})).T
    size = second.max() + 1
    fixed = fixed_points(Pairs(size, first, second), RNG.random((size, 2)), RNG)
    assert np.flatnonzero(~fixed).tolist() == loose


def test_points_that_the_pairs_do_not_fix_are_reported_and_spoil_no_others():
    places = RNG.random((14, 2))
    case = Located.of(places, np.array([*all_pairs(range(10)), (0, 10), (1, 10), (11, 12)]), 0, RNG)
    with pytest.warns(ConvergenceWarning, match="do not fix 4 of the points"):
        fit = complete(case.data(), structure="distances")
    assert fit.details["undetermined_rows"].tolist() == [10, 11, 12, 13]
    assert case.rmsd(fit.coordinates(), slice(10)) < 1e-8


@pytest.fixture(scope="module")
def towns():
    case = points.sensors(30, 0.6, 0)
    names = np.array([f"town {k:02}" for k in range(30)])
    data = Observed.from_labels(names[case.first], names[case.second], case.lengths)
    return pd.DataFrame(case.points, names, ["east", "north"]), complete(data, structure="distances")


def test_anchors_put_the_points_in_their_places(towns):
    truth, fit = towns
    known = truth.iloc[[3, 11, 20]]
    pd.testing.assert_frame_equal(fit.coordinates(known), truth, atol=1e-8, check_index_type=False)
    np.testing.assert_allclose(fit.coordinates(dict(known.iterrows())), truth, atol=1e-8)
    np.testing.assert_allclose(fit.coordinates(known.reindex(truth.index).to_numpy()), truth, atol=1e-8)
    mirrored = known * [1, -1]
    np.testing.assert_allclose(fit.coordinates(mirrored), truth * [1, -1], atol=1e-8)


@pytest.mark.parametrize(
    ("anchors", "words"),
    [
        ({"town 01": (0, 0), "town 02": (1, 0)}, "at least 3 anchors"),
        ({"town 01": (0, 0), "town 02": (1, 1), "town 03": (2, 2)}, "one line"),
        ({"Atlantis": (0, 0)}, "'Atlantis', which is none"),
        ({"town 01": 0, "town 02": 1}, "anchors have 1 coordinates"),
        (np.zeros((3, 2)), "a row for each of the 30 points"),
    ],
)
def test_anchors_that_leave_the_place_open_are_refused(towns, anchors, words):
    with pytest.raises(ValueError, match=words):
        towns[1].coordinates(anchors)


def test_anchors_in_another_unit_get_a_warning(towns):
    truth, fit = towns
    with pytest.warns(UserWarning, match="do not match the distances"):
        fit.coordinates(truth.iloc[:5] * 1000)


def test_a_new_point_is_placed_by_its_distances(towns):
    truth, fit = towns
    lengths = np.linalg.norm(truth - [0.3, 0.4], axis=1)
    new = fit.fold_in(pd.DataFrame([lengths[:4]], ["camp"], truth.index[:4]))
    np.testing.assert_allclose(new.to_dense().loc["camp"], lengths, atol=1e-8)
    np.testing.assert_allclose(new.coordinates(truth.iloc[:3]).loc["camp"], [0.3, 0.4], atol=1e-8)
    with pytest.warns(UserWarning, match="at least 3 distances"):
        fit.fold_in(pd.DataFrame([lengths[:2]], ["camp"], truth.index[:2]))


@pytest.mark.parametrize(("power", "wrong"), [(1, "squared_distances"), (2, "distances")])
def test_exact_distances_of_the_other_power_are_refused(power, wrong):
    with pytest.raises(ValueError, match="does, exactly"):
        complete(points.sensors(30, 0.6, 0).data(power), structure=wrong)


def test_top_gives_plain_distances():
    case = points.sensors(40, 0.5, 0)
    best = complete(case.data(), structure="distances").top(0, n=1).iloc[0]
    assert best["value"] == pytest.approx(cdist(case.points[:1], case.points).max())


def test_the_distances_are_those_of_least_trace_where_that_recovers():
    from data_tools.baselines.structured import least_trace_of_gram

    case = points.random_pairs(25, 2, 4, 0)
    fit = complete(case.data(), structure="distances")
    np.testing.assert_allclose(fit.to_dense(), least_trace_of_gram(case), atol=1e-4)


def test_a_protein_is_recovered_from_its_near_pairs(data_folder):
    exact = points.protein()
    assert exact.rmsd(complete(exact.data()).coordinates()) < 1e-6
    noisy = points.protein(0, share=0.5, noise=0.1)
    with warnings.catch_warnings(action="ignore"):
        assert noisy.rmsd(complete(noisy.data(), structure="distances").coordinates()) < 0.95
