import numpy as np
import pytest

import fpcnum
from data_tools.patterns import gaussian_on, small_integers, with_factors
from data_tools.problems import random_problem
from fpcnum.solvers.exact import kaczmarz


def solvers(fit):
    return [step["solver"] for step in fit.history]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("shape", "rank", "count"), [(500, 24, 110_000), ((3000, 400), 12, 300_000), (300, 5, 80_000)]
)
def test_ample_entries_are_fitted_by_entry_wise_steps_alone(shape, rank, count, seed):
    problem = random_problem(shape, rank, count, seed)
    fit = fpcnum.complete(problem.coo(), tol=1e-7)
    assert (fit.rank, set(solvers(fit))) == (rank, {"kaczmarz"}) and len(fit.history) < 20
    assert problem.error(fit) < 3e-7


def test_the_reported_residual_is_that_of_the_answer():
    problem = random_problem(400, 6, 30_000, 0)
    fit = fpcnum.complete(problem.coo(), tol=1e-3)
    true = np.linalg.norm(fit.predict(problem.rows, problem.cols) - problem.values) / np.linalg.norm(
        problem.values
    )
    assert (
        solvers(fit)[-1] == "kaczmarz"
        and fit.details["residual"] == pytest.approx(true, 1e-3)
        and true < 1e-3
    )


@pytest.mark.parametrize("kind", ["condition", "mean", "heavy lines"])
def test_uneven_components_and_lines_are_recovered(kind):
    problem = random_problem(500, 8, 60_000, 0, condition=100 if kind == "condition" else None)
    if kind == "mean":
        problem = small_integers(problem, 0, 4, 0)
    elif kind == "heavy lines":
        sizes = np.random.default_rng(0).lognormal(0, 0.5, (2, 500, 1))
        problem = with_factors(problem, problem.left * sizes[0], problem.right * sizes[1])
    fit = fpcnum.complete(problem.coo())
    assert "kaczmarz" in solvers(fit) and fit.rank == 8 and problem.error(fit) < 1e-8


def test_sweeps_finish_at_a_noise_floor():
    problem = random_problem(500, 24, 110_000, 0, noise=1e-3)
    with pytest.warns(fpcnum.ConvergenceWarning, match="looks like noise"):
        fit = fpcnum.complete(problem.coo(), "exact")
    assert (solvers(fit)[0], solvers(fit)[-1], fit.rank) == ("kaczmarz", "sweep", 24)
    assert problem.error(fit) < 6e-4


def test_steps_that_diverge_leave_the_problem_to_sweeps(monkeypatch):
    monkeypatch.setattr(kaczmarz, "RELAXATION", 50)
    monkeypatch.setattr(kaczmarz, "GROWING_STEPS", 500)
    problem = random_problem(400, 6, 30_000, 0)
    fit = fpcnum.complete(problem.coo())
    assert set(solvers(fit)) == {"sweep"} and problem.error(fit) < 1e-8


def test_a_callback_stops_between_epochs():
    problem = random_problem(500, 24, 110_000, 0)
    with pytest.warns(fpcnum.ConvergenceWarning, match="callback"):
        fit = fpcnum.complete(problem.coo(), "exact", callback=lambda step: step["residual"] < 0.01)
    assert solvers(fit)[-1] == "kaczmarz" and 1e-4 < problem.error(fit) < 0.02


def test_two_ample_blocks_that_the_steps_fit_are_still_called_disconnected():
    mask = (np.random.default_rng(0).random((400, 400)) < 0.5) & np.kron(
        np.eye(2, dtype=bool), np.ones((200, 200), bool)
    )
    with pytest.warns(fpcnum.ConvergenceWarning, match="2 disconnected blocks"):
        fpcnum.complete(gaussian_on(mask, 4, 0).coo(), "exact")
