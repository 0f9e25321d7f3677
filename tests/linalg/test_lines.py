"""Each pass over the entries against its dense NumPy twin."""

from types import SimpleNamespace

import numpy as np
import pytest

from fpcnum.kernels import threads
from fpcnum.kernels.layout import padded, padded_width
from fpcnum.linalg import lines as lines_module
from fpcnum.linalg.compressed import edges_by_entries, sorted_entries
from fpcnum.linalg.lines import Lines, apply_blocks, invert_blocks

# Widths that take 1, 2, 4, 7 and 13 vectors, which between them use every batch size.
SHAPES = [
    (3, np.float64),
    (16, np.float32),
    (10, np.float64),
    (50, np.float32),
    (100, np.float32),
    (100, np.float64),
]


@pytest.fixture(params=SHAPES, ids=lambda shape: f"{shape[0]}-{shape[1].__name__}")
def case(request, monkeypatch):
    """Lines with every count from none to all, cut into panels and over threads."""
    monkeypatch.setattr(lines_module, "PANEL_BYTES", 900)
    monkeypatch.setattr(lines_module, "SHORTEST_RUN", 1)
    monkeypatch.setattr(threads, "SMALLEST_PIECE", 100)
    width, dtype = request.param
    rng = np.random.default_rng(width)
    mask = rng.random((37, 61)) < np.linspace(0, 1, 37)[:, None]
    table = (rng.standard_normal(mask.shape) * mask).astype(dtype)
    lines = Lines(np.append(0, mask.sum(axis=1).cumsum()), np.nonzero(mask)[1].astype(np.int32), 61)
    A, B, D = (rng.standard_normal((size, width)).astype(dtype) for size in (37, 61, 61))

    def agrees(actual, expected):
        assert np.abs(actual - expected).max() <= 100 * np.finfo(dtype).eps * np.abs(expected).max()

    with threads.limit_threads(3):
        assert len(lines.spans(padded(B).nbytes)) > 2
        yield SimpleNamespace(mask=mask, table=table, lines=lines, A=A, B=B, D=D, agrees=agrees)


def test_sample_reads_the_product_on_the_pattern(case):
    case.agrees(case.lines.sample(case.A, case.B), (case.A @ case.B.T)[case.mask])


def test_multiply_is_the_sparse_product(case):
    case.agrees(case.lines.multiply(case.table[case.mask], case.B), case.table @ case.B)


def test_descent_fuses_residual_and_gradient(case):
    residual = case.mask * (case.table - case.A @ case.B.T)
    gradient, losses = case.lines.descent(case.table[case.mask], case.A, case.B)
    case.agrees(gradient, residual @ case.B)
    case.agrees(losses, (residual**2).sum(axis=1))


def test_products_with_the_normal_matrix(case):
    case.agrees(case.lines.couple(case.A, case.B, case.D), case.mask * (case.A @ case.D.T) @ case.B)
    case.agrees(case.lines.normal_product(case.A, case.B), case.mask * (case.A @ case.B.T) @ case.B)


def test_normal_blocks_are_formed_inverted_and_applied(case):
    width = case.B.shape[1]
    normal = np.einsum("ij,ja,jb->iab", case.mask, case.B, case.B, dtype=float, optimize=True)
    blocks = case.lines.normal_blocks(case.B, width)
    case.agrees(blocks[:, :, :width], normal)
    ridge = np.linspace(20, 40, width)
    solved = apply_blocks(invert_blocks(blocks, ridge), case.A)[:, :width]
    case.agrees(solved, np.linalg.solve(normal + np.diag(ridge), case.A[:, :, None])[:, :, 0])


def test_sums_along_lines(case):
    marked = np.arange(61) % 3 == 0
    np.testing.assert_array_equal(case.lines.count_marked(marked), case.mask[:, marked].sum(axis=1))
    for sums, axis in zip(case.lines.sums_of_squares(case.table[case.mask]), (1, 0), strict=True):
        case.agrees(sums, (case.table**2).sum(axis=axis))


def test_moments_by_position_and_departures_from_the_larger_level(case):
    values = case.table[case.mask]
    weights = np.linspace(0.5, 2, case.mask.size).reshape(case.mask.shape) * case.mask
    centre = np.linspace(-1, 1, 61)
    first, second = case.lines.moments(values, weights[case.mask], 4.0, centre)
    case.agrees(first, np.sum(weights * (case.table / 4 - centre), axis=0))
    case.agrees(second, np.sum(weights * (case.table / 4 - centre) ** 2, axis=0))
    by_row, by_col = case.A[:, 0].copy(), case.B[:, 0].copy()
    expected = case.table - np.maximum.outer(by_row, by_col)
    case.agrees(case.lines.less_the_larger(values, by_row, by_col), expected[case.mask])


def test_adjoint_is_the_transposed_sparse_product(case):
    case.agrees(case.lines.adjoint(case.table[case.mask], case.A), case.table.T @ case.A)


def test_a_pass_gives_the_same_bits_on_any_number_of_threads(case):
    many = case.lines.descent(case.table[case.mask], case.A, case.B)[0]
    with threads.limit_threads(1):
        np.testing.assert_array_equal(case.lines.descent(case.table[case.mask], case.A, case.B)[0], many)


def test_padding_is_enough_never_excessive_and_takes_few_values():
    widths = np.arange(1, 2000)
    rounded = np.array([padded_width(width, np.float64) for width in widths])
    assert np.all((widths <= rounded) & (rounded <= 1.5 * widths + 8))
    assert len(set(rounded)) < 24


@pytest.mark.parametrize("width", [1, 9, 5000, 3_000_000])
def test_sorting_matches_lexsort_in_both_orders(width, monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_PIECE", 100)
    rng = np.random.default_rng(width)
    rows = (30 * rng.random(5000) ** 6).astype(np.int32)  # Short and long lines take different digits.
    cols, values = rng.integers(width, size=5000, dtype=np.int32), rng.random(5000)
    with threads.limit_threads(3):
        by_row, repeats = sorted_entries(rows, cols, values, (33, width))
        by_col = by_row.transposed()
    assert repeats == 5000 - len(set(zip(rows, cols, strict=True)))
    for entries, major, minor in ((by_row, rows, cols), (by_col, cols, rows)):
        order = np.lexsort((minor, major))
        np.testing.assert_array_equal(entries.lines(), major[order])
        np.testing.assert_array_equal(entries.positions, minor[order])
        np.testing.assert_array_equal(entries.values, values[order])


def test_work_is_split_by_entries_not_by_lines():
    assert edges_by_entries(np.cumsum([0, 90, *[1] * 90]), 2) == [0, 1, 91]


@pytest.mark.parametrize("case", SHAPES[1:3], indirect=True)
def test_weights_scale_each_entrys_term(case):
    W = (np.random.default_rng(0).random(case.mask.shape) * case.mask).astype(case.table.dtype)
    residual, weights, width = case.table - case.A @ case.B.T, W[case.mask], min(case.B.shape[1], 12)
    gradient, losses = case.lines.descent(case.table[case.mask], case.A, case.B, weights)
    case.agrees(gradient, (W * residual) @ case.B)
    case.agrees(losses, (W * residual**2).sum(axis=1))
    case.agrees(case.lines.couple(case.A, case.B, case.D, weights), (W * (case.A @ case.D.T)) @ case.B)
    blocks = case.lines.normal_blocks(case.B, width, weights)[:, :, :width]
    case.agrees(blocks, np.einsum("ij,jk,jl->ikl", W, case.B[:, :width], case.B[:, :width]))
