import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fpcnum
from data_tools import held_out


def votes(seed=0, shape=(300, 150)):
    """Return answers with gaps, all the answers, and their log-odds."""
    rng = np.random.default_rng(seed)
    log_odds = 2 * rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])) + 0.5
    answers = 1.0 * (rng.random(shape) < expit(log_odds))
    return np.where(rng.random(shape) < 0.5, answers, np.nan), answers, log_odds


def log_loss(chances, answers):
    return -np.mean(np.log(np.where(answers, chances, 1 - chances)))


def worst_miscalibration(estimates, truth):
    classes = np.array_split(np.argsort(estimates), 8)
    return max(abs(estimates[each].mean() - truth[each].mean()) for each in classes)


@pytest.fixture(scope="module")
def linked():
    return fpcnum.complete(votes()[0], link="logit")


@pytest.mark.parametrize(("link", "excess"), [(None, 0.07), ("logit", 0.03)])
def test_chances_are_calibrated_strictly_inside_and_near_the_true_ones(link, excess):
    table, answers, log_odds = votes(1)
    gaps = np.isnan(table)
    fit = fpcnum.complete(table, link=link)
    chances = fit.fill(table)[gaps]
    assert fit.to_dense().min() > 0 and fit.to_dense().max() < 1 and fit.outliers.empty
    assert worst_miscalibration(chances, answers[gaps]) < 0.035
    loss = log_loss(chances, answers[gaps])
    assert loss < log_loss(expit(log_odds[gaps]), answers[gaps]) + excess
    assert fit.score(np.where(gaps, answers, np.nan))["log_loss"] == pytest.approx(loss)
    assert fit.details["held_out_log_loss"] == pytest.approx(loss, rel=0.15)
    np.testing.assert_allclose(fit.predict_std(*np.nonzero(gaps)), np.sqrt(chances * (1 - chances)))


def test_the_svd_is_that_of_the_log_odds(linked):
    _, _, log_odds = votes()
    estimate = linked.U * linked.s @ linked.Vt
    assert linked.rank <= 4 and np.linalg.norm(estimate - log_odds) < 0.35 * np.linalg.norm(log_odds)


def test_a_linked_fit_lists_folds_in_draws_saves_and_updates(linked, tmp_path):
    table, answers, _ = votes()
    gaps = np.isnan(table)
    listed = linked.top([0, 1], 5)
    np.testing.assert_allclose(listed["value"], linked.predict(listed["row"], listed["col"]))
    np.testing.assert_allclose(linked.fold_in(table[:20]).to_dense(), linked.to_dense()[:20], atol=0.03)
    columns = linked.fold_in(table[:, :20], axis="columns")
    np.testing.assert_allclose(columns.to_dense(), linked.to_dense()[:, :20], atol=0.05)
    drawn = np.array([copy[gaps] for copy in linked.sample(table, 10)])
    assert (
        set(drawn.ravel()) == {0, 1}
        and worst_miscalibration(linked.to_dense()[gaps], drawn.mean(axis=0)) < 0.04
    )

    linked.save(tmp_path / "fit.fpc")
    loaded = fpcnum.load(tmp_path / "fit.fpc")
    np.testing.assert_array_equal(loaded.to_dense(), linked.to_dense())
    is_new = gaps & (np.random.default_rng(0).random(gaps.shape) < 0.3)
    newer = loaded.update(np.where(is_new, answers, np.nan))
    rest = gaps & ~is_new
    assert log_loss(newer.to_dense()[rest], answers[rest]) < log_loss(linked.to_dense()[rest], answers[rest])
    with pytest.raises(ValueError, match="holds 2"):
        linked.fold_in(2 * table[:2])


def test_a_frame_of_booleans_takes_the_link():
    table, answers, _ = votes(shape=(200, 30))
    filled = fpcnum.complete(frame := pd.DataFrame(table).astype("boolean"), link="logit").fill(
        frame, snap=True
    )
    assert np.mean((filled.to_numpy(float) == answers)[np.isnan(table)]) > 0.7


def test_two_levels_in_another_coding_are_calibrated_alike():
    table, _, _ = votes(shape=(200, 60))
    coded = fpcnum.complete(6 - 5 * table, "bayes").to_dense()
    assert coded.min() > 1 and coded.max() < 6
    assert np.abs((6 - coded) / 5 - fpcnum.complete(table, "bayes").to_dense()).mean() < 0.03


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: 2 * table - 1, {}, "as 1 and 0, but the data holds -1"),
        (np.copy, {"link": "probit"}, "link must be"),
        (np.copy, {"method": "exact"}, "method must be one of 'auto', 'bayes'"),
        (np.copy, {"ordered": True}, "does not go with ordered"),
        (np.copy, {"robust": True}, "does not go with robust"),
        (np.copy, {"structure": "symmetric"}, "does not go with structure"),
    ],
)
def test_what_the_link_cannot_take_is_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        fpcnum.complete(change(votes(shape=(20, 20))[0]), **{"link": "logit"} | options)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::fpcnum.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(16))
def test_any_few_answers_give_chances_strictly_inside(seed):
    rng = np.random.default_rng(seed)
    table = 1.0 * (rng.random(rng.integers(1, 12, 2)) < rng.choice([0, 0.1, 0.5, 1]))
    table[1:][rng.random(table[1:].shape) < 0.4] = np.nan
    chances = fpcnum.complete(table, link="logit").to_dense()
    assert chances.min() > 0 and chances.max() < 1


def test_counts_get_positive_rates_that_are_calibrated_near_zero():
    rng = np.random.default_rng(0)
    rates = rng.gamma(0.4, 1, (400, 3)) @ rng.gamma(0.4, 1, (3, 300))
    counts = 1.0 * rng.poisson(rates)
    gaps = rng.random(rates.shape) < 0.4
    fit = fpcnum.complete(np.where(gaps, np.nan, counts), robust=False)
    estimates = fit.to_dense()[gaps]
    low = estimates < np.median(estimates)
    assert (fit.U * fit.s @ fit.Vt).min() < 0 < fit.to_dense().min()
    assert worst_miscalibration(estimates[low], counts[gaps][low]) < 0.03


@pytest.mark.parametrize(("link", "bound"), [(None, 0.19), ("logit", 0.125)])
def test_the_senates_votes(link, bound, data_folder):
    split = held_out.split("senate", 3)
    fit = fpcnum.complete(split.train, link=link)
    assert log_loss(fit.predict(split.test.row, split.test.col), split.test.data) < bound
    assert fit.details["noise"] < 0.5
