import numpy as np
import pytest

from data_tools.problems import random_problem
from fpcnum.api.arguments import operator_of
from fpcnum.data.containers import as_observed
from fpcnum.linalg.maps import SparseEntryMap
from fpcnum.solvers.paper.thresholding import ExactShrinkage


def shrink(Y, threshold, eased=False):
    n = Y.shape[1]
    step = ExactShrinkage(np.zeros((n, 0)), n, np.random.default_rng(0), eased=eased)
    left, basis = step(Y, threshold, 1e-10)
    return left @ basis.T


def dense_shrink(Y, threshold):
    U, s, Vt = np.linalg.svd(Y, full_matrices=False)
    return (U * np.maximum(s - threshold, 0)) @ Vt


def sparse_plus_low_rank(rank):
    A = SparseEntryMap(operator_of(as_observed(random_problem((120, 90), 2, 900, 0).coo())))
    rng = np.random.default_rng(1)
    X = A.at(3 * rng.standard_normal((120, rank)), np.linalg.qr(rng.standard_normal((90, rank))).Q)
    return A.plus_adjoint([(1.0, X)], 0.1, A.b)


@pytest.mark.parametrize(("rank", "threshold"), [(3, 5.0), (13, 5.0), (3, 1e-3), (3, 1e3)])
def test_the_partial_svd_widens_until_it_has_every_value_above_the_threshold(rank, threshold):
    Y = sparse_plus_low_rank(rank)
    np.testing.assert_allclose(shrink(Y, threshold), dense_shrink(Y.toarray(), threshold), atol=1e-8)


def test_an_eased_step_stays_narrow():
    assert np.linalg.matrix_rank(shrink(sparse_plus_low_rank(3), 1e-3, eased=True)) < 8


@pytest.mark.parametrize("seed", range(20))
def test_shrinkage_is_not_expansive(seed):
    rng = np.random.default_rng(seed)
    Y, change = rng.standard_normal((2, 12, 8))
    change, threshold = change * 10 ** rng.uniform(-6, 0), rng.uniform(0, 4)
    moved = np.linalg.norm(shrink(Y + change, threshold) - shrink(Y, threshold))
    assert 0 < moved <= np.linalg.norm(change)
