import numpy as np
import pytest

import fpcnum
from data_tools.problems import random_problem


@pytest.mark.parametrize(("shape", "count"), [(40, 800), ((210, 260), 14_000)])
def test_rounds_remove_the_bias_that_fpc_leaves(shape, count):
    problem = random_problem(shape, 2, count, 0)
    before, after = (method(problem.coo(), mu=1e-8) for method in (fpcnum.fpc, fpcnum.bregman))
    assert problem.error(after) < 1e-13 < 1e-11 < problem.error(before)
    assert after.details["objective"] == pytest.approx(np.linalg.norm(problem.dense(), "nuc"))
    assert after.details["duality_gap"] < 1e-3 * after.details["objective"]


def test_a_large_mu_needs_more_rounds_and_says_so():
    problem = random_problem(30, 2, 600, 0)
    with pytest.warns(fpcnum.ConvergenceWarning, match="raise rounds"):
        few = fpcnum.bregman(problem.coo(), rounds=2, mu=1.0)
    assert problem.error(fpcnum.bregman(problem.coo(), rounds=12, mu=1.0)) < 1e-8 < problem.error(few)


def test_the_second_round_solves_the_problem_with_the_residual_added_back():
    problem = random_problem(20, 2, 250, 0)
    first, data = fpcnum.fpc(problem.coo(), mu=2.0), problem.coo()
    data.data += problem.values - first.predict(problem.rows, problem.cols)
    with pytest.warns(fpcnum.ConvergenceWarning):
        second = fpcnum.bregman(problem.coo(), rounds=2, mu=2.0)
    np.testing.assert_allclose(second.to_dense(), fpcnum.fpc(data, mu=2.0).to_dense(), atol=1e-6)
