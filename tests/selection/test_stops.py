"""However a solve ends, it returns the best predictor that it has seen."""

import numpy as np
import pandas as pd
import pytest

import fpcnum
from data_tools import assorted
from data_tools.problems import random_problem
from fpcnum.models.covariance.em import CovarianceEM
from fpcnum.models.factors.variational import Variational
from fpcnum.solvers.exact import continuation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
SIGNAL = RNG.normal(size=(300, 4)) @ RNG.normal(size=(4, 200)) / 2
TABLE = RNG.normal(size=(600, 10)) * np.geomspace(1, 0.1, 10) @ RNG.normal(size=(10, 10))
CASES = [
    assorted.play_counts(0, items=500),
    assorted.sampled("noisy", SIGNAL + 0.5 * RNG.normal(size=SIGNAL.shape), 0.15, 0),
    assorted.sampled("counts", RNG.poisson(np.exp(SIGNAL / 2 + 1)).astype(float), 0.2, 0),
    assorted.sampled("table", TABLE, 0.8, 0),
    assorted.with_spectrum(np.arange(1.0, 151) ** -2, 0.3, 0),
]


def error(case, **options):
    fit = fpcnum.complete(case.train, **options)
    return case.error_over_the_means(fit.predict(case.test.row, case.test.col))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_later_stop_is_no_worse_than_an_earlier_one_or_the_mean(case):
    last = len(fpcnum.complete(case.train).history)
    stops = np.unique(np.geomspace(1, last, 14).round())
    errors = np.array([1, *(error(case, callback=lambda s, at=at: s["step"] >= at) for at in stops)])
    # Held-out entries tell predictors apart only to a few percent.
    assert np.all(errors[1:] < 1.07 * np.minimum.accumulate(errors)[:-1]), errors


def test_the_exact_method_keeps_its_best_iterate_when_it_starts_again():
    problem = random_problem(150, 15, 5300, 0, condition=100, min_per_line=16)
    fit = fpcnum.complete(problem.coo(), "exact", callback=lambda step: step["mu"] > 0)
    assert fit.history[-1]["residual"] > 0.8 and problem.error(fit) < 0.3


def failing(function, after):
    calls = iter(range(after))

    def fail(*args, **options):
        if next(calls, None) is None:
            raise np.linalg.LinAlgError("no convergence")
        return function(*args, **options)

    return fail


@pytest.mark.parametrize("form", [CovarianceEM, Variational])
@pytest.mark.parametrize("after", [0, 7])
def test_a_failure_in_one_form_leaves_the_other(form, after, monkeypatch):
    monkeypatch.setattr(form, "sweep", failing(form.sweep, after))
    assert error(CASES[3]) < 0.6


def test_a_failure_in_the_only_form_leaves_its_best_sweep(monkeypatch):
    whole = error(CASES[1], method="bayes")
    monkeypatch.setattr(Variational, "sweep", failing(Variational.sweep, 7))
    assert error(CASES[1], method="bayes") < 1.05 * whole < 0.7


def test_if_every_form_fails_the_mean_is_left_with_a_warning(monkeypatch):
    monkeypatch.setattr(Variational, "sweep", failing(Variational.sweep, 0))
    data = CASES[1].train
    with pytest.warns(fpcnum.ConvergenceWarning, match="plain mean"):
        fit = fpcnum.complete(data, "bayes")
    assert fit.details["model"] == "the mean"
    for rows in (fit, fit.fold_in(data)):
        np.testing.assert_allclose(rows.to_dense(), data.data.mean())
        np.testing.assert_allclose(rows.predict_std(0, 0), data.data.std())


def test_a_failure_in_the_exact_method_leaves_bayes(monkeypatch):
    monkeypatch.setattr(continuation, "greedy_stage", failing(continuation.greedy_stage, 0))
    problem = random_problem(100, 3, 4000, 0)
    assert problem.error(fpcnum.complete(problem.coo())) < 1e-8
    with pytest.warns(fpcnum.ConvergenceWarning, match="no matrix was found"):
        fpcnum.complete(problem.coo(), "exact")


def skewed_series_with_a_category():
    rng = np.random.default_rng(0)
    logs = 0.1 * rng.normal(size=(300, 1)).cumsum(axis=0) + 0.3 * rng.normal(size=(300, 4))
    frame = pd.DataFrame(np.exp(2 * logs)).assign(kind=np.where(logs[:, 0] > np.median(logs), "high", "low"))
    return frame.mask(rng.random(frame.shape) < 0.15)


@pytest.mark.parametrize(
    ("data", "method"), [(skewed_series_with_a_category(), "bayes"), (CASES[0].train, "implicit")]
)
def test_no_step_is_taken_after_a_stop_on_a_table_or_on_interactions(data, method):
    last = len(fpcnum.complete(data, method).history)
    # The race comes last, after any search for an exact fit.
    for stop in {1, last // 2, *range(max(last - 100, 1), last, 7)}:
        fit = fpcnum.complete(data, method, callback=lambda step, stop=stop: step["step"] >= stop)
        assert (len(fit.history), fit.stop_reason) == (stop, "callback")
