"""Exact relations among columns, imposed on the estimates of a row's gaps."""

import numpy as np
from numpy.testing import assert_allclose

from fpcnum.data.relations import Relations


def test_relations_that_differ_only_by_rounding_in_the_gaps_move_them_no_further_than_one_does():
    # a + b = c and a + b = d, of which the second was found with a rounding error.
    coefficients = np.array([[1, 1, -1, 0], [1, 1 + 1e-10, 0, -1]])
    relations = Relations(np.arange(4), np.zeros(4), np.ones(4), coefficients, np.zeros(2))
    table = np.array([[np.nan, np.nan, 3, 3 + 1e-8]])
    estimate = np.array([[1.2, 2.2, 3, 3]])
    relations.impose(table, estimate, np.ones((1, 4)), (np.full(4, -np.inf), np.full(4, np.inf)))
    assert_allclose(estimate[0, :2], [1, 2], atol=1e-6)
