"""Holding entries out in the shape of the real question: single entries, or copies of a table's gaps."""

import dataclasses

import numpy as np

from fpcnum.data.baseline import Baseline, in_different_units
from fpcnum.data.dataset import Dataset
from fpcnum.data.keys import in_whole_groups
from fpcnum.data.levels import Columns
from fpcnum.data.mirrors import without_mirror_images
from fpcnum.data.order import Order
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.gaussian import dense, present
from fpcnum.linalg.holdout import split, usual_folds
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.protocols import Training
from fpcnum.selection.gaps import held_out
from fpcnum.selection.squared_error import HeldOut, SquaredError, Yardstick
from fpcnum.solvers.options import Options

MOST_IN_DOUBLE = 5e6  # More entries are copied in float32, which spares memory and errs by under 1e-7.
JUDGED_CELLS = 250_000  # The candidates for a larger table are compared on so many of its cells.


def by_single_entries(dataset: Dataset, options: Options, *, may_sample: bool = True) -> SquaredError:
    """Return a judge that holds out entries at random; in a tall, narrow matrix, of some of its rows."""
    sample, rows = dataset, None
    if may_sample and dataset.is_narrow and options.allows_full_rank(dataset.shape):
        marked = dataset.some_rows(options.rng)
        sample, rows = dataset.of_rows(marked), np.flatnonzero(marked)
    operator = sample.operator
    trainings, held = [], []
    for places in _places_to_hold_out(operator, options.rng):
        kept, out = split(operator.entries, places)
        if sample.is_symmetric:
            kept = without_mirror_images(kept, out)
        own = _training_operator(operator, kept)
        trainings.append(Training(dataset, own, options, sample.features, is_fold=True, rows=rows))
        held.append(HeldOut(out.lines(), out.positions, out.values / operator.scale, out.weights))
    yardstick = Yardstick(dataset.as_given, dataset.baseline)
    handicap = 1 / operator.count - 1 / dataset.operator.count
    return SquaredError(dataset, trainings, held, yardstick, yardstick, handicap)


def _places_to_hold_out(operator: Sampling, rng: np.random.Generator) -> list[np.ndarray]:
    """Return this shard's part of each fold. All shards draw the same."""
    own = len(operator.entries.values)
    drawn = usual_folds(operator.count, rng) - operator.before(own)
    return [places[(places >= 0) & (places < own)] for places in drawn]


def _training_operator(whole: Sampling, kept: Compressed) -> Sampling:
    if whole.count <= MOST_IN_DOUBLE:
        return whole.with_entries(kept, whole.scale)
    values = np.divide(kept.values, whole.scale, out=np.empty(len(kept.values), np.float32))
    return whole.with_entries(kept._replace(values=values), 1.0)


def by_copied_gaps(dataset: Dataset, options: Options) -> SquaredError:
    """Return a judge that holds out cells in the shape of a table's gaps; in a large one, of some rows."""
    entries = dataset.operator.entries
    rows, order = _judged_rows(dataset, options.rng)
    table = dense(entries, dataset.scale)[rows]
    weights = None
    if entries.weights is not None:
        weights = dense(entries._replace(values=entries.weights), 1.0)[rows]
    features = dataset.features
    if features.rows is not None:
        features = features._replace(rows=features.rows[rows])

    trainings, held = [], []
    for mask in _masks(dataset, np.isnan(table), rows, order, options.rng):
        hidden = _with_mirror_images(mask, rows) if dataset.is_symmetric else mask
        operator = _operator_of(np.where(hidden, np.nan, table), weights, dataset.scale)
        train = Training(dataset, operator, options, features, is_fold=True, rows=rows)
        trainings.append(dataclasses.replace(train, in_table=True, order=order))
        held_rows, held_cols = np.nonzero(mask)
        held.append(HeldOut(held_rows, held_cols, table[mask], None if weights is None else weights[mask]))

    raw = Yardstick(dataset.as_given, _baseline(dataset, table, weights))
    fair = raw
    if dataset.sizes.skewed.any():
        fair = Yardstick(dataset.sizes, _baseline(dataset, dataset.sizes.forward(table), weights))
    return SquaredError(dataset, trainings, held, raw, fair)


def _with_mirror_images(mask: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Add the mirror images of some marked cells, as far as they lie in the same `rows` of the matrix."""
    both = mask.copy()
    both[:, rows] |= mask[:, rows].T
    return both


def _judged_rows(dataset: Dataset, rng: np.random.Generator) -> tuple[np.ndarray, Order | None]:
    """Return enough rows to compare on, and their order. Series stay in one piece, and in time order."""
    m, n = dataset.shape
    wanted = min(max(JUDGED_CELLS // n, min(m, n)), m)
    order = dataset.order
    if order is not None and order.runs_down_rows:
        return order.first(wanted)
    if wanted == m:
        return np.arange(m), order
    if dataset.groupings:
        return in_whole_groups(dataset.groupings[-1].codes, wanted, rng), order
    return np.sort(rng.choice(m, wanted, replace=False)), order


def _masks(
    dataset: Dataset, gaps: np.ndarray, rows: np.ndarray, order: Order | None, rng: np.random.Generator
) -> list[np.ndarray]:
    """Mark each fold's cells. A stand-in for a censored cell is no truth, and indicators go out together."""
    usable = ~gaps
    censored = dataset.schema.censored if dataset.widened else None
    if censored is not None:
        is_censored = np.zeros(dataset.shape, bool)
        is_censored[censored.cells] = True
        usable &= ~is_censored[rows]
    widths = dataset.source_widths
    firsts = np.cumsum(widths) - widths
    if not usable.any():
        return []
    return [
        np.repeat(mask, widths, axis=1) for mask in held_out(gaps[:, firsts], usable[:, firsts], order, rng)
    ]


def _operator_of(table: np.ndarray, weights: np.ndarray | None, scale: float) -> Sampling:
    """Return the operator of a table that is in units of `scale`."""
    entries = present(table)
    entries = entries._replace(values=entries.values * scale)
    if weights is not None:
        entries = entries._replace(weights=weights[~np.isnan(table)])
    return Sampling(entries, scale=scale)


def _baseline(dataset: Dataset, table: np.ndarray, weights: np.ndarray | None) -> Baseline:
    if np.isnan(table).all():
        return dataset.baseline
    columns = Columns.of(_operator_of(table, weights, 1.0))
    return Baseline.of(columns, by_column=dataset.has_unlike_columns or in_different_units(columns))
