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
_LABELS_HELD = 0.5  # A first column is the ids if it holds more than this share of the data's labels.
_TRUNCATED_SIDE = 2 * MOST_FEATURES  # If both sides are longer, Lanczos iteration replaces the Gram matrix.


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
    is_series = getattr(features, "ndim", None) == 1 and hasattr(features, "to_frame")
    if is_series:
        features = features.to_frame()
    frame = as_frame(features)
    if frame is None:
        return _matched_by_position(features, size, name), labels

    line_labels = labels
    if line_labels is None:
        line_labels = as_labels(range(size), name)
    frame = _indexed_by_label(frame, line_labels, name)
    places = _find_lines(frame, line_labels, size, name)
    further = np.setdiff1d(np.arange(len(frame)), places)
    if len(further) and labels is None:
        raise ValueError(f"{name} has the id {frame.index[further[0]]!r}, but the data has no such position")

    matrix = _reduced(_of_frame(frame, name))
    # The features are centred, so a last row of zeros gives the average ones to place -1.
    matrix = np.pad(matrix, ((0, 1), (0, 0)))
    matrix = matrix[np.append(places, further)]
    if not len(further):
        return matrix, labels
    all_labels = line_labels.append(frame.index[further])
    return matrix, all_labels.set_names(line_labels.names)


def _matched_by_position(features: Any, size: int, name: str) -> np.ndarray:
    """Return features that have no labels, and so must have a row for each line."""
    matrix = _reduced(_of_matrix(features, name))
    if len(matrix) != size:
        cure = "to match them by label, pass a data frame"
        raise ValueError(f"{name} has {len(matrix):,} rows, but {size:,} are needed; {cure}")
    return matrix


def _indexed_by_label(frame: "pd.DataFrame", labels: "pd.Index", name: str) -> "pd.DataFrame":
    """Index a frame that is only numbered by the column that holds the labels, if there is one."""
    if not frame.size:
        raise ValueError(f"{name} is empty")
    row_numbers = as_labels(range(len(frame)), name)
    only_numbered = frame.index.name is None and frame.index.equals(row_numbers)
    if not only_numbered:
        return frame
    if labels.name is not None and labels.name in frame.columns:
        return frame.set_index(labels.name)
    if _holds_labels(frame.iloc[:, 0], labels):
        return frame.set_index(frame.columns[0])
    if not labels.isin(frame.index).all():
        raise ValueError(
            f"{name} is matched by label, but its rows are only numbered; make the ids its index"
        )
    return frame


def _holds_labels(column: "pd.Series", labels: "pd.Index") -> bool:
    if column.dtype.kind == "f" or not column.is_unique:
        return False
    share_held = labels.isin(column).mean()
    return share_held > _LABELS_HELD


def _find_lines(frame: "pd.DataFrame", labels: "pd.Index", size: int, name: str) -> np.ndarray:
    """Return the frame's row for each of the `size` labels, or -1 with a warning if it has none."""
    try:
        places = locate(frame.index, labels, name)
    except TypeError:  # One has numbers, and the other text.
        places = np.full(size, -1)
    if places.max() < 0:
        example = f"it has {frame.index[:1].tolist()}, and the data {labels[:1].tolist()}"
        raise ValueError(f"{name} has none of the data's labels: {example}; make the ids its index")
    absent = np.count_nonzero(places < 0)
    if absent:
        warn(f"{name} lacks {absent:,} of the data's {size:,} labels, which get the average features")
    return places


def _of_matrix(features: Any, name: str) -> Any:
    """Return an array or a sparse matrix as a sparse matrix of standardised numbers."""
    import scipy.sparse

    if scipy.sparse.issparse(features):
        return _of_sparse(features, name)
    if isinstance(features, str) or hasattr(features, "__fspath__"):
        raise TypeError(f"{name} must be a matrix or a data frame, not a path")
    array = np.asanyarray(features)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} must have a row for each line, not the shape {array.shape}")
    import pandas as pd

    return _of_frame(pd.DataFrame(array).infer_objects(), name)


