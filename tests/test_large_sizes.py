"""Counts and offsets past 2³², and shapes whose product is, with little real memory."""

import numpy as np
import pytest

import fpcnum
from data_tools.problems import random_problem
from fpcnum.data.dataset import Dataset
from fpcnum.kernels import ordering
from fpcnum.linalg.compressed import edges_by_entries, offsets
from fpcnum.linalg.gaussian import Prior, posteriors, regressors
from fpcnum.linalg.lines import Lines
from fpcnum.linalg.sampling import Sampling, largest_rank
from fpcnum.selection.flow import select
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

SMALL = random_problem((40, 30), 2, 500, seed=0).coo().tocsr()


@pytest.fixture(params=[2**31 - 250, 2**32 - 250])
def far(request, tmp_path):
    """An offset that puts the entries astride a limit, and a way to put an array there, in a sparse file."""

    def placed(array):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        long = np.asarray(np.memmap(path, array.dtype, "w+", shape=request.param + len(array)))
        long[request.param :] = array
        return long

    yield request.param, placed
    for path in tmp_path.iterdir():
        path.unlink()


def test_passes_read_entries_at_large_offsets(far):
    first, placed = far
    lines, values = Lines(SMALL.indptr + np.int64(first), placed(SMALL.indices), 30), placed(SMALL.data)
    own, other = np.split(np.random.default_rng(0).standard_normal((70, 3)), [40])
    dense = SMALL.toarray()
    seen = dense != 0
    residual = seen * (dense - own @ other.T)
    blocks = np.einsum("ij,jk,jl->ikl", seen, other, other)
    np.testing.assert_allclose(lines.multiply(values, other), dense @ other)
    np.testing.assert_allclose(lines.descent(values, own, other)[0], residual @ other)
    np.testing.assert_allclose(lines.normal_product(own, other), (seen * (own @ other.T)) @ other)
    np.testing.assert_allclose(lines.normal_blocks(other, 3)[:, :, :3], blocks)
    np.testing.assert_allclose(lines.sums_of_squares(values)[0], (dense**2).sum(axis=1))
    np.testing.assert_allclose(lines.adjoint(values, own), dense.T @ own)
    np.testing.assert_array_equal(lines.count_marked(other[:, 0] > 0), seen @ (other[:, 0] > 0).astype(int))
    known = regressors(other, np.zeros((30, 3)), np.ones(30), np.float64)
    found = posteriors(
        lines, values, known, own, Prior(np.zeros((2, 3)), np.eye(3), np.zeros(40)), np.ones(40)
    )
    np.testing.assert_allclose(
        found.mean, np.linalg.solve(blocks + np.eye(3), (dense @ other)[..., None])[..., 0]
    )


def test_sorting_moves_entries_between_large_offsets(far):
    first, placed = far
    by_col = SMALL.tocsc()
    out = placed(np.zeros(SMALL.nnz, np.int32)), placed(np.zeros(SMALL.nnz))
    given = SMALL.indptr + np.int64(first), placed(SMALL.indices), placed(SMALL.data)
    ordering.scatter_lines(0, 1, np.array([0, 40]), *given, by_col.indptr[None, :-1] + np.int64(first), out)
    assert np.array_equal(out[0][first:], by_col.indices) and np.array_equal(out[1][first:], by_col.data)


def test_counts_add_up_past_32_bits():
    most = 2**31 - 1
    indptr, cursors = offsets(np.full((3, 4), most, np.int32))
    assert indptr.tolist() == [3 * most * key for key in range(5)]
    assert cursors.tolist() == [[(3 * key + part) * most for key in range(4)] for part in range(3)]
    assert edges_by_entries(indptr, 2) == [0, 2, 4]
    rank = largest_rank((48_000_000, 177_700), 10**10)
    assert rank * (48_177_700 - rank) <= 10**10 < (rank + 1) * (48_177_700 - rank - 1)


@pytest.mark.parametrize(("noise", "method", "error"), [(0.0, "exact", 1e-8), (0.1, "bayes", 0.06)])
def test_drivers_solve_a_shard_of_ten_billion_entries(noise, method, error):
    copies = 2**20

    def allreduce(value):
        """Add over a million shards that are all alike."""
        if isinstance(value, tuple):
            return tuple(map(allreduce, value))
        return value if isinstance(value, list) else value * copies

    problem = random_problem((200, 60), 2, 9600, seed=0, noise=noise)
    operator = Sampling(
        fpcnum.Observed(problem.rows, problem.cols, problem.values)._entries, allreduce=allreduce
    )
    assert operator.count > 10**10 and operator.shape == (200 * copies, 60)
    solution = select(Dataset(operator), Options(np.random.default_rng(0), rank=2, robust=False), Monitor())
    estimate = solution.model.scale * solution.model.left @ solution.model.right.T
    # The held-out entries are drawn from all the shards, and this one has none to vouch for a noisy fit.
    assert (solution.method, solution.stop_reason) == (method, "undetermined" if noise else "tolerance")
    assert np.linalg.norm(estimate - problem.dense()) < error * np.linalg.norm(problem.dense())


def test_a_matrix_with_more_than_2_to_the_32_cells_is_completed():
    problem = random_problem(66_000, 1, 1_000_000, seed=0, min_per_line=5)
    rows, cols = problem.rows.astype(np.int32), problem.cols.astype(np.int32)
    observed = fpcnum.Observed(rows, cols, problem.values)
    fit = fpcnum.complete(observed)
    assert len(observed) == 1_000_000 and "0.023% observed" in repr(observed)
    assert fit.converged and problem.error(fit) < 1e-8
    assert fit.predict(65_999, 65_999) == pytest.approx(problem.left[-1] @ problem.right[-1])
