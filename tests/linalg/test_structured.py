import numpy as np
import pytest

from fpcnum.linalg import structured
from fpcnum.linalg.compressed import sorted_entries
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.structured import SparsePlusLowRank, distance


def structured_and_dense(rank, seed=0):
    rng = np.random.default_rng(seed)
    mask = rng.random((31, 17)) < 0.3
    mask[4] = False
    rows, cols = (index.astype(np.int32) for index in np.nonzero(mask))
    values, left, right = (rng.standard_normal(shape) for shape in (len(rows), (31, rank), (17, rank)))
    pattern = Sampling(sorted_entries(rows, cols, values, mask.shape)[0])
    dense = left @ right.T
    dense[mask] += 1.5 * values
    return SparsePlusLowRank(left, right, pattern, values, 1.5), dense


@pytest.mark.parametrize("rank", [0, 3])
@pytest.mark.parametrize("width", [0, 1, 7])
def test_products_match_the_dense_matrix(rank, width, monkeypatch):
    monkeypatch.setattr(structured, "_WIDEST", 3)
    matrix, dense = structured_and_dense(rank)
    V, U = (np.random.default_rng(1).standard_normal((size, width)) for size in (17, 31))
    np.testing.assert_allclose(matrix @ V, dense @ V, atol=1e-12)
    np.testing.assert_allclose(matrix.T @ U, dense.T @ U, atol=1e-12)


@pytest.mark.parametrize("rank", [0, 3])
def test_rows_and_their_norms_match_the_dense_matrix(rank):
    matrix, dense = structured_and_dense(rank)
    picks, factors = np.array([0, 4, 9, 30]), np.array([1.0, 2, 3, 4])
    np.testing.assert_allclose(matrix.rows(picks, factors).toarray(), dense[picks] * factors[:, None])
    np.testing.assert_allclose(matrix.row_squares(), (dense**2).sum(axis=1))


@pytest.mark.parametrize("step", [1, 1e-6, 1e-12])
def test_distance_keeps_its_digits_between_close_matrices(step):
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((30, 4)), rng.standard_normal((20, 4))
    points = []
    for size in (0, step):
        basis, R = np.linalg.qr(right + size * rng.standard_normal(right.shape))
        points.append(((left + size) @ R.T, basis))
    (a, b), (c, d) = points
    assert distance(*points) == pytest.approx(np.linalg.norm(a @ b.T - c @ d.T), rel=1e-2, abs=0)
