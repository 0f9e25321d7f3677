import numpy as np
import pytest

from fpcnum.kernels import threads
from fpcnum.kernels.layout import STEP_BATCH, padded
from fpcnum.linalg import epochs
from fpcnum.linalg.compressed import sorted_entries
from fpcnum.linalg.sampling import Sampling

SHAPES = [(3, np.float32), (10, np.float64), (50, np.float32)]


def case(width, dtype, density):
    rng = np.random.default_rng(width)
    mask = rng.random((23, 41)) < np.linspace(0, density, 23)[:, None]
    table = rng.standard_normal(mask.shape)
    rows, cols = (side.astype(np.int32) for side in np.nonzero(mask))
    operator = Sampling(sorted_entries(rows, cols, table[mask], mask.shape)[0], scale=1.0)
    factors = tuple(padded(rng.standard_normal((size, width)) / width, dtype) for size in mask.shape)
    steps = tuple(rng.uniform(0.1, 0.3, size).astype(dtype) for size in (*mask.shape, factors[0].shape[1]))
    return mask, table, operator, factors, steps


@pytest.mark.parametrize(("width", "dtype"), SHAPES)
def test_an_epoch_takes_the_steps_of_a_plain_loop(width, dtype, monkeypatch):
    monkeypatch.setattr(epochs, "RUN", 1000)  # One panel, so that the order is by row.
    mask, table, operator, factors, steps = case(width, dtype, 1)
    (U, V), squares = (factor.astype(float) for factor in factors), 0
    for i, row in enumerate(mask):
        cols, whole = np.flatnonzero(row), row.sum() // STEP_BATCH * STEP_BATCH
        for j in [*cols[:whole].reshape(-1, STEP_BATCH), *cols[whole:, None]]:
            errors = table[i, j] - V[j] @ U[i]
            pulls, pushes, squares = errors * steps[1][j], errors * steps[0][i], squares + errors @ errors
            U[i], V[j] = U[i] + steps[2] * (pulls @ V[j]), V[j] + np.outer(pushes, steps[2] * U[i])
    assert epochs.Epochs(operator, width).run(factors, steps) == pytest.approx(
        np.sqrt(squares / mask.sum()), 1e-5
    )
    for ours, plain in zip(factors, (U, V), strict=True):
        np.testing.assert_allclose(ours, plain, atol=300 * np.finfo(dtype).eps)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_blocks_and_panels_meet_every_entry_once_and_repeat_bit_for_bit(count, monkeypatch):
    monkeypatch.setattr(epochs, "RUN", 3)
    monkeypatch.setattr(epochs, "SMALLEST_PIECE", 1)
    mask, table, operator, factors, steps = case(3, np.float32, 0.9)
    residual = np.sqrt(np.mean((table - factors[0] @ factors[1].T)[mask] ** 2))
    with threads.limit_threads(count):
        cut, copies = epochs.Epochs(operator, 16), [tuple(map(padded, factors)) for _ in range(5)]
        assert cut.groups == count and cut.run(factors, steps, move=False) == pytest.approx(residual, 1e-6)
        assert len({(cut.run(copy, steps), copy[0].tobytes(), copy[1].tobytes()) for copy in copies}) == 1
        assert cut.run(copies[0], steps, move=False) < 0.99 * residual
