"""The result of every method."""

import dataclasses
import functools
import importlib
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.annex import Category
from fpcnum.data.bounds import clip
from fpcnum.data.checks import check_flag, check_integer, check_range, position_array
from fpcnum.data.containers import Dense, as_observed, filled
from fpcnum.data.labels import flat_labels, locate
from fpcnum.data.limits import require_memory
from fpcnum.data.long import as_frame, check_not_long
from fpcnum.data.observed import annex_of, entries_of
from fpcnum.data.ranges import Kinds
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.tall import slices
from fpcnum.models.blend.model import TableFit
from fpcnum.models.factors.point import BLOCK, FactorModel
from fpcnum.result.lists import Hidden, best_unseen, most_similar
from fpcnum.result.matching import are_pairs, excluded, offers, on_fitted_lines, returning, with_history

if TYPE_CHECKING:
    import pandas as pd

_WRITER = "fpcnum.io.saved.model"  # Files are a layer above this one, so their module is found by name.
_FOLDED_DETAILS = "mean_weight", "scale", "equal_values"  # These hold for new lines too.
_EQUAL_VALUES = (
    'all the fitted values were equal, and cannot be ranked; for interactions, use method="implicit"'
)
_NONE_LEFT = "there is nothing to offer: no column is left after the rows' entries, among and exclude"
_ALL_SEEN = (
    "there is nothing to offer, since those rows have an entry in every column; if a value such as 0 stands "
    "for a gap, make it NaN, or read the file with missing=0"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Completion:
    """A completed matrix, held as its thin SVD. It comes from `complete`, a solver or `load`.

    Rows and columns are asked for by label if the data had labels, and else by position. A label that
    was never seen gets the model's prior prediction, with one warning that counts such labels.

    Attributes
    ----------
    U, s, Vt : ndarray
        The thin SVD of the whole estimate, in the data's units and before any clipping.
    rank : int
    shape : (int, int)
    method : str
        The method that ran.
    converged : bool
        Whether the method's evidence for its answer is complete.
    stop_reason : str
        One of ``"tolerance"``, ``"noise_floor"``, ``"undetermined"``, ``"stalled"``, ``"max_iter"``,
        ``"max_time"`` and ``"callback"``.
    history : list of dict
        A record for each step, with at least ``step``, ``time``, ``rank`` and the relative ``residual``.
    details : dict
        What the method has to add, such as the duality gap or the undetermined rows.
    bounds : (float, float), (ndarray, ndarray) or None
        The range that predictions are clipped to: one for all the columns, or one for each.
    row_labels, col_labels : pandas.Index or None
    outliers : pandas.DataFrame
    """

    U: np.ndarray
    s: np.ndarray
    Vt: np.ndarray
    method: str
    converged: bool
    stop_reason: str
    history: list[dict[str, Any]]
    details: dict[str, Any] = field(default_factory=dict)
    bounds: tuple[Any, Any] | None = None
    row_labels: "pd.Index | None" = None
    col_labels: "pd.Index | None" = None
    _model: FactorModel
    # The offsets and positions of the observed entries by row, or None if they are not at hand.
    _seen: tuple[np.ndarray, np.ndarray] | None
    _table: TableFit | None = None
    _positional: bool = False  # Whether integers may stand for positions where the labels are not numbers.

    @property
    def rank(self) -> int:
        """The rank of the estimate."""
        return len(self.s)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return len(self.U), self.Vt.shape[1]

    @property
    def outliers(self) -> "pd.DataFrame":
        """The entries taken to be wrong, worst first: their ``row``, ``col``, ``value`` and ``estimate``."""
        import pandas as pd

        i, j, values = outliers_of(self)
        estimates = self._clipped(self._model.predict(i, j), j)
        order = np.argsort(-np.abs(values - estimates), kind="stable")
        rows, cols = (
            places[order] if labels is None else labels[places[order]].to_flat_index()
            for labels, places in ((self.row_labels, i), (self.col_labels, j))
        )
        return pd.DataFrame({"row": rows, "col": cols, "value": values[order], "estimate": estimates[order]})

    def predict(self, rows: Any, cols: Any) -> np.ndarray:
        """Return the estimate at pairs of a row and a column.

        Parameters
        ----------
        rows, cols : scalar or array_like
            The row and the column of each pair. They broadcast against each other.

        Returns
        -------
        ndarray
            The estimates, clipped to `bounds` and to the range that a column or a rating scale shows.
        """
        i, j = self._pairs(rows, cols)
        return self._clipped(self._model.predict(i.ravel(), j.ravel()), j.ravel()).reshape(i.shape)[()]

    def predict_std(self, rows: Any, cols: Any) -> np.ndarray:
        """Return the standard deviation of a new observation at pairs of a row and a column.

        Parameters
        ----------
        rows, cols : scalar or array_like
            As for `predict`.

        Returns
        -------
        ndarray
            Standard deviations that hold both the noise and the uncertainty of the estimate.

        Raises
        ------
        ValueError
            If the method has no error bars. Only ``"bayes"`` has them.
        """
        i, j = self._pairs(rows, cols)
        std = self._model.std(i.ravel(), j.ravel())
        if std is None:
            raise ValueError(f"method {self.method!r} has no error bars; fit with method='bayes' to get them")
        return std.reshape(i.shape)[()]

    def to_dense(self) -> "np.ndarray | pd.DataFrame":
        """Return the whole estimate, clipped to `bounds`. To keep the observed values, use `fill`.

        Returns
        -------
        ndarray or pandas.DataFrame
            A DataFrame if the data had labels.
        """
        m, n = self.shape
        require_memory(8 * m * n, f"a dense {m:,} × {n:,} matrix", "use predict, top or the factors instead")
        dense = estimates(self, np.arange(m), np.arange(n))
        if self.row_labels is None:
            return dense
        import pandas as pd

        return pd.DataFrame(dense, index=self.row_labels, columns=self.col_labels, copy=False)

    def fill(self, data: Any, *, snap: bool = False) -> Any:
        """Return a copy of `data` with its observed values untouched and its gaps filled.

        Parameters
        ----------
        data : array, masked array, data frame, DataArray, sparse matrix or Observed
            Matched by label if both it and the fit have labels; otherwise it must have the fit's shape.
        snap : bool
            Whether to move each estimate to the nearest value that its column can hold: yes or no, a level
            of a scale, or a whole number.

        Returns
        -------
        same type as `data`
            Integers become floats where they have gaps to fill. A category's gaps get their most likely
            level, and a cell such as ``<0.5`` its estimate.
        """
        fill = functools.partial(self._fill_table, snap=check_flag(snap, "snap"))
        return filled(data, fill, self._category_names(), snapped=snap)

    def fold_in(self, data: Any, *, weights: Any = None, axis: str = "rows") -> "Completion":
        """Complete new rows without a refit, holding the column side fixed; or new columns.

        Parameters
        ----------
        data : array, masked array, DataFrame, sparse matrix or Observed
            The new lines' entries, laid out as the fitted data was. The other side is matched by label if
            both have labels, and else by position.
        weights : array, DataFrame or sparse matrix, optional
            As for `complete`, on the scale of this fit's weights. An entry without one counts as their mean,
            which is 1 if the fit had none.
        axis : {"rows", "columns"}
            Which lines are new.

        Returns
        -------
        Completion
            The new rows over this fit's columns, or its rows over the new columns. A line's result does not
            depend on the other new lines. A row that the fit knows by its id keeps its features, and its
            earlier entries stay out of `top`.
        """
        if axis not in ("rows", "columns"):
            raise ValueError(f"axis must be 'rows' or 'columns', not {axis!r}")
        if (frame := as_frame(data)) is not None and not set(frame.columns) & set(
            self.col_labels if self.col_labels is not None else frame
        ):
            check_not_long(frame)
        new, own = as_observed(data, weights, self._category_names()), int(axis == "columns")
        entries, annex = entries_of(new).transposed() if own else entries_of(new), annex_of(new)
        labels, fitted = [new.row_labels, new.col_labels], (self.row_labels, self.col_labels)
        other, kind = 1 - own, ("columns", "rows")[own]
        if labels[0] is not None and fitted[0] is not None:
            places = self._positions(labels[other], other)
            entries, labels[other] = on_fitted_lines(entries, places, self.shape[other], kind), fitted[other]
            annex = annex if own else annex.on_columns(places)
        elif new.shape[other] == self.shape[other]:
            labels = [None, None]
        else:
            raise ValueError(f"data has {new.shape[other]:,} {kind}, but the fit has {self.shape[other]:,}")
        details = {name: value for name, value in self.details.items() if name in _FOLDED_DETAILS}
        if entries.weights is not None:
            weights = entries.weights / details.get("mean_weight", 1)
            entries = entries._replace(weights=None if np.all(weights == 1) else weights)
        known, table, bounds = returning(fitted[own], new, own), None, self.bounds
        if own:
            model = self._model.transposed().fold_in(entries, known).transposed()
            seen = self._model.experienced(entries.transposed())
            bounds = None if bounds is None or np.ndim(bounds[0]) else bounds
        elif self._table:
            (table, model), seen = self._table.fold_in(self._model, entries, annex), entries[:2]
        else:
            model, seen = self._model.fold_in(entries, known), self._model.experienced(entries)
        if not own and known is not None and self._seen is not None:
            seen = with_history(seen, Hidden(*self._seen, known), self.shape[1])
        fields: dict[str, Any] = fields_of(model, seen) | {"row_labels": labels[0], "col_labels": labels[1]}
        return dataclasses.replace(self, **fields, history=[], details=details, bounds=bounds, _table=table)

    def top(self, rows: Any, n: int = 10, *, among: Any = None, exclude: Any = None) -> "pd.DataFrame":
        """Return each row's best columns among those it has no observed entry in.

        After ``method="implicit"`` they are those it is most likely to take up, which is what to recommend.
        After any other, they are those with the highest estimates.

        Parameters
        ----------
        rows : scalar or array_like
            The rows.
        n : int
            How many columns to return for each; a row with fewer left gets them all.
        among : array_like, optional
            The only columns to offer, such as the items in stock.
        exclude : array_like, data frame, Observed or sparse matrix, optional
            Columns to offer to no row. Or pairs of a row and a column not to offer, such as what was
            watched but not rated: the lines of a long frame, or the entries of a matrix.

        Returns
        -------
        pandas.DataFrame
            Columns ``row``, ``col`` and ``value``, in the order of `rows` and best first. The order is
            that of the estimates before clipping.
        """
        n = min(check_integer(n, "n"), self.shape[1])
        if self._seen is None:
            raise ValueError("this fit does not hold its observed entries; use fold_in(entries).top(rows)")
        i = self._positions(rows, 0).ravel()
        _warn_of_unseen(rows=(rows, i))
        require_memory(48 * len(i) * n, f"the top {n:,} of {len(i):,} rows", "ask for fewer at a time")
        hidden, offered = [Hidden(*self._seen, i)], offers(among, exclude, self.shape[1], self._positions)
        if are_pairs(exclude):
            hidden.append(excluded(exclude, rows, i, self.shape, self._positions))
        cols, scores = best_unseen(self._model, i, n, hidden, offered)
        if self.details.get("equal_values"):
            warn(_EQUAL_VALUES)
        elif len(i) and not np.any(scores > -np.inf):
            warn(_ALL_SEEN if among is None and exclude is None else _NONE_LEFT)
        return self._listed(("row", "col"), rows, i, cols, self._clipped(scores.copy(), cols), scores)

    def similar(self, cols: Any, n: int = 10) -> "pd.DataFrame":
        """Return the columns that are most like each of some columns.

        Parameters
        ----------
        cols : scalar or array_like
            The columns.
        n : int
            How many others to return for each.

        Returns
        -------
        pandas.DataFrame
            Columns ``col``, ``similar`` and ``value``, in the order of `cols` and most alike first. The
            value is a cosine, from -1 to 1. A column that the fit knows nothing of has no list.
        """
        n, j = min(check_integer(n, "n"), self.shape[1]), self._positions(cols, 1).ravel()
        require_memory(48 * len(j) * n, f"the top {n:,} of {len(j):,} columns", "ask for fewer at a time")
        others, cosines = most_similar(self._model, j, n)
        if unknown := np.count_nonzero(~np.any(cosines > -np.inf, axis=1)):
            warn(
                f"{unknown:,} of the columns asked for get no list: the fit knows nothing to compare them by"
            )
        return self._listed(("col", "similar"), cols, j, others, cosines, cosines)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, whole or not at all, for `fpcnum.load`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        importlib.import_module(_WRITER).save(self, path)

    def __repr__(self) -> str:
        (m, n), state = self.shape, "converged" if self.converged else f"not converged ({self.stop_reason})"
        return f"Completion({m:,} × {n:,}, rank {self.rank}, method {self.method!r}, {state})"

    def _clipped(self, values: np.ndarray, cols: np.ndarray) -> np.ndarray:
        if self._table is not None:
            kinds = self._table.kinds
            clip(values, (kinds.low, kinds.high), cols)
        bounds = self.bounds or self.details.get("scale")
        return values if bounds is None else clip(values, bounds, cols)

    def _category_names(self) -> list[Any]:
        return [column.name for column in self._table.categories] if self._table else []

    def _positions(self, wanted: Any, axis: int) -> np.ndarray:
        name, labels = (("rows", self.row_labels), ("cols", self.col_labels))[axis]
        counted = self._positional and labels is not None and labels.dtype.kind not in "iuf"
        if labels is not None and not (counted and np.asarray(wanted).dtype.kind in "iu"):
            return locate(labels, wanted, name)
        positions = position_array(wanted, name, "the data had no labels")
        check_range(positions, self.shape[axis], name)
        return positions.astype(np.int64, copy=False)

    def _pairs(self, rows: Any, cols: Any) -> tuple[np.ndarray, ...]:
        i, j = self._positions(rows, 0), self._positions(cols, 1)
        try:
            pairs = np.broadcast_arrays(i, j)
        except ValueError:
            raise ValueError(f"rows and cols must pair up, but have shapes {i.shape} and {j.shape}") from None
        _warn_of_unseen(rows=(rows, i), columns=(cols, j))
        return pairs

    def _fill_table(self, dense: Dense, snap: bool) -> list[Category]:
        row_labels, col_labels, table, annex = dense
        unnamed = annex.positional and row_labels.name is None and len(table) != self.shape[0]
        if row_labels is not None and self.row_labels is not None and not unnamed:
            i, j = self._positions(row_labels, 0), self._positions(col_labels, 1)
            _warn_of_unseen(rows=(row_labels, i), columns=(col_labels, j))
        elif table.shape == self.shape:
            i, j = map(np.arange, self.shape)
        else:
            shapes = f"data has shape {table.shape}, but the fit {self.shape}"
            raise ValueError(f"{shapes}; for new rows, use fold_in")
        kinds = (self._table.kinds.at(j) if self._table else Kinds.of(table)) if snap else None
        for part in slices(len(i), len(j), BLOCK):
            np.copyto(table[part], estimates(self, i[part], j, kinds), where=np.isnan(table[part]))
        if annex.limits is not None:
            annex.limits.enforce(table)
        return self._table.at(i, annex) if self._table else []

    def _listed(self, names: tuple[str, str], ids: Any, at: np.ndarray, *lists: np.ndarray) -> "pd.DataFrame":
        """Lay out, for the `ids` at those positions, the `lists` of columns, of values and of scores."""
        import pandas as pd

        kept = lists[2] > -np.inf
        which, j = np.nonzero(kept)[0], lists[0][kept]
        if self.col_labels is None:
            first, second = at[which], j
        else:
            first, second = flat_labels(ids, at.size)[which], self.col_labels[j].to_flat_index()
        return pd.DataFrame({names[0]: first, names[1]: second, "value": lists[1][kept]})


def estimates(fit: Completion, rows: np.ndarray, cols: np.ndarray, kinds: Kinds | None = None) -> np.ndarray:
    """Return the clipped estimates in a block of positions, snapped to any `kinds` of its columns."""
    model = fit._model
    block = fit._clipped(model.left_rows(rows) @ model.right_rows(cols).T * model.scale, cols)
    return block if kinds is None else fit._clipped(kinds.snapped(block), cols)


def table_of(fit: Completion) -> TableFit | None:
    """Return what a fit knows of its table's kinds and categories."""
    return fit._table


def fields_of(model: FactorModel, seen: tuple[np.ndarray, np.ndarray] | None) -> dict[str, Any]:
    """Return the fields of a fit that follow from its model and the pattern of its entries."""
    U, s, V = LowRank.from_factors(model.left, model.right).scaled(model.scale)
    return {"U": U, "s": s, "Vt": V.T, "_model": model, "_seen": seen}


def parts_of(fit: Completion) -> tuple[FactorModel, tuple[np.ndarray, np.ndarray] | None]:
    """Return the model behind a fit, and the pattern of its entries, for the package's other layers."""
    return fit._model, fit._seen


def outliers_of(fit: Completion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the outliers' rows and columns, by position, and their values."""
    return fit.details.get("outliers", (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)))


def _warn_of_unseen(**sides: tuple[Any, np.ndarray]) -> None:
    counts = [
        f"{flat_labels(ids, found.size)[found.ravel() < 0].nunique():,} of the {side}"
        for side, (ids, found) in sides.items()
        if found.size and found.min() < 0
    ]
    if counts:
        warn(f"{' and '.join(counts)} asked for were never seen in fitting; they get the prior prediction")