def _of_sparse(features: Any, name: str) -> Any:
    """Scale each column by its largest magnitude. Centring it here would make the matrix dense."""
    import scipy.sparse

    matrix = scipy.sparse.csr_array(features)
    if not np.isfinite(real_array(matrix.data, name)).all():
        raise ValueError(f"{name} must be finite")
    matrix = matrix.astype(float)
    largest = abs(matrix).max(axis=0).toarray().ravel()
    largest[largest == 0] = 1  # A column of zeros stays as it is.
    return matrix @ scipy.sparse.diags_array(1 / largest)


def _of_frame(frame: "pd.DataFrame", name: str) -> Any:
    """Return a frame's numbers, times and categories as a sparse matrix of standardised numbers."""
    import scipy.sparse

    parts = []
    unused: list[str] = []
    for title, column in frame.items():
        if column.dtype.kind in "mM":  # Durations and dates.
            column = (column - column.min()).dt.total_seconds()
        if column.dtype.kind in "biuf":
            part = _of_numbers(real_array(column, name), f"column {title!r} of {name}")
        else:
            part = _of_text(column)
        if part is None:
            unused.append(repr(title))
        else:
            parts.append(part)
    if not parts:
        raise ValueError(f"{name} has no column of numbers or categories")
    if unused:
        warn(f"left out of {name}, since few of their values recur: {', '.join(unused)}")
    return scipy.sparse.hstack([scipy.sparse.csr_array(part) for part in parts], format="csr")


def _of_numbers(values: np.ndarray, name: str) -> np.ndarray:
    """Return a column in its deviations, beside an indicator of any gaps."""
    if np.isinf(values).any():
        raise ValueError(f"{name} must be finite, or NaN where it is missing")
    gaps = np.isnan(values)
    scores = np.zeros(len(values))
    seen = values[~gaps].astype(float)
    if len(seen) and np.ptp(seen) > 0:
        # Bring the numbers within ±1 first, so that their squares neither overflow nor vanish.
        seen = (seen - np.median(seen)) / np.ptp(seen)
        seen = (seen - seen.mean()) / seen.std()
        scores[~gaps] = np.clip(seen, -FARTHEST, FARTHEST)
    if gaps.any():
        return np.column_stack([scores, gaps])
    return np.column_stack([scores])


def _of_text(column: "pd.Series") -> Any:
    """Return an indicator for each level that recurs, or None if the column is no category."""
    import pandas as pd
    import scipy.sparse

    cells = column.astype(object).reset_index(drop=True).dropna()
    # There is an item for each level that a cell lists, and its index is that cell's row.
    listed = cells.map(_split_levels).explode()
    listed = listed.dropna().astype(str).str.strip()
    recurs = listed.duplicated(keep=False)
    listed = listed[recurs & (listed != "")]
    if listed.index.nunique() <= RECURRING * len(cells):
        return None
    codes, levels = pd.factorize(listed, sort=True)
    shape = (len(column), len(levels))
    counts = scipy.sparse.csr_array((np.ones(len(codes)), (listed.index, codes)), shape)
    return counts.sign()  # A cell may list a level twice.


def _split_levels(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.split(SEPARATOR)
    return cell


def _reduced(matrix: Any) -> np.ndarray:
    """Return a sparse matrix as a centred dense one, of at most `MOST_FEATURES` columns."""
    n_lines, n_features = matrix.shape
    if n_features <= MOST_FEATURES:
        dense = matrix.toarray()
    elif min(n_lines, n_features) > _TRUNCATED_SIDE:
        dense = _leading_left_vectors(matrix)
    elif n_lines > n_features:
        dense = matrix @ _leading_eigenvectors((matrix.T @ matrix).toarray())
    else:
        dense = _leading_eigenvectors((matrix @ matrix.T).toarray())
    return (dense - dense.mean(axis=0)).astype(np.float32)


def _leading_left_vectors(matrix: Any) -> np.ndarray:
    from scipy.sparse.linalg import svds

    start = np.ones(min(matrix.shape))  # The default is random, and the features would differ between runs.
    U, _, _ = svds(matrix, MOST_FEATURES, v0=start)
    return U


def _leading_eigenvectors(gram: np.ndarray) -> np.ndarray:
    _, vectors = np.linalg.eigh(gram)
    return vectors[:, -MOST_FEATURES:]  # The eigenvalues are in rising order.
