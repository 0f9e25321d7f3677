"""A scikit-learn transformer that fills the gaps in a table."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fpcnum._extras import optional_import
from fpcnum.api.complete import complete
from fpcnum.data.bounds import by_position, check_bounds
from fpcnum.data.checks import check_flag, check_rng, real_array
from fpcnum.data.foreign import as_pandas
from fpcnum.data.frames import id_places, is_categorical
from fpcnum.data.inference import Declared, check_kinds
from fpcnum.data.labels import as_labels

optional_import("sklearn", "sklearn", "fpcnum.impute")

from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["LowRankImputer"]


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values (NaN) from a low-rank model of the features, with nothing to tune.

    Observed values come back untouched, and a sample's result does not depend on the samples beside it.
    Features need no scaling. One that was empty in fitting keeps its place and gets the prior prediction.
    A data frame may have columns of categories, which are used and filled; it then comes back as a frame.

    Parameters
    ----------
    method : str, default="auto"
        The method of `fpcnum.complete`.
    rank : int, optional
        The rank, if it is known. By default it is found.
    max_rank : int, optional
        The largest rank to consider.
    bounds : (low, high), optional
        The range to clip filled values to, for all features or for each, as in `fpcnum.complete`.
    random_state : int, numpy.random.RandomState, numpy.random.Generator or None, default=0
        The source of randomness.
    snap : bool, default=False
        Whether to fill in only values that a feature can hold, such as 0 or 1.
    robust : bool, optional
        Whether to fit without training values that are grossly wrong, as in `fpcnum.complete`.
    kinds : mapping, optional
        What some features are, by name or else by position, as in `fpcnum.complete`.
    trees : bool, default=False
        Whether boosted trees may correct the fills, as in `fpcnum.complete`.
    sample_posterior : bool, default=False
        Whether to fill each gap with a random draw, as `Completion.sample` does. Every call of `transform`
        then gives another draw, and the sequence of them repeats for a `random_state`.

    Attributes
    ----------
    completion_ : Completion
        The fit of the training samples, which has their error bars if the method gives any.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Defined only if the training data had column names that are all text.

    Examples
    --------
    >>> import numpy as np
    >>> imputer = LowRankImputer().fit(np.outer([1.0, 2, 3, 4], [1.0, 2, 3]))
    >>> imputer.transform([[5.0, np.nan, 15.0]]).round(3).tolist()
    [[5.0, 10.0, 15.0]]
    """

    # For pickles that lack them.
    snap = False
    robust: bool | None = None
    kinds: Any = None
    trees = False
    sample_posterior = False
    _draws: np.random.Generator | None = None
    _has_text = False  # Whether the features are more than numbers, so that results are frames.
    _is_framed = False  # Whether they are read as a frame even so, since some are set aside.

    def __init__(
        self,
        *,
        method: str = "auto",
        rank: int | None = None,
        max_rank: int | None = None,
        bounds: Any = None,
        random_state: Any = 0,
        snap: bool = False,
        robust: bool | None = None,
        kinds: Any = None,
        trees: bool = False,
        sample_posterior: bool = False,
    ) -> None:
        self.method = method
        self.rank = rank
        self.max_rank = max_rank
        self.bounds = bounds
        self.random_state = random_state
        self.snap = snap
        self.robust = robust
        self.kinds = kinds
        self.trees = trees
        self.sample_posterior = sample_posterior

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn the model of the features.

        Parameters
        ----------
        X : array_like of shape (samples, features)
            The training samples, with NaN for missing values.
        y : ignored

        Returns
        -------
        self
        """
        kinds = check_kinds(self.kinds)
        self._has_text = _has_text(X, kinds)
        self._is_framed = bool(kinds) or _has_ids(X)
        table = self._validated(X, reset=True)
        rng = self.random_state
        if isinstance(rng, np.random.RandomState):
            rng = rng.randint(2**31 - 1)
        bounds = check_bounds(self.bounds)
        if isinstance(table, np.ndarray):
            names = getattr(self, "feature_names_in_", None)
            bounds = by_position(bounds, table.shape[1], None if names is None else as_labels(names, "X"))
        options: dict[str, Any] = {"bounds": bounds, "rng": rng, "robust": self.robust, "kinds": kinds}
        # Samples come in any order, and each is filled by itself.
        self.completion_ = complete(
            table,
            self.method,
            self.rank,
            self.max_rank,
            **options,
            ordered=False,
            structure="general",
            trees=self.trees,
            progress=False,
        )
        self._draws = np.random.default_rng(check_rng(rng).integers(2**63))
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Fill the gaps of any samples, without a refit.

        Parameters
        ----------
        X : array_like of shape (samples, features)
            The samples, with NaN for missing values.

        Returns
        -------
        ndarray or data frame
            A copy of `X` without gaps: float32 if `X` was, and else float64; with text, of the type of `X`.
        """
        check_is_fitted(self)
        table = self._validated(X, reset=False).copy()
        if isinstance(table, np.ndarray):
            gapped = np.isnan(table).any(axis=1)
            if gapped.any():
                table[gapped] = self._filled(table[gapped])
            return table
        table = self._filled(table)
        if not self._has_text:
            return table.to_numpy(float, na_value=np.nan)
        foreign = as_pandas(X)
        if foreign is not None:
            gappy = np.flatnonzero(foreign.frame.isna().any()).tolist()
            retyped = np.flatnonzero(foreign.frame.dtypes.to_numpy() != table.dtypes.to_numpy()).tolist()
            return foreign.with_columns({place: table.iloc[:, place] for place in {*gappy, *retyped}})
        if isinstance(X, pd.DataFrame):
            return table.set_axis(X.index).set_axis(X.columns, axis=1)
        return table.to_numpy()

    def _filled(self, table: Any) -> Any:
        fit = self.completion_.fold_in(table)
        if check_flag(self.sample_posterior, "sample_posterior"):
            if self._draws is None:
                self._draws = np.random.default_rng(0)
            return fit.sample(table, 1, self._draws)[0]
        return fit.fill(table, snap=self.snap)

    def _validated(self, X: Any, *, reset: bool) -> Any:
        if self._has_text or self._is_framed:
            validate_data(self, X, reset=reset, skip_check_array=True)
            frame = _as_frame(X).reset_index(drop=True)
            return frame.set_axis(getattr(self, "feature_names_in_", range(frame.shape[1])), axis=1)
        if isinstance(X, np.ma.MaskedArray):  # scikit-learn would drop the mask.
            X = real_array(X, "X")
        dtypes = [np.float64, np.float32]
        return validate_data(self, X, reset=reset, dtype=dtypes, ensure_all_finite="allow-nan")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _as_frame(X: Any) -> pd.DataFrame:
    foreign = as_pandas(X)
    return pd.DataFrame(X) if foreign is None else foreign.frame


def _has_text(X: Any, kinds: dict[Any, str]) -> bool:
    """Tell whether a frame, or an array of objects, has levels, times, or text that spells no numbers."""
    is_array_of_objects = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 2
    if not (hasattr(X, "columns") or is_array_of_objects):
        return False
    frame = _as_frame(X)
    declared = Declared(kinds).for_columns(frame.columns)
    for name, column in frame.items():
        if is_categorical(column) or column.dtype.kind in "mM":
            return True
        if column.dtype.kind == "O":
            cells = column.astype(object).dropna()
            if declared.kind_of(name) in (None, "number"):
                cells = cells[pd.to_numeric(cells, errors="coerce").isna()]
            if any(isinstance(cell, str) for cell in cells):
                return True
    return False


def _has_ids(X: Any) -> bool:
    return hasattr(X, "columns") and bool(id_places(_as_frame(X)))
