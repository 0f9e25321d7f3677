"""Users' features of rows or columns, as standardised numbers with a row for each line."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.checks import real_array
from fpcnum.data.labels import as_labels, locate
from fpcnum.data.long import as_frame

if TYPE_CHECKING:
    import pandas as pd

MOST_FEATURES = 256  # A sweep costs the square of their number for each line. More are summed up by an SVD.
FARTHEST = 4  # Numbers are clipped at so many deviations, so that a stray one cannot swing a prediction.
SEPARATOR = "|"  # A cell of text may list several levels.
RECURRING = 0.5  # Text is a category if this share of its cells have a level that another has too.


class Features(NamedTuple):
    """The features of the `rows` and of the columns, where there are any."""

    rows: np.ndarray | None = None
    cols: np.ndarray | None = None

    @property
    def are_given(self) -> bool:
        """Whether either side has features."""
        return self.rows is not None or self.cols is not None


NO_FEATURES = Features()


def matched(features: Any, labels: "pd.Index | None", size: int, name: str) -> tuple[np.ndarray, Any]:
    """Return the features of a side's lines, and the side's labels followed by any that only they have.

    A line without features gets the average ones.
    """
    if getattr(features, "ndim", 2) == 1 and hasattr(features, "to_frame"):
        features = features.to_frame()
    if (frame := as_frame(features)) is None:
        matrix = _reduced(_of_matrix(features, name))
        if len(matrix) != size:
            cure = "to match them by label, pass a data frame"
            raise ValueError(f"{name} has {len(matrix):,} rows, but {size:,} are needed; {cure}")
        return matrix, labels
    own = as_labels(range(size), name) if labels is None else labels
    frame = _by_label(frame, own, name)
    try:
        places = locate(frame.index, own, name)
    except TypeError:  # One has numbers, and the other text.
        places = np.full(size, -1)
    if places.max() < 0:
        example = f"it has {frame.index[:1].tolist()}, and the data {own[:1].tolist()}"
        raise ValueError(f"{name} has none of the data's labels: {example}; make the ids its index")
    if absent := np.count_nonzero(places < 0):
        warn(f"{name} lacks {absent:,} of the data's {size:,} labels, which get the average features")
    further = np.setdiff1d(np.arange(len(frame)), places)
    if len(further) and labels is None:
        raise ValueError(f"{name} has the id {frame.index[further[0]]!r}, but the data has no such position")
    matrix = np.pad(_reduced(_of_frame(frame, name)), ((0, 1), (0, 0)))[np.append(places, further)]
    return matrix, own.append(frame.index[further]).set_names(own.names) if len(further) else labels


def _by_label(frame: "pd.DataFrame", labels: "pd.Index", name: str) -> "pd.DataFrame":
    """Index a frame that is only numbered by the column that holds the labels, if there is one."""
    if not frame.size:
        raise ValueError(f"{name} is empty")
    if frame.index.name is not None or not frame.index.equals(as_labels(range(len(frame)), name)):
        return frame
    if labels.name is not None and labels.name in frame.columns:
        return frame.set_index(labels.name)
    first = frame.iloc[:, 0]
    if first.dtype.kind != "f" and first.is_unique and labels.isin(first).mean() > RECURRING:
        return frame.set_index(frame.columns[0])
    if not labels.isin(frame.index).all():
        raise ValueError(
            f"{name} is matched by label, but its rows are only numbered; make the ids its index"
        )
    return frame


def _of_matrix(features: Any, name: str) -> Any:
    import scipy.sparse

    if scipy.sparse.issparse(features):
        matrix = scipy.sparse.csr_array(features)
        if not np.isfinite(real_array(matrix.data, name)).all():
            raise ValueError(f"{name} must be finite")
        sizes = abs(matrix := matrix.astype(float)).max(axis=0).toarray().ravel()
        return matrix @ scipy.sparse.diags_array(1 / np.where(sizes > 0, sizes, 1))
    if isinstance(features, str) or hasattr(features, "__fspath__"):
        raise TypeError(f"{name} must be a matrix or a data frame, not a path")
    array = np.asanyarray(features)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} must have a row for each line, not the shape {array.shape}")
    import pandas as pd

    return _of_frame(pd.DataFrame(array).infer_objects(), name)


def _of_frame(frame: "pd.DataFrame", name: str) -> Any:
    import scipy.sparse

    parts, unused = [], []
    for title, column in frame.items():
        if column.dtype.kind in "mM":
            column = (column - column.min()).dt.total_seconds()
        if column.dtype.kind in "biuf":
            parts.append(_of_numbers(real_array(column, name), f"column {title!r} of {name}"))
        elif (indicators := _of_text(column)) is not None:
            parts.append(indicators)
        else:
            unused.append(repr(title))
    if not parts:
        raise ValueError(f"{name} has no column of numbers or categories")
    if unused:
        warn(f"left out of {name}, since few of their values recur: {', '.join(unused)}")
    return scipy.sparse.hstack([scipy.sparse.csr_array(part) for part in parts], format="csr")


def _of_numbers(values: np.ndarray, name: str) -> np.ndarray:
    """Return a column in its deviations, beside an indicator of any gaps."""
    if np.isinf(values).any():
        raise ValueError(f"{name} must be finite, or NaN where it is missing")
    gaps, scores = np.isnan(values), np.zeros(len(values))
    if not gaps.all() and np.ptp(seen := values[~gaps].astype(float)) > 0:
        seen = (seen - np.median(seen)) / np.ptp(seen)
        scores[~gaps] = np.clip((seen - seen.mean()) / seen.std(), -FARTHEST, FARTHEST)
    return np.column_stack([scores, gaps] if gaps.any() else [scores])


def _of_text(column: "pd.Series") -> Any:
    """Return an indicator for each level that recurs, or None if the column is no category."""
    import pandas as pd
    import scipy.sparse

    cells = column.astype(object).reset_index(drop=True).dropna()
    listed = cells.map(lambda cell: cell.split(SEPARATOR) if isinstance(cell, str) else cell).explode()
    listed = listed.dropna().astype(str).str.strip()
    listed = listed[listed.duplicated(keep=False) & (listed != "")]
    if listed.index.nunique() <= RECURRING * len(cells):
        return None
    codes, levels = pd.factorize(listed, sort=True)
    counts = scipy.sparse.csr_array((np.ones(len(codes)), (listed.index, codes)), (len(column), len(levels)))
    return counts.sign()


def _reduced(matrix: Any) -> np.ndarray:
    """Return a sparse matrix as a centred dense one, of at most `MOST_FEATURES` columns."""
    if min(matrix.shape) > 2 * MOST_FEATURES:
        from scipy.sparse.linalg import svds

        dense = svds(matrix, MOST_FEATURES, v0=np.ones(min(matrix.shape)))[0]
    elif matrix.shape[1] > MOST_FEATURES:
        tall = matrix.shape[0] > matrix.shape[1]
        vectors = np.linalg.eigh((matrix.T @ matrix if tall else matrix @ matrix.T).toarray())[1]
        dense = matrix @ vectors[:, -MOST_FEATURES:] if tall else vectors[:, -MOST_FEATURES:]
    else:
        dense = matrix.toarray()
    return (dense - dense.mean(axis=0)).astype(np.float32)
