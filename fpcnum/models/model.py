"""What every fit can answer, by position; and the pair of factors that can stand for any of them.

Position -1 is a row or a column that was never seen.
"""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from fpcnum._records import Record
from fpcnum.data.keys import Rows
from fpcnum.data.limits import require_memory
from fpcnum.data.schema import Coded, Schema
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.factored import LowRank, whitening
from fpcnum.linalg.gaussian import present
from fpcnum.linalg.lines import Lines, Pair, Reduce, alone
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.scores import Scores
from fpcnum.linalg.tall import inner, slices

# How many numbers a temporary array may hold, wherever work is done in blocks.
BLOCK = 2**22
CACHED_BLOCK = BLOCK // 32  # Gathered rows of factors are read once, and had best stay in the cache.
_FLAT = 1e-12  # A direction with a smaller share of a factor's variance is rounding.
LEAST_RIDGE = 1e-12  # It keeps a new row of an exact fit solvable when it has too few entries.
NO_ROWS = (
    "this fit does not hold the rows of its table, from which draws are made: it is from a cluster or an "
    "earlier release; fit the table again with fpcnum.complete"
)


class Moments(NamedTuple):
    """The estimates of cells, and the variances of new observations there."""

    mean: np.ndarray
    variance: np.ndarray


class Coordinates(NamedTuple):
    """The points `of_rows`. If those were folded in, the fitted ones are `of_cols`."""

    of_rows: np.ndarray
    of_cols: np.ndarray | None


class NewRows(NamedTuple):
    """The `entries` of new rows, on the model's columns, and the `schema` of any further columns.

    `known` has each row's position in the model, or -1, if the rows have ids; those are their `labels`.
    If their values have been changed, the `source` has them as they were given. Events may have the `times`
    at which they last occurred.
    """

    entries: Compressed
    known: np.ndarray | None = None
    schema: Schema = Schema()
    labels: Any = None
    source: Rows | None = None
    times: np.ndarray | None = None

    @property
    def rows(self) -> Rows:
        """All that is given of them."""
        return Rows(self.entries, self.schema, self.labels)

    def in_units(self, units: np.ndarray) -> "NewRows":
        """Return the same rows with each column divided by its unit."""
        entries = self.entries._replace(values=self.entries.values / units[self.entries.positions])
        schema = self.schema
        if schema.censored is not None:
            schema = schema._replace(censored=schema.censored.in_units(units))
        return self._replace(entries=entries, schema=schema, source=self.source or self.rows)


class DenseRows(NamedTuple):
    """New rows as a `table` with NaN in its gaps. Any `weights` have its shape; the rest is as above."""

    table: np.ndarray
    weights: np.ndarray | None = None
    known: np.ndarray | None = None
    source: Rows | None = None

    def as_entries(self, unit: float) -> NewRows:
        """Return the same rows, given that the table is in that `unit`."""
        entries = present(self.table * unit)
        if self.weights is not None:
            entries = entries._replace(weights=self.weights[~np.isnan(self.table)])
        return NewRows(entries, self.known)


class RowModel(Protocol):
    """What a blend keeps of a fit in order to fill new rows. Every `Model` is one."""

    def in_rows(self, rows: DenseRows, unit: float) -> Moments:
        """Return the moments in new rows. They and the rows are in that `unit`."""


