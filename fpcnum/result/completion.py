"""The result of every method."""

import dataclasses
import functools
import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum._memo import Memo
from fpcnum._records import described, rebuilt
from fpcnum._warnings import warn
from fpcnum.compat.pickles import fit_record
from fpcnum.data.bounds import clip
from fpcnum.data.calibration import Calibration
from fpcnum.data.checks import check_flag, check_integer, check_rng
from fpcnum.data.containers import Dense, as_observed
from fpcnum.data.filling import filled
from fpcnum.data.inference import Declared
from fpcnum.data.limits import require_memory
from fpcnum.data.mirrors import copy_mirror_images
from fpcnum.data.observed import Observed, check_real
from fpcnum.data.ranges import Ranges
from fpcnum.data.schema import Coded, Schema
from fpcnum.kernels.threads import single_blas_thread
from fpcnum.linalg.catalogue import FEW_ROWS
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.tall import slices
from fpcnum.models.model import BLOCK, Model
from fpcnum.models.saved import import_forms
from fpcnum.result.coordinates import coordinates
from fpcnum.result.kept import Kept
from fpcnum.result.labels import COLS, LINES, ROWS, Labels, side_of, warn_of_unseen
from fpcnum.result.lists import Hidden, as_frame_of_lists, best_unseen, most_similar
from fpcnum.result.matching import are_pairs, excluded, offers
from fpcnum.result.moved import are_only_numbered, check_rows_in_place
from fpcnum.result.newcomers import newcomers, read_further, with_history

if TYPE_CHECKING:
    import pandas as pd

VERSION = 3  # Of the record, which files and pickles hold alike.
_PUBLIC_FIELDS = "U s Vt method converged stop_reason history details bounds row_labels col_labels"
_PRIVATE_FIELDS = "model seen positional ranges kinds candidates"  # The attributes start with an underscore.

# Files and fitting are layers above this one, so their modules are found by name.
_WRITER = "fpcnum.io.saved.model"
_UPDATER = "fpcnum.api.updating"
_FOLDED_DETAILS = "mean_weight", "scale", "equal_values"  # These hold for new lines too.
_BYTES_PER_LISTED = 48
_EQUAL_VALUES = (
    'all the fitted values were equal, and cannot be ranked; for interactions, use method="implicit"'
)
_NONE_LEFT = "there is nothing to offer: no column is left after the rows' entries, among and exclude"
_ALL_SEEN = (
    "there is nothing to offer, since those rows have an entry in every column; if a value such as 0 stands "
    "for a gap, make it NaN, or read the file with missing=0"
)


