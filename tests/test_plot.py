import io
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fpcnum
from fpcnum import plot

TRUTH = pd.DataFrame(np.outer(np.arange(1.0, 13), np.arange(1.0, 9)) + 5).add_prefix("c")
HIDDEN = np.add.outer(np.arange(12), np.arange(8)) % 5 == 0


@pytest.fixture(scope="module")
def fit():
    return fpcnum.complete(TRUTH.mask(HIDDEN))


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), dpi=20)


def test_convergence_draws_every_step(fit, ax):
    drawn = np.concatenate([line.get_ydata() for line in plot.convergence(fit, ax).lines])
    np.testing.assert_allclose(drawn, [step["residual"] for step in fit.history], atol=1e-16)
    assert (ax.get_yscale(), ax.get_title()) == ("log", "Converged")


def test_singular_values_are_those_of_the_matrix(fit, ax):
    (line,) = plot.singular_values(fit, ax).lines
    np.testing.assert_allclose(line.get_ydata(), np.linalg.svd(TRUTH, compute_uv=False)[:2], rtol=1e-6)


def test_a_small_pattern_is_shown_entry_by_entry(ax):
    np.testing.assert_array_equal(plot.pattern(TRUTH.mask(HIDDEN), ax).images[0].get_array(), ~HIDDEN)


def test_a_huge_pattern_is_shown_in_blocks(ax):
    k = np.arange(100_000)
    share = plot.pattern(fpcnum.Observed(k, k, k), ax).images[0].get_array()
    np.testing.assert_allclose(share, np.eye(len(share)) * len(share) / len(k))


def test_held_out_entries_are_matched_by_label(fit, ax):
    points = plot.held_out(fit, TRUTH.where(HIDDEN).iloc[::-1, ::-1], ax).collections[0].get_offsets()
    assert len(points) == HIDDEN.sum()
    np.testing.assert_allclose(points[:, 1], points[:, 0], rtol=1e-6)


def test_many_held_out_entries_are_counted_in_bins(fit, ax, monkeypatch):
    monkeypatch.setattr(plot, "_MOST_POINTS", 5)
    assert (
        plot.held_out(fit, TRUTH.where(HIDDEN).to_numpy(), ax).collections[0].get_array().sum()
        == HIDDEN.sum()
    )


def test_a_fit_with_no_steps_and_no_rank_can_be_drawn(ax):
    zero = fpcnum.complete(np.zeros((4, 4))).fold_in(np.zeros((1, 4)))
    assert plot.singular_values(zero, plot.convergence(zero, ax)).get_title() == "Rank 0"


def test_a_missing_matplotlib_names_the_extra(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install matplotlib.*\[plot\]"):
        plot.convergence(fit)


def test_points_are_drawn_in_their_places_and_loose_ones_apart(ax):
    places = np.array([[0, 0], [4, 0], [0, 3], [4, 3], [2, 5.0]])
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    distances[4, :2] = distances[:2, 4] = np.nan
    with pytest.warns(fpcnum.ConvergenceWarning):
        located = fpcnum.complete(distances, structure="distances")
    fixed, loose = plot.points(located, ax, anchors=dict(enumerate(places[:3]))).collections
    np.testing.assert_allclose(fixed.get_offsets(), places[:4], atol=1e-8)
    assert len(loose.get_offsets()) == 1


def test_poles_are_drawn_in_the_complex_plane(fit, ax):
    signal = fpcnum.complete(0.9 ** np.arange(20) * np.cos(np.arange(20)), structure="hankel")
    expected = 0.9 * np.array([[np.cos(1), -np.sin(1)], [np.cos(1), np.sin(1)]])
    np.testing.assert_allclose(plot.poles(signal, ax).collections[0].get_offsets(), expected, atol=1e-8)
    with pytest.raises(ValueError, match="no poles"):
        plot.poles(fit, ax)


def test_drawn_values_are_set_beside_the_observed_ones():
    shown = TRUTH.mask(HIDDEN)
    ax = plot.draws(shown, [shown.fillna(-1), shown.fillna(-2)], columns=["c0"])
    heights = [sorted(points.get_offsets()[:, 1]) for points in ax.collections]
    gaps = HIDDEN[:, 0].sum()
    assert sorted(shown["c0"].dropna()) in heights and [-2] * gaps + [-1] * gaps in heights
