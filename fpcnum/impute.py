"""A scikit-learn transformer that fills the gaps in a table."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fpcnum._extras import optional_import
from fpcnum.api.complete import complete
from fpcnum.data.bounds import by_position, check_bounds
from fpcnum.data.checks import real_array
from fpcnum.data.foreign import as_pandas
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

    snap, _has_text = False, False  # For pickles that lack them.

    def __init__(
        self,
        *,
        method: str = "auto",
        rank: int | None = None,
        max_rank: int | None = None,
        bounds: Any = None,
        random_state: Any = 0,
        snap: bool = False,
    ) -> None:
        self.method = method
        self.rank = rank
        self.max_rank = max_rank
        self.bounds = bounds
        self.random_state = random_state
        self.snap = snap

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
        self._has_text = _has_text(X)
        table, rng = self._validated(X, reset=True), self.random_state
        if isinstance(rng, np.random.RandomState):
            rng = rng.randint(2**31 - 1)
        bounds = check_bounds(self.bounds)
        if not self._has_text:
            names = getattr(self, "feature_names_in_", None)
            bounds = by_position(bounds, table.shape[1], None if names is None else as_labels(names, "X"))
        options: dict[str, Any] = {"bounds": bounds, "rng": rng, "progress": False, "ordered": False}
        self.completion_ = complete(table, self.method, self.rank, self.max_rank, **options)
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
        if self._has_text:
            table = self.completion_.fold_in(table).fill(table, snap=self.snap)
            if foreign := as_pandas(X):
                return foreign[1](table)
            return table.set_axis(X.index) if isinstance(X, pd.DataFrame) else table.to_numpy()
        if (gapped := np.isnan(table).any(axis=1)).any():
            table[gapped] = self.completion_.fold_in(table[gapped]).fill(table[gapped], snap=self.snap)
        return table

    def _validated(self, X: Any, *, reset: bool) -> Any:
        if self._has_text:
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
    return foreign[0] if (foreign := as_pandas(X)) else pd.DataFrame(X)


def _has_text(X: Any) -> bool:
    """Tell whether a frame, or an array of objects, has text that does not spell numbers."""
    if not (hasattr(X, "columns") or (isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 2)):
        return False
    columns = (column for _, column in _as_frame(X).items() if column.dtype.kind == "O")
    words = (column[pd.to_numeric(column.astype(object), errors="coerce").isna()] for column in columns)
    return any(isinstance(cell, str) for column in words for cell in column)
