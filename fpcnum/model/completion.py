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
from fpcnum.data.kinds import Kinds
from fpcnum.data.labels import flat_labels, locate
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import annex_of, entries_of
from fpcnum.linalg.compressed import Compressed, sorted_entries
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.tall import slices
from fpcnum.model.factors import BLOCK, FactorModel
from fpcnum.model.ranking import best_unseen
from fpcnum.model.tables import TableFit

if TYPE_CHECKING:
    import pandas as pd

_WRITER = "fpcnum.io.saved.model"  # Files are a layer above this one, so their module is found by name.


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
            The estimates, clipped to `bounds` and to the range that a table's column shows.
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

    def fold_in(self, data: Any, *, weights: Any = None) -> "Completion":
        """Complete new rows without a refit, holding the column side fixed.

        Parameters
        ----------
        data : array, masked array, DataFrame, sparse matrix or Observed
            The new rows' entries. Columns are matched by label if both have labels, and else by position.
        weights : array, DataFrame or sparse matrix, optional
            As for `complete`, on the scale of this fit's weights. An entry without one counts as their mean,
            which is 1 if the fit had none.

        Returns
        -------
        Completion
            The new rows, over this fit's columns. A row's result does not depend on the other rows.
        """
        new = as_observed(data, weights, self._category_names())
        entries, row_labels = entries_of(new), new.row_labels if self.col_labels is not None else None
        annex = annex_of(new)
        if row_labels is not None:
            places = self._positions(new.col_labels, 1)
            entries, annex = self._on_fitted_columns(entries, places), annex.on_columns(places)
        elif new.shape[1] != self.shape[1]:
            raise ValueError(f"data has {new.shape[1]:,} columns, but the fit has {self.shape[1]:,}")
        details = {name: value for name, value in self.details.items() if name == "mean_weight"}
        if entries.weights is not None:
            weights = entries.weights / details.get("mean_weight", 1)
            entries = entries._replace(weights=None if np.all(weights == 1) else weights)
        table, model = (
            self._table.fold_in(self._model, entries, annex)
            if self._table
            else (None, self._model.fold_in(entries))
        )
        fields = fields_of(model, entries[:2])
        fields.update(row_labels=row_labels, col_labels=None if row_labels is None else self.col_labels)
        return dataclasses.replace(self, **fields, history=[], details=details, _table=table)

    def top(self, rows: Any, n: int = 10) -> "pd.DataFrame":
        """Return each row's best columns among those it has no observed entry in.

        Parameters
        ----------
        rows : scalar or array_like
            The rows.
        n : int
            How many columns to return for each; a row with fewer unseen columns gets them all.

        Returns
        -------
        pandas.DataFrame
            Columns ``row``, ``col`` and ``value``, in the order of `rows` and best first. The order is
            that of the estimates before clipping.
        """
        import pandas as pd

        n = min(check_integer(n, "n"), self.shape[1])
        if self._seen is None:
            raise ValueError("this fit does not hold its observed entries; use fold_in(entries).top(rows)")
        i = self._positions(rows, 0).ravel()
        _warn_of_unseen(rows=(rows, i))
        require_memory(48 * len(i) * n, f"the top {n:,} of {len(i):,} rows", "ask for fewer at a time")
        cols, scores = best_unseen(self._model, self._seen, i, n)
        which, place = np.nonzero(scores > -np.inf)
        j = cols[which, place]
        if self.col_labels is None:
            names = {"row": i[which], "col": j}
        else:
            names = {"row": flat_labels(rows, i.size)[which], "col": self.col_labels[j].to_flat_index()}
        return pd.DataFrame({**names, "value": self._clipped(scores[which, place], j)})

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
        return values if self.bounds is None else clip(values, self.bounds, cols)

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

    def _on_fitted_columns(self, entries: Compressed, places: np.ndarray) -> Compressed:
        cols = places[entries.positions].astype(np.int32)
        known = cols >= 0
        if not known.all():
            lost, columns = np.count_nonzero(~known), np.count_nonzero(places < 0)
            warn(f"{lost:,} entries were not used: they lie in {columns:,} columns that the fit never saw")
        shape = len(entries.indptr) - 1, self.shape[1]
        kept = entries.only(np.flatnonzero(known))
        return sorted_entries(kept.lines(), cols[known], kept.values, shape, kept.weights)[0]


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