class _PartOfTheSvd:
    """A field that may be given as None, and is then worked out from the model when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, fit: "Completion", value: np.ndarray | None) -> None:
        vars(fit)[self.name] = value

    def __get__(self, fit: "Completion | None", owner: type) -> np.ndarray:
        if fit is None:
            return None  # type: ignore[return-value]  # The field's default.
        if vars(fit)[self.name] is None:
            vars(fit).update(_svd_fields(fit._model.svd()))
        return vars(fit)[self.name]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Completion:
    """A completed matrix, held as its thin SVD. It comes from `complete`, a solver or `load`.

    Rows and columns are asked for by label if the data had labels, and else by position. A label that
    was never seen gets the model's prior prediction, with one warning that counts such labels.

    Attributes
    ----------
    U, s, Vt : ndarray
        The thin SVD of the whole estimate, in the data's units and before any clipping or calibration. After
        ``"implicit"`` it is that of the estimate's part of low rank, and with a link that of the log-odds.
        Where `structure` names another matrix of low rank, it is that one's: the points' Gram matrix, or the
        Hankel matrix.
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
    kinds : dict
    candidates : pandas.DataFrame
    """

    U: np.ndarray = _PartOfTheSvd()  # type: ignore[assignment]
    s: np.ndarray = _PartOfTheSvd()  # type: ignore[assignment]
    Vt: np.ndarray = _PartOfTheSvd()  # type: ignore[assignment]
    method: str
    converged: bool
    stop_reason: str
    history: list[dict[str, Any]]
    details: dict[str, Any] = field(default_factory=dict)
    bounds: tuple[Any, Any] | None = None
    row_labels: "pd.Index | None" = None
    col_labels: "pd.Index | None" = None
    _model: Model
    # The offsets and positions of the observed entries by row, or None if they are not at hand.
    _seen: Pair | None
    _positional: bool = False  # Whether integers may stand for positions where the labels are not numbers.
    _ranges: Ranges | None = None
    _kinds: list[tuple[Any, str]] | None = None  # None if the matrix was all that the data held.
    _candidates: list[tuple[str, float, float, str | None]] = field(default_factory=list)
    _calibration: Calibration | None = None
    _kept: Kept | None = None
    _memo: Memo = field(default_factory=Memo)  # The fits of new rows share it.

    @property
    def rank(self) -> int:
        """The rank of the estimate."""
        return len(self.s)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self._model.shape

    @property
    def outliers(self) -> "pd.DataFrame":
        """The entries taken to be wrong, worst first: their ``row``, ``col``, ``value`` and ``estimate``."""
        import pandas as pd

        rows, cols, values = outliers_of(self)
        estimates = self._clipped(self._model.predict(rows, cols), cols)
        order = np.argsort(-np.abs(values - estimates), kind="stable")
        ids = {"row": self._labels.ids(rows[order], ROWS), "col": self._labels.ids(cols[order], COLS)}
        return pd.DataFrame({**ids, "value": values[order], "estimate": estimates[order]})

    @property
    def kinds(self) -> dict[Any, str]:
        """What each of the data's columns was taken for, by its label or else its position.

        A ``"number"`` is in the matrix, and a ``"category"`` predicts and is filled. A ``"time"`` and a
        ``"group"`` say in which order rows follow each other. A ``"label"`` is carried along and never used.
        """
        if self._kinds is not None:
            return dict(self._kinds)
        return dict.fromkeys(range(self.shape[1]) if self.col_labels is None else self.col_labels, "number")

    @property
    def candidates(self) -> "pd.DataFrame":
        """What ran and how it scored, with a line for each candidate.

        The columns are its ``name``, its ``held_out_error``, its ``weight`` in the result, and why it was
        ``skipped`` (None if it was not). The error is an RMSE: in the data's units if the columns share one,
        and else in each column's deviations. After ``"implicit"`` it is one less the NDCG@10.
        """
        import pandas as pd

        names = ["name", "held_out_error", "weight", "skipped"]
        frame = pd.DataFrame(self._candidates, columns=names, dtype=object)
        return frame.astype({"held_out_error": float, "weight": float})

    def predict(self, rows: Any, cols: Any) -> np.ndarray:
        """Return the estimate at pairs of a row and a column.

        Parameters
        ----------
        rows, cols : scalar or array_like
            The row and the column of each pair. They broadcast against each other.

        Returns
        -------
        ndarray
            The estimates, clipped to `bounds` and to the range that a column or a rating scale shows. Those
            of yes or no are chances, and those of counts positive rates.
        """
        i, j = self._labels.pairs(rows, cols)
        estimates = self._clipped(self._model.predict(i.ravel(), j.ravel()), j.ravel())
        return estimates.reshape(i.shape)[()]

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
            If the fit has no error bars. Those of noisy entries by ``"auto"`` or ``"bayes"`` have them.
        """
        i, j = self._labels.pairs(rows, cols)
        std = self._model.std(i.ravel(), j.ravel())
        has_own_solver = self.details.get("structure", "symmetric") not in ("symmetric", "psd")
        if std is None and (has_own_solver or self._is_complex or self._seen is None):
            raise ValueError("this fit has no error bars: it is exact, or was not of single entries")
        if std is None:
            raise ValueError(f"method {self.method!r} has no error bars; fit with method='bayes' to get them")
        if self._calibration is not None and self._calibration.is_of_chances:
            std = self._calibration.deviations(self._model.predict(i.ravel(), j.ravel()))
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
            Integers become floats where they have gaps to fill, unless some are past 2⁵³; those, and
            decimals, keep their type. A category's gaps get their most likely level, and a cell such as
            ``<0.5`` its estimate.

        Raises
        ------
        ValueError
            If rows that have no labels are the fitted ones in another order.
        """
        fill = functools.partial(self._fill_table, snap=check_flag(snap, "snap"))
        return filled(data, fill, self._declared(), snapped=snap)

    def sample(self, data: Any, n: int = 5, rng: Any = 0) -> list[Any]:
        """Return copies of `data` with random draws in its gaps, for multiple imputation.

        Analyse each copy as if it were complete, and combine the results with `fpcnum.pool`. The draws hold
        the noise and the uncertainty of the model's parameters, and keep what ties a row's gaps together.

        Parameters
        ----------
        data : array, masked array, data frame, DataArray, sparse matrix or Observed
            The data that was fitted, or folded in; matched as in `fill`.
        n : int
            How many copies to draw. Twenty suit most analyses.
        rng : int, numpy.random.Generator or None
            The source of randomness.

        Returns
        -------
        list
            The copies, each of the type of `data`, with its observed values untouched. A gap gets a value
            that its column can hold. After an exact fit, the numbers are the same in all.

        Raises
        ------
        ValueError
            If the fit is neither exact nor has error bars.
        """
        draws = drawn_fits(self._with_its_scale(data), check_integer(n, "n"), check_rng(rng))
        snap = self.method != "exact" and not self._is_complex
        self.fill(data, snap=snap)  # It finds any fault of the data before the draws begin, and warns once.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return [drawn.fill(data, snap=snap) for drawn in draws]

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
        side = side_of(axis)
        details = {name: value for name, value in self.details.items() if name in _FOLDED_DETAILS}
        observed = self._further(data, weights, self._declared() if side == ROWS else Declared())
        new, labels = newcomers(observed, side, self._labels, details.get("mean_weight", 1))
        changes: dict[str, Any] = {"row_labels": labels.rows, "col_labels": labels.cols, "_kept": None}
        if side == ROWS:
            model = self._model.given(new)
            seen = self._model.experienced(new.entries)
            if new.known is not None and self._seen is not None and new.known.max(initial=-1) >= 0:
                seen = with_history(seen, Hidden(*self._seen, new.known), self.shape[1])
        else:
            model = self._model.transposed().given(new).transposed()
            seen = self._model.experienced(new.entries.transposed())
            # What is known of each fitted column does not hold for the new ones.
            changes |= {"_ranges": None, "_kinds": None}
            if self.bounds is not None and np.ndim(self.bounds[0]):
                changes["bounds"] = None
        changes |= fields_of(model, seen, is_deferred=not self._is_complex)
        return dataclasses.replace(self, **changes, history=[], details=details)

    def update(self, data: Any) -> "Completion":
        """Return a fit that also has new entries, which may lie in new rows and columns. The tuning is kept.

        It takes a fraction of a refit's time, and this fit stays as it is. A blend of a table's models has no
        such short way, and is fitted anew.

        Parameters
        ----------
        data : Observed, sparse matrix, array or data frame
            The new entries alone, laid out as the fitted data was. They are matched by label if both have
            labels. Otherwise they are matched by position, and a matrix must be at least the fit's size.

        Returns
        -------
        Completion
            New rows and columns come after the old ones. A pair that is given again adds up after
            ``"implicit"``, and is otherwise averaged, with a warning. The held-out figures are this fit's.

        Raises
        ------
        ValueError
            Unless the fit is by ``"implicit"`` or ``"bayes"`` and holds its entries, as one from a cluster,
            from `fold_in` or from an earlier release does not.
        """
        updater = importlib.import_module(_UPDATER)
        updater.check_updatable(self)
        observed = self._further(data, None, self._declared())
        return updater.updated(self, observed, is_a_matrix=not isinstance(data, Observed))

    def score(self, data: Any) -> dict[str, Any]:
        """Return the errors on test entries, beside those of the baseline.

        Parameters
        ----------
        data : Observed, sparse matrix, array or data frame
            Entries that were not fitted. They are matched by label if both have labels, and else by position.

        Returns
        -------
        dict
            The number of ``entries``, their ``rmse`` and ``mae``, and for yes or no their ``log_loss``. After
            ``"implicit"``, it has instead the ``ndcg`` and the ``recall`` of the lists of ten that `top`
            gives, over the ``rows`` with something to find. Each figure has a twin such as ``baseline_rmse``:
            that of the plain mean, or of the most popular columns (lately, if times showed that to be
            better).
        """
        from fpcnum.result import scoring

        observed = self._further(data, None, self._declared())
        tested = scoring.Tested.of(observed, self._labels, may_be_smaller=isinstance(data, Observed))
        if self.method == "implicit":
            with single_blas_thread():
                return scoring.gains(tested, self._model, self._pattern(), self._kept)
        tested.warn_of_unseen(observed)
        estimates = self._clipped(self._model.predict(tested.rows, tested.cols), tested.cols)
        return scoring.errors(tested, estimates, self._kept, self._calibration)

    def top(
        self, rows: Any, n: int = 10, *, among: Any = None, exclude: Any = None, repeats: bool = False
    ) -> "pd.DataFrame":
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
        repeats : bool
            Whether to offer the columns that a row has entries in, too: groceries, say, are bought again.

        Returns
        -------
        pandas.DataFrame
            Columns ``row``, ``col`` and ``value``, in the order of `rows` and best first. The order is
            that of the estimates before clipping.
        """
        n = min(check_integer(n, "n"), self.shape[1])
        self._check_real("top")
        pattern = self._never_again() if check_flag(repeats, "repeats") else self._pattern()
        labels = self._labels
        i = labels.positions(rows, ROWS).ravel()
        warn_of_unseen(rows=(rows, i))
        _check_room_for_lists(len(i), n, ROWS)
        hidden = [] if pattern is None else [Hidden(*pattern, i)]
        if are_pairs(exclude):
            hidden.append(excluded(exclude, rows, i, labels))
        offered = offers(among, exclude, labels)
        with _threads_for(len(i)):
            cols, scores = best_unseen(self._model, i, n, hidden, offered, self._memo)
        is_listed = scores > -np.inf
        if self.details.get("equal_values"):
            warn(_EQUAL_VALUES)
        elif len(i) and not is_listed.any():
            warn(_ALL_SEEN if among is None and exclude is None else _NONE_LEFT)
        cols = cols[is_listed]
        values = self._clipped(self._model.from_scores(scores[is_listed]), cols)
        asked = labels.as_asked(rows, i, ROWS, np.nonzero(is_listed)[0])
        return as_frame_of_lists({"row": asked, "col": labels.ids(cols, COLS), "value": values})

    def similar(self, cols: Any, n: int = 10, *, among: Any = None, axis: str = "columns") -> "pd.DataFrame":
        """Return the columns that are most like each of some columns; or the same for rows.

        Parameters
        ----------
        cols : scalar or array_like
            The columns, or the rows.
        n : int
            How many others to return for each.
        among : array_like, optional
            The only ones to return.
        axis : {"columns", "rows"}
            Which lines are compared.

        Returns
        -------
        pandas.DataFrame
            Columns ``col`` (or ``row``), ``similar`` and ``value``, in the order of `cols` and most alike
            first. The value is a cosine, from -1 to 1. A line that the fit knows nothing of has no list.
        """
        side = side_of(axis)
        n = min(check_integer(n, "n"), self.shape[side])
        self._check_real("similar")
        labels = self._labels
        lines = labels.positions(cols, side).ravel()
        _check_room_for_lists(len(lines), n, side)
        offered = offers(among, None, labels, side)
        with _threads_for(len(lines)):
            others, cosines = most_similar(self._model, lines, n, offered, self._memo, of_rows=side == ROWS)
        is_listed = cosines > -np.inf
        unknown = np.count_nonzero(~is_listed.any(axis=1))
        if unknown:
            warn(f"{unknown:,} of the {axis} asked for get no list: the fit knows nothing to compare them by")
        asked = labels.as_asked(cols, lines, side, np.nonzero(is_listed)[0])
        similar = labels.ids(others[is_listed], side)
        return as_frame_of_lists(
            {("row", "col")[side]: asked, "similar": similar, "value": cosines[is_listed]}
        )

    def coordinates(self, anchors: Any = None) -> "np.ndarray | pd.DataFrame":
        """Return the points whose distances the matrix holds, with a row for each.

        Distances fix points only up to a shift, a rotation and a reflection. Without `anchors` they are
        centred, and lie along their principal axes.

        Parameters
        ----------
        anchors : mapping, DataFrame or array, optional
            The known places of some points: a mapping from each one's id to its coordinates,
            a frame with those as its index, or an array with a row for every point and NaN in the others.
            All the points are moved together to where these fit best. That takes one more anchor than there
            are dimensions, and not all in one plane.

        Returns
        -------
        ndarray or pandas.DataFrame
            A DataFrame if the data had labels. ``details["undetermined_rows"]`` lists the positions of any
            points that the pairs do not fix.

        Raises
        ------
        ValueError
            If the matrix was not fitted as distances.
        """
        points = self._model.coordinates()
        if points is None:
            raise ValueError('this fit has no points; for distances, fit with structure="distances"')
        return coordinates(points, anchors, self._labels, self.details.get("undetermined_rows", ()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, whole or not at all, for `fpcnum.load`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        importlib.import_module(_WRITER).save(self, path)

    def __repr__(self) -> str:
        m, n = self.shape
        state = "converged" if self.converged else f"not converged ({self.stop_reason})"
        return f"Completion({m:,} × {n:,}, rank {self.rank}, method {self.method!r}, {state})"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, "fit": record_of(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_fields_from(fit_record(state)))

    @property
    def _labels(self) -> Labels:
        return Labels(self.row_labels, self.col_labels, self.shape, self._positional)

    def _declared(self) -> Declared:
        """Return the kinds in which further data is read, so that no row's reading depends on its batch."""
        numbers = () if self.col_labels is None else self.col_labels
        return Declared(dict(self._kinds or ()), numbers, by_caller=False)

    def _with_its_scale(self, data: Any) -> "Completion":
        """Give every column the levels of all the ratings, of which a few would show only some."""
        if self._ranges is not None or "scale" not in self.details:
            return self
        values = as_observed(data).values
        ranges = Ranges.of(values[:, None]).at(np.zeros(self.shape[1], int)) if len(values) else None
        return dataclasses.replace(self, _ranges=ranges and ranges.unbounded())

    @property
    def _is_complex(self) -> bool:
        U = vars(self)["U"]  # The SVD of a complex fit is never put off.
        return U is not None and U.dtype.kind == "c"

    def _check_real(self, question: str) -> None:
        if self._is_complex:
            raise ValueError(f"{question} puts values in order, which complex ones do not have")

    def _further(self, data: Any, weights: Any, declared: Declared) -> Observed:
        """Read data that is brought to this fit."""
        observed = read_further(data, weights, self._labels, declared, are_events=self.method == "implicit")
        return observed if self._is_complex else check_real(observed, "a real fit")

    def _pattern(self) -> Pair:
        """Return the offsets and positions of the entries that are no longer offered."""
        if self._seen is None:
            raise ValueError("this fit does not hold its observed entries; use fold_in(entries).top(rows)")
        return self._seen

    def _never_again(self) -> Pair | None:
        """Return the same for the events that were a "no", which are not offered even as repeats."""
        if self.method != "implicit" or self._kept is None:
            return None
        entries = self._kept.entries
        refused = self._memo.get("refused", entries, lambda: entries.only(np.flatnonzero(entries.values < 0)))
        return refused.indptr, refused.positions

    def _clipped(self, values: np.ndarray, cols: np.ndarray) -> np.ndarray:
        if self._calibration is not None:
            values = self._calibration(values)
        return self._in_range(values, cols)

    def _in_range(self, values: np.ndarray, cols: np.ndarray) -> np.ndarray:
        if self._ranges is not None:
            clip(values, (self._ranges.low, self._ranges.high), cols)
        bounds = self.bounds or self.details.get("scale")
        return values if bounds is None else clip(values, bounds, cols)

    def _fill_table(self, dense: Dense, snap: bool) -> dict[int, Coded]:
        rows, cols = self._labels.lines_of(dense)
        table = dense.table
        is_by_position = are_only_numbered(dense.row_labels) and are_only_numbered(self.row_labels)
        if is_by_position and table.shape == self.shape and self._seen is not None:
            entries = self._kept and self._kept.entries
            pattern = self._seen if entries is None else (entries.indptr, entries.positions)
            check_rows_in_place(table, pattern, entries and entries.values)
        if self._is_complex and (snap or table.dtype.kind != "c"):
            raise TypeError("the fit is complex, so it fills only complex data, and does not snap")
        if self._model.is_symmetric:
            copy_mirror_images(table, rows, cols)
        ranges = ranges_to_snap_to(self, table, cols) if snap else None
        for part in slices(len(rows), len(cols), BLOCK):
            np.copyto(table[part], estimates(self, rows[part], cols, ranges), where=np.isnan(table[part]))
        if dense.schema.censored is not None:
            dense.schema.censored.enforce(table)
        return categories_at(self, rows, dense.schema)


def _check_room_for_lists(count: int, n: int, side: int) -> None:
    what = f"the top {n:,} of {count:,} {LINES[side]}"
    require_memory(_BYTES_PER_LISTED * count * n, what, "ask for fewer at a time")


def _threads_for(count: int) -> AbstractContextManager:
    """Leave the threads to many lists. A few need no large product, and are spared the switch."""
    return single_blas_thread() if count > FEW_ROWS else nullcontext()


# The package's other layers reach a fit's private parts through these.


def record_of(fit: Completion) -> dict[str, Any]:
    """Return all that is stored of a fit."""
    record = {name: getattr(fit, name) for name in _PUBLIC_FIELDS.split()}
    record |= {name: described(getattr(fit, f"_{name}")) for name in _PRIVATE_FIELDS.split()}
    return record | {"calibration": described(fit._calibration), "kept": fit._kept and fit._kept.record()}


def from_record(record: dict[str, Any]) -> Completion:
    """Undo `record_of`."""
    return Completion(**_fields_from(record))


def _fields_from(record: dict[str, Any]) -> dict[str, Any]:
    import_forms()
    fields = {name: record[name] for name in _PUBLIC_FIELDS.split()}
    fields |= {f"_{name}": rebuilt(record[name]) for name in _PRIVATE_FIELDS.split()}
    kept = record.get("kept") and Kept.from_record(record["kept"])
    return fields | {"_calibration": rebuilt(record.get("calibration")), "_kept": kept, "_memo": Memo()}


def estimates(
    fit: Completion, rows: np.ndarray, cols: np.ndarray, snap_to: Ranges | None = None
) -> np.ndarray:
    """Return the clipped estimates in a block of positions, snapped to any ranges of its columns."""
    block = fit._clipped(fit._model.block(rows, cols), cols)
    return block if snap_to is None else fit._in_range(snap_to.snapped(block), cols)


def drawn_fits(fit: Completion, count: int, rng: np.random.Generator) -> Iterator[Completion]:
    """Return so many fits whose estimates are draws, to be made one at a time."""
    first = np.zeros(min(fit.shape[1], 1), int)
    is_exact = fit.method == "exact" and fit.converged
    if fit._model.std(first, first) is None and not is_exact:
        raise ValueError(f"this fit by {fit.method!r} has no error bars to draw from; use method='bayes'")
    draws = fit._model.draws(rng)

    def drawn() -> Completion:
        with single_blas_thread():
            # A draw holds its own noise, and so is not calibrated.
            return dataclasses.replace(fit, _model=next(draws), _calibration=None)

    return (drawn() for _ in range(count))


def ranges_to_snap_to(fit: Completion, table: np.ndarray, cols: np.ndarray) -> Ranges:
    """Return what those columns can hold: as the fit knows, or else as their values in a `table` show."""
    if fit._ranges is not None:
        return fit._ranges.at(cols)
    return Ranges.of(table)


def categories_at(fit: Completion, rows: np.ndarray, schema: Schema) -> dict[int, Coded]:
    """Return the filled categories in those rows, by their places in a container with that `schema`."""
    places = {column.name: column.place for column in schema.aside}
    found = {}
    for category in fit._model.filled_categories():
        if category.name in places:
            # For a row never seen, at position -1. A group may keep gaps, at code -1.
            commonest = np.bincount(category.codes + 1).argmax() - 1
            found[places[category.name]] = category.with_codes(np.append(category.codes, commonest)[rows])
    return found


def fields_of(
    model: Model, seen: Pair | None, svd: LowRank | None = None, *, is_deferred: bool = False
) -> dict[str, Any]:
    """Return the fields of a fit that follow from its model, its entries' pattern, and any other `svd`.

    If the SVD `is_deferred`, it is worked out only when it is asked for.
    """
    fields = {"_model": model, "_seen": seen}
    if is_deferred:
        return fields | dict.fromkeys(("U", "s", "Vt"))
    return fields | _svd_fields(model.svd() if svd is None else svd)


def _svd_fields(svd: LowRank) -> dict[str, Any]:
    return {"U": svd.U, "s": svd.s, "Vt": svd.V.conj().T}


def kept_by(fit: Completion) -> Kept | None:
    """Return what a fit keeps for an update, if it can have one."""
    return fit._kept


def standings_of(fit: Completion) -> list[tuple]:
    """Return the lines of its `candidates`."""
    return fit._candidates


def model_of(fit: Completion) -> Model:
    """Return the model behind a fit."""
    return fit._model


def seen_by(fit: Completion) -> Pair | None:
    """Return the offsets and positions of a fit's entries, if it holds them."""
    return fit._seen


def outliers_of(fit: Completion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the outliers' rows and columns, by position, and their values."""
    return fit.details.get("outliers", (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)))
