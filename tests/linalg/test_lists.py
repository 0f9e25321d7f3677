import numpy as np
import pytest
from scipy import sparse

from fpcnum.api.arguments import operator_of
from fpcnum.data.containers import as_observed
from fpcnum.linalg.catalogue import Catalogue
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.scores import Scores, places_of
from fpcnum.linalg.walks import Gains, Walks, neighbours_of
from fpcnum.models.preferences.strengths import Strength


def compressed(matrix):
    matrix = sparse.csr_array(matrix)
    arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data.astype(np.float32)
    return Compressed(*arrays, matrix.shape[1])


def random_scores(rng, height, length, width):
    """Return scores with every term, and the same as a dense table."""
    left = rng.normal(size=(height, width))
    right = rng.normal(size=(length, width)) * rng.lognormal(size=(length, 1))
    history = sparse.random_array((height, length), density=0.01, rng=rng, dtype=np.float32)
    neighbours = sparse.random_array((length, length), density=0.004, rng=rng, dtype=np.float32)
    walks = Walks(compressed(history), compressed(neighbours), np.arange(height))
    boost, offset = rng.lognormal(size=length), rng.normal(size=length)
    walked = (history.astype(float) @ neighbours.astype(float)).toarray()
    return Scores(left, right, walks, 30.0, boost, offset), boost * (left @ right.T + 30 * walked) + offset


@pytest.mark.parametrize("height", [1, 3, 40])
@pytest.mark.parametrize(("length", "width"), [(50, 3), (3001, 67)])
def test_the_best_columns_are_exactly_those_of_a_full_sort(height, length, width):
    rng = np.random.default_rng(height)
    scores, table = random_scores(rng, height, length, width)
    hidden = sparse.csr_array(rng.random(table.shape) < 0.3)
    table[hidden.toarray()] = -np.inf
    cols, values = Catalogue(scores.right).best(scores, 20, lambda part: compressed(hidden[part])[:2])
    np.testing.assert_array_equal(cols, np.argsort(-table, axis=1)[:, :20])
    np.testing.assert_allclose(values, -np.sort(-table, axis=1)[:, :20], rtol=1e-12)


@pytest.mark.parametrize("height", [1, 9])
def test_columns_that_rounding_cannot_tell_apart_come_in_their_true_order(height):
    rng = np.random.default_rng(0)
    right = rng.normal(size=64) + 1e-9 * rng.normal(size=(4000, 64))
    left = rng.normal(size=(height, 64))
    nothing = np.zeros(height + 1, np.int64), np.zeros(0, np.int32)
    cols, _ = Catalogue(right).best(Scores(left, right), 5, lambda part: nothing)
    np.testing.assert_array_equal(cols, np.argsort(-left @ right.T, axis=1)[:, :5])


def test_places_count_the_unseen_cells_that_score_higher():
    rng = np.random.default_rng(0)
    scores, table = random_scores(rng, 30, 500, 8)
    lot = rng.random(table.shape)
    seen, asked = lot < 0.2, lot > 0.98
    table[seen] = -np.inf
    rows, cols = np.nonzero(asked)
    (places,) = places_of(compressed(asked)[:2], compressed(seen)[:2], [scores], farthest=500)
    np.testing.assert_array_equal(places, np.sum(table[rows] > table[rows, cols][:, None], axis=1))


@pytest.mark.parametrize("most", [3, 40])
def test_neighbours_are_the_largest_terms_of_the_dense_walk(most):
    rng = np.random.default_rng(most)
    table = rng.random((60, 40)) * (rng.random((60, 40)) < 0.15)
    strength = Strength(1.0, 1.0)
    sides = strength.sides(operator_of(as_observed(sparse.csr_array(table))), None, None)
    gains = Gains(rng.random(40), rng.random(60), rng.random(40))
    found = neighbours_of(*sides, gains, most)
    weights = np.log2(1 + table)
    walk = gains.leaving[:, None] * (weights.T * gains.passing @ weights) * gains.arriving
    np.fill_diagonal(walk, 0)
    walk[walk < np.sort(walk, axis=1)[:, [-most]]] = 0
    ours = sparse.csr_array((found.values, found.positions, found.indptr), (40, 40)).toarray()
    np.testing.assert_allclose(ours, walk, rtol=1e-4)