class Model(Record, ABC):
    """A completed matrix. A new kind needs `shape`, `predict` and `given`; the rest has defaults.

    To be saved, it also names its form: see `Record`.
    """

    # The fields that have an item for each row, and so are split over shards, unless they are None.
    ROW_FIELDS: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""

    @abstractmethod
    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions, given as two flat arrays."""

    @abstractmethod
    def given(self, new: NewRows) -> "Model":
        """Return the model of new rows, each of which depends on its own entries alone."""

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return the standard deviation of a new observation at each pair, or None if it is not known."""
        return None

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        pairs = np.repeat(rows, len(cols)), np.tile(cols, len(rows))
        return self.predict(*pairs).reshape(len(rows), len(cols))

    def draws(self, rng: np.random.Generator) -> Iterator["Model"]:
        """Yield models whose estimates are draws of all the cells. By default each has its own error bar."""
        m, n = self.shape
        require_memory(64 * m * n, f"drawing all of a {m:,} × {n:,} matrix")
        rows, cols = np.indices((m, n)).reshape(2, -1)
        mean = self.predict(rows, cols).reshape(m, n)
        std = self.std(rows, cols)
        while True:
            scores = rng.standard_normal((m, n))
            if self.is_symmetric:
                scores = np.triu(scores) + np.triu(scores, 1).T
            yield DrawnTable(
                mean if std is None else mean + std.reshape(m, n) * scores, self.filled_categories()
            )

    def factored(self) -> "FactorModel":
        """Return the estimate as factors, which give its SVD and its lists."""
        m, n = self.shape
        require_memory(48 * m * n, f"the SVD of a dense {m:,} × {n:,} estimate")
        U, s, V = LowRank.from_factors(*table_as_factors(self.block(np.arange(m), np.arange(n))))
        scale = float(s.max(initial=0)) or 1.0
        return FactorModel.from_factors((U * (s / scale), V), 0.0, scale)

    def scores(self, rows: np.ndarray) -> Scores:
        """Return what orders the columns in those rows, in units of the `factored` model's scale."""
        factors = self.factored()
        return Scores(factors.left_rows(rows), factors.right)

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return the estimates in cells with those `scores`, times that scale. It keeps their order."""
        return scores

    def svd(self) -> LowRank:
        """Return the SVD that a result shows."""
        factors = self.factored()
        return LowRank.from_factors(factors.left, factors.right.conj()).scaled(factors.scale)

    @property
    def is_symmetric(self) -> bool:
        """Whether an observed entry also gives its mirror image."""
        return False

    def coordinates(self) -> Coordinates | None:
        """Return a point for each row, if the matrix holds their distances."""
        return None

    def transposed(self) -> "Model":
        """Return the model of the transposed matrix, which can take in new columns."""
        return self.factored().transposed()

    def filled_categories(self) -> tuple[Coded, ...]:
        """Return the table's categories, with their most likely levels in the gaps."""
        return ()

    def experienced(self, entries: Compressed) -> Pair:
        """Return the offsets and positions of the entries that are no longer to be offered."""
        return entries.indptr, entries.positions

    def has_column_units(self) -> bool:
        """Tell whether each column's noise is on a scale of its own."""
        return False

    def noise_level(self, operator: Sampling) -> float | None:
        """Return the noise's standard deviation over the operator's entries, if the model has one."""
        return None

    def row_fields(self) -> dict[str, Any]:
        """Return those of the `ROW_FIELDS` that this model has."""
        fields = {name: getattr(self, name) for name in self.ROW_FIELDS}
        return {name: field for name, field in fields.items() if field is not None}

    def with_rows(self, fields: dict[str, Any]) -> Self:
        """Return the model with other `row_fields`, such as those of all the shards."""
        model = copy.copy(self)
        vars(model).update(fields)
        return model

    def is_sound(self) -> bool:
        """Tell whether the parts of a model that was read from a file agree. Kernels do not check indices."""
        return all(len(field) == self.shape[0] for field in self.row_fields().values())

    # What a blend of a table's models needs of each.

    def cells(self, unit: float) -> Moments:
        """Return the moments of all the cells, in that `unit`. Without error bars, all are equally sure."""
        rows, cols = np.indices(self.shape).reshape(2, -1)
        mean = self.predict(rows, cols) / unit
        std = self.std(rows, cols)
        variance = np.ones(len(mean)) if std is None else (std / unit) ** 2
        return Moments(mean.reshape(self.shape), variance.reshape(self.shape))

    def in_rows(self, rows: DenseRows, unit: float) -> Moments:
        """Return the moments in new rows. They and the rows are in that `unit`."""
        return self.given(rows.as_entries(unit)).cells(unit)

    def for_new_rows(self) -> Self:
        """Return a model that gives the same `in_rows`, and may have forgotten the rest."""
        return self


