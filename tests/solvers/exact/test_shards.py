"""Every path of the exact method, run on row shards of which one is tiny."""

import numpy as np
import pytest

from data_tools import assorted
from data_tools.contaminated import contaminated
from data_tools.patterns import badly_scaled, banded_mask, gaussian_on, power_law_mask
from data_tools.problems import random_problem

ROW, COL = np.indices((100, 100))
UNIFORM = np.random.default_rng(0).random((100, 100)) < 0.45
BLOCKS = UNIFORM & ((ROW < 60) == (COL < 60))


def table_of(problem):
    table = np.full(problem.shape, np.nan)
    table[problem.rows, problem.cols] = problem.values
    return table


def estimate(solutions):
    return np.vstack([part.model.left @ part.model.right.T * part.model.scale for part in solutions])


@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize(
    "problem",
    [
        random_problem(200, 18, 24_000, 0),
        random_problem(300, 24, 54_000, 0),
        random_problem((100, 60), 8, 1400, 0, min_per_line=9),
        random_problem((60, 100), 8, 1400, 0, min_per_line=9),
        badly_scaled(random_problem(100, 3, 3000, 0), 3, 0),
        gaussian_on(banded_mask(300, 15, 0.8, 0), 3, 0),
        gaussian_on(power_law_mask((300, 200), 9000, 1.0, 6, 0), 4, 0),
    ],
    ids=[
        "wide block",
        "high rank",
        "tall near the limit",
        "wide near the limit",
        "badly scaled",
        "banded",
        "skewed",
    ],
)
def test_shards_recover_the_matrix(on_shards, method, problem):
    solutions = on_shards(method, table_of(problem), [1, 35])
    assert all(solution.converged for solution in solutions)
    assert np.linalg.norm(estimate(solutions) - problem.dense()) < 1e-8 * np.linalg.norm(problem.dense())


@pytest.mark.parametrize(
    ("mask", "rows"),
    [(BLOCKS, []), (BLOCKS | ((ROW < 4) & (COL == 99 - ROW)), range(60, 100)), (UNIFORM & (ROW != 0), [0])],
    ids=["disconnected", "weakly linked", "an empty shard"],
)
def test_shards_agree_on_what_is_undetermined(on_shards, mask, rows):
    problem = gaussian_on(mask, 3, 0)
    solutions = on_shards("exact", table_of(problem), [1, 60])
    for solution in solutions:
        assert (solution.stop_reason, solution.details["undetermined_rows"].tolist()) == (
            "undetermined",
            list(rows),
        )
    np.testing.assert_allclose(estimate(solutions)[1:60, :60], problem.dense()[1:60, :60], atol=1e-6)


def test_shards_stop_at_the_noise_floor(on_shards):
    problem = random_problem(100, 3, 3000, 0, noise=0.01)
    solutions = on_shards("exact", table_of(problem), [1, 35])
    assert {(solution.stop_reason, solution.model.left.shape[1]) for solution in solutions} == {
        ("noise_floor", 3)
    }
    assert np.linalg.norm(estimate(solutions) - problem.dense()) < 0.007 * np.linalg.norm(problem.dense())


@pytest.mark.parametrize("kind", [1, 7, 17, 25], ids=["noisy", "pure noise", "banded", "blocks"])
def test_shards_hold_out_the_same_entries_and_reach_the_same_verdict(on_shards, kind):
    train = assorted.draw(kind + 32, longest=200).train
    table = np.full(train.shape, np.nan)
    table[train.row, train.col] = train.data
    table = table if len(table) > table.shape[1] else table.T
    (whole,), parts = (on_shards("auto", table, cuts) for cuts in ([], [1, len(table) // 2]))
    for part in parts:
        assert (part.stop_reason, part.details["model"]) == (whole.stop_reason, whole.details["model"])
        assert part.details["held_out_rmse"] == pytest.approx(whole.details["held_out_rmse"], rel=0.01)


@pytest.mark.parametrize(
    ("noise", "count", "kind"), [(0, 300, "uniform"), (0.05, 300, "uniform"), (0.05, 2, "typo")]
)
def test_shards_list_the_wrong_values_by_their_rows_in_the_whole(on_shards, noise, count, kind):
    problem, wrong = contaminated(random_problem(150, 3, 8000, 0, noise=noise), count, 0, kind)
    solutions = on_shards("auto", table_of(problem), [1, 35], robust=None)
    truth = set(zip(problem.rows[wrong], problem.cols[wrong], strict=True))
    for solution in solutions:
        listed = set(zip(solution.outliers.rows, solution.outliers.cols, strict=True))
        assert len(listed ^ truth) <= 0.1 * count
    assert np.linalg.norm(estimate(solutions) - problem.dense()) < max(0.5 * noise, 1e-8) * np.linalg.norm(
        problem.dense()
    )
