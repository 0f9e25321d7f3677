import numpy as np
import pytest

from fpcnum.linalg.small import inverse


@pytest.mark.parametrize("size", [1, 3, 4, 8, 9, 31, 70])
def test_inverses_match_lapacks_whatever_the_units(size):
    rng = np.random.default_rng(size)
    roots = rng.standard_normal((3, size, size + 2))
    correlated = roots @ roots.mT
    units = np.outer(*[10 ** rng.uniform(-20, 20, size)] * 2)
    expected = np.linalg.inv(correlated)
    np.testing.assert_allclose(inverse(correlated * units) * units, expected, atol=1e-9 * expected.max())


@pytest.mark.parametrize("entry", [np.nan, 0.0, -1.0])
def test_what_is_no_covariance_is_a_numerical_failure(entry):
    with pytest.raises(np.linalg.LinAlgError):
        inverse(np.diag([1.0, entry]))
