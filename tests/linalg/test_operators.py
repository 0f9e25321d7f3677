"""Each map against its dense matrix."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from data_tools.structured.maps import normal, pauli
from fpcnum.linalg.gaussian import present
from fpcnum.linalg.operators.entries import Entries
from fpcnum.linalg.operators.general import AnyMap
from fpcnum.linalg.operators.gram import SquaredDistances
from fpcnum.linalg.operators.hankel import Samples
from fpcnum.linalg.operators.protocol import Operator
from fpcnum.linalg.pairs import Pairs


def entries(rng, is_complex):
    table = np.where(rng.random((7, 9)) < 0.5, normal(rng, (7, 9), is_complex=is_complex), np.nan)
    return Entries(present(table)), lambda X: X[~np.isnan(table)]


def any_map(rng, is_complex):
    matrix = normal(rng, (20, 63), is_complex=is_complex)
    operator = AnyMap(aslinearoperator(matrix), normal(rng, 20), (7, 9), "general")
    return operator, lambda X: matrix @ X.ravel(order="F") * operator.scale / operator.value_scale


def real_map_of_complex_values(rng, is_complex):
    matrix = normal(rng, (20, 63))
    operator = AnyMap(aslinearoperator(matrix), normal(rng, 20, is_complex=is_complex), (7, 9), "general")
    return operator, lambda X: matrix @ X.ravel(order="F") * operator.scale / operator.value_scale


def squared_distances(rng, is_complex):
    i, j = np.nonzero(np.triu(rng.random((8, 8)) < 0.6, 1))
    return SquaredDistances(
        Pairs(8, i, j), rng.random(len(i))
    ), lambda G: G[i, i] + G[j, j] - G[i, j] - G[j, i]


def hankel_of(signal, height):
    times = np.add.outer(np.arange(height), np.arange(len(signal) - height + 1))
    return np.hstack([channel[times] for channel in signal.T])


def antidiagonal_means(X, channels):
    blocks = np.split(X[::-1], channels, axis=1)
    offsets = range(1 - len(X), blocks[0].shape[1])
    return np.array([[block.diagonal(offset).mean() for block in blocks] for offset in offsets])


def samples(rng, is_complex, channels=2):
    cells = np.nonzero(rng.random((13, channels)) < 0.6)
    operator = Samples((13, channels), cells, normal(rng, len(cells[0]), is_complex=is_complex))
    return operator, lambda X: antidiagonal_means(X, channels)[cells]


def factors(operator, rng, width):
    return [normal(rng, (side, width), is_complex=operator.is_complex) for side in operator.shape]


@pytest.mark.parametrize("width", [1, 3, 37])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("make", [entries, any_map, real_map_of_complex_values, squared_distances, samples])
def test_a_map_measures_as_its_definition_does_and_has_that_adjoint(make, is_complex, width):
    rng = np.random.default_rng(width)
    operator, measure = make(rng, is_complex)
    left, right = factors(operator, rng, width)
    expected = measure(left @ right.conj().T)
    np.testing.assert_allclose(operator.measure(left, right), expected, atol=1e-10)

    vector = normal(rng, len(expected), is_complex=operator.is_complex)
    adjoint = operator.adjoint(vector)
    np.testing.assert_allclose(np.vdot(left, adjoint.times(right)), np.vdot(expected, vector))
    np.testing.assert_allclose(np.vdot(adjoint.adjoint_times(left), right), np.vdot(expected, vector))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_signals_misfit_counts_the_departure_from_hankel_form(is_complex, channels):
    rng = np.random.default_rng(0)
    operator, measure = samples(rng, is_complex, channels)
    left, right = factors(operator, rng, 2)
    X = left @ right.conj().T
    departure = np.linalg.norm(X - hankel_of(antidiagonal_means(X, channels), len(X))) ** 2
    residual = operator.residual(left, right)
    assert residual.squares == pytest.approx(
        operator.weights @ abs(operator.values - measure(X)) ** 2 + departure
    )

    # The misfit is quadratic, so its gradient and its normal product give it exactly along any move.
    move = factors(operator, rng, 1)
    moved = operator.residual(np.hstack([left, move[0]]), np.hstack([right, move[1]])).squares
    slope = np.vdot(move[0], residual.descent.times(move[1])).real
    curvature = np.vdot(move[0], operator.normal(*move).times(move[1])).real
    assert moved == pytest.approx(residual.squares - 2 * slope + curvature)


def test_a_pauli_measurement_of_a_hermitian_matrix_is_one_equation():
    case = pauli(3, 1, 2, seed=0)
    operator = aslinearoperator(case.operator)
    hermitian = AnyMap(operator, case.values, case.shape, "psd")
    general = AnyMap(operator, case.values, case.shape, "general")
    assert (hermitian.equations, hermitian.unknowns(1)) == (30, 15)
    assert (general.equations, general.unknowns(1)) == (60, 30)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_the_unknowns_of_entries_are_the_usual_ones_if_all_are_given_and_never_fall(symmetry, is_complex):
    rng = np.random.default_rng(0)
    table = normal(rng, (30, 30), is_complex=is_complex)
    if symmetry == "symmetric":
        table[np.tri(30, k=-1, dtype=bool)] = np.nan
    full = Entries(present(table), symmetry)
    assert [full.unknowns(rank) for rank in range(31)] == [
        Operator.unknowns(full, rank) for rank in range(31)
    ]
    sparse = Entries(present(np.where(rng.random(table.shape) < 0.2, table, np.nan)), symmetry)
    ratios = [sparse.freedom_ratio(rank) for rank in range(31)]
    assert ratios == sorted(ratios) and ratios[-1] > 1
