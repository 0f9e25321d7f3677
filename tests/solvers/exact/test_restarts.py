import numpy as np

import fpcnum
from fpcnum.data.observed import entries_of
from fpcnum.linalg.sampling import Sampling
from fpcnum.solvers.exact.restarts import with_lines_restarted


def test_a_row_that_fits_its_wrong_values_is_brought_back():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((40, 3)), rng.standard_normal((20, 3))
    table = left @ right.T
    table[5, :4] += 3
    astray = left.copy()
    astray[5] = np.linalg.solve(right[:3], table[5, :3])
    entries = entries_of(fpcnum.Observed(*np.indices(table.shape).reshape(2, -1), table.ravel()))
    found = with_lines_restarted(Sampling(entries, scale=1.0), (astray, right), 1e-4)
    assert np.abs(astray - left).max() > 1
    np.testing.assert_allclose(found[0] @ found[1].T, left @ right.T, atol=1e-6)