@dataclass(frozen=True, eq=False)
class DrawnTable(Model):
    """One draw of a matrix, as a `table`, and of any `categories` beside it."""

    table: np.ndarray
    categories: tuple[Coded, ...]

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        m, n = self.table.shape
        return m, n

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the draws at pairs of positions."""
        if rows.min(initial=0) < 0 or cols.min(initial=0) < 0:
            raise ValueError(
                "data has lines that the fit never saw; draw them with fold_in(data).sample(data)"
            )
        return self.table[rows, cols]

    def filled_categories(self) -> tuple[Coded, ...]:
        """Return the drawn levels."""
        return self.categories

    def given(self, new: NewRows) -> Model:
        """Refuse: a draw has no parameters."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class FactorModel(
    Model, form="factors", fields="left right left_mean right_mean left_covariance noise scale"
):
    """The estimate ``scale * left @ right.T``, and a Gaussian prior for the rows of `left`.

    A line never seen gets its side's mean. `noise` is the variance of an observation about
    ``left @ right.T``.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = ("left",)

    left: np.ndarray
    right: np.ndarray
    left_mean: np.ndarray
    right_mean: np.ndarray
    left_covariance: np.ndarray
    noise: float
    scale: float

    @classmethod
    def from_factors(
        cls, factors: Pair, noise: float, scale: float, sides: tuple[Lines, Lines] | None = None
    ) -> Self:
        """Build the model of the point estimate ``left @ right.T``, given like `noise` in units of `scale`.

        With the `sides` of the observed set, rows then columns, the prior is the average line, and empty
        lines are set to it. Without them it is zero, as under a nuclear-norm penalty.
        """
        left, right = (np.array(factor, np.float64, order="C") for factor in factors)
        if sides is None:
            left_mean, right_mean = np.zeros((2, left.shape[1]))
            allreduce: Reduce = alone
        else:
            rows, cols = sides
            left_mean = _set_empty_lines_to_the_mean(left, rows)
            right_mean = _set_empty_lines_to_the_mean(right, cols)
            allreduce = rows.allreduce
        covariance = _covariance(left, left_mean, allreduce)
        return cls(left, right, left_mean, right_mean, covariance, noise, scale)

    @classmethod
    def about_their_means(cls, left: np.ndarray, right: np.ndarray, noise: float, scale: float) -> Self:
        """Build the model of ``scale * left @ right.T``, whose prior is the average of all the lines."""
        left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
        left_mean = left.mean(axis=0)
        return cls(
            left, right, left_mean, right.mean(axis=0), _covariance(left, left_mean, alone), noise, scale
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return len(self.left), len(self.right)

    @property
    def prior_width(self) -> int:
        """How many of the components the prior covers."""
        return self.left.shape[1]

    def left_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the left factor at those positions."""
        return rows_or_mean(self.left, self.left_mean, rows)

    def right_rows(self, cols: np.ndarray) -> np.ndarray:
        """Return the right factor at those positions."""
        return rows_or_mean(self.right, self.right_mean, cols)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions, given as two flat arrays."""
        out = np.empty(len(rows), self.left.dtype)
        for part in slices(len(rows), self.left.shape[1], CACHED_BLOCK):
            np.einsum("ik,ik->i", self.left_rows(rows[part]), self.right_rows(cols[part]), out=out[part])
        return out * self.scale

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        return self.left_rows(rows) @ self.right_rows(cols).T * self.scale

    def factored(self) -> Self:
        """Return itself."""
        return self

    def directions(self) -> np.ndarray:
        """Return a vector for each column. Their products are the correlations of the columns' estimates."""
        centred = self.left - self.left.mean(axis=0)
        _, root = whitening(inner(centred, centred), _FLAT)
        return unit_rows(self.right @ root.T)

    def transposed(self) -> "FactorModel":
        """Return the model of the transposed matrix, whose rows are drawn like the columns here."""
        covariance = _covariance(self.right, self.right_mean, alone)
        return FactorModel(
            self.right, self.left, self.right_mean, self.left_mean, covariance, self.noise, self.scale
        )

    def given(self, new: NewRows) -> Model:
        """Return the model of new rows: each row's posterior mean, given its entries and `right`."""
        eigenvalues, vectors = np.linalg.eigh(self.left_covariance)
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
        basis = self.right @ root  # In this basis the prior is a standard normal.
        width = len(root)
        ridge = max(self.noise, LEAST_RIDGE) * np.eye(width)
        entries = new.entries
        prior = self.right @ self.left_mean
        misfits = entries._replace(values=entries.values / self.scale - prior[entries.positions])
        left = np.empty((len(entries.indptr) - 1, width))
        for part in slices(len(left) if width else 0, width * width, BLOCK):
            indptr = entries.indptr[part.start : part.stop + 1]
            lot = misfits.picked(slice(indptr[0], indptr[-1]), indptr - indptr[0])
            lines = Lines(lot.indptr, lot.positions, lot.length)
            normal = lines.normal_blocks(basis, width, lot.weights)[:, :, :width] + ridge
            pulls = lot.values if lot.weights is None else lot.values * lot.weights
            shifts = np.linalg.solve(normal, lines.multiply(pulls, basis)[:, :, None])
            left[part] = self.left_mean + shifts[:, :, 0] @ root.T
        return dataclasses.replace(self, left=left)

    def is_sound(self) -> bool:
        """Tell whether the factors, their means and the prior have one width."""
        width = self.left.shape[1]
        widths_agree = self.right.shape[1:] == self.left_mean.shape == self.right_mean.shape == (width,)
        prior_agrees = self.left_covariance.shape == (self.prior_width, self.prior_width)
        return widths_agree and prior_agrees and super().is_sound()


def table_as_factors(table: np.ndarray) -> Pair:
    """Return a table as the product of itself and an identity, on whichever side that is smaller."""
    m, n = table.shape
    if m >= n:
        return table, np.eye(n)
    return np.eye(m), np.ascontiguousarray(table.T)


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    """Divide each row by its length. Zero stays zero."""
    lengths = np.sqrt(np.vecdot(vectors, vectors))
    return vectors / np.where(lengths > 0, lengths, 1)[:, None]


def rows_or_mean(factor: np.ndarray, mean: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the rows of `factor` at `positions`, and `mean` for position -1."""
    rows = factor.take(positions, axis=0)
    rows[positions < 0] = mean
    return rows


def _set_empty_lines_to_the_mean(factor: np.ndarray, lines: Lines) -> np.ndarray:
    seen = lines.counts > 0
    sums, count = lines.allreduce((seen @ factor, int(np.count_nonzero(seen))))
    mean = sums / count
    factor[~seen] = mean
    return mean


def _covariance(factor: np.ndarray, mean: np.ndarray, allreduce: Reduce) -> np.ndarray:
    centred = factor - mean
    scatter, rows = allreduce((inner(centred, centred), len(centred)))
    # One pseudo-row of independent components keeps the prior open when there are few rows. Only one
    # that never varies is given room by its size: a large mean is no sign of a large spread.
    spread = np.diag(scatter) / rows
    size = mean**2
    pseudo_row = np.where(spread > np.finfo(float).eps * size, spread, size)
    return (scatter + np.diag(pseudo_row)) / rows
