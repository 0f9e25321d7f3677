"""Checking the arguments of `complete`, and turning them into a dataset and options."""

from typing import Any

import numpy as np

from fpcnum.api.methods import METHODS, check_method
from fpcnum.data.checks import check_flag, check_integer, check_number, check_rng, optional
from fpcnum.data.containers import as_column, as_observed, is_frame, is_series
from fpcnum.data.dataset import WIDEST_NARROW, Dataset
from fpcnum.data.features import Features, matched
from fpcnum.data.inference import Declared
from fpcnum.data.labels import locate
from fpcnum.data.levels import ROUNDING
from fpcnum.data.limits import require_memory, require_room_to_solve
from fpcnum.data.observed import Observed, entries_of, events_of, resolution_of, schema_of, widened
from fpcnum.data.structure import Structure, inferred_structure
from fpcnum.data.values import check_answers
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.sampling import Sampling
from fpcnum.result.completion import Completion, model_of
from fpcnum.solvers.options import Options

BYTES_PER_FACTOR_VALUE = 48  # The factors, with their working copies.


def checked_options(
    shape: tuple[int, int] | None, method: str, rank: Any, max_rank: Any, tol: Any, rng: Any, robust: Any
) -> Options:
    """Check the options of `complete`; against the matrix's shape too, if that is known."""
    rank = optional(check_integer, rank, "rank")
    max_rank = optional(check_integer, max_rank, "max_rank")
    robust = optional(check_flag, robust, "robust")
    if robust:
        check_method(method, "robust", "with robust=True, ")
    if shape is not None and rank is not None:
        _check_rank(rank, shape)
    if shape is not None and max_rank is not None:
        max_rank = min(max_rank, *shape) or None  # A table of categories alone has no rank to limit.
    if rank is not None and max_rank is not None and rank > max_rank:
        raise ValueError(f"rank={rank} is above max_rank={max_rank}; give only one of them")
    tol = check_number(tol, "tol", below=1)
    if not METHODS[method].robust:
        robust = False
    return Options(check_rng(rng), rank, max_rank, tol, method=method, robust=robust)


def check_trees(method: str, structure: str | None) -> None:
    """Raise an error unless trees go with the other options, and can be grown here."""
    from fpcnum.models.trees.boosting import lightgbm

    check_method(method, "trees", "with trees=True, ")
    if structure not in (None, "general"):
        raise ValueError(f"trees=True is for tables, and does not go with structure={structure!r}")
    lightgbm()


def _check_rank(rank: int, shape: tuple[int, int]) -> None:
    m, n = shape
    if rank > min(shape):
        raise ValueError(f"rank={rank} is too large: the largest rank of a {m} × {n} matrix is {min(shape)}")
    what = f"rank={rank:,} for a {m:,} × {n:,} matrix"
    require_memory(BYTES_PER_FACTOR_VALUE * (m + n) * rank, what, "choose a lower rank")


def observed_for(structure: str | None, data: Any, weights: Any, declared: Declared) -> Observed:
    """Return the entries of any container. A series is a column."""
    if is_series(data):
        data = as_column(data)
        weights = as_column(weights) if is_series(weights) else weights
    observed = as_observed(data, weights, declared)
    m, n = observed.shape
    # Only an `Observed` may have got its shape from the entries of one triangle.
    has_own_shape = observed.row_labels is None and not isinstance(data, Observed)
    if structure not in (None, "general", "hankel") and has_own_shape and m != n:
        raise ValueError(f"structure={structure!r} needs a square matrix, not one of {m:,} × {n:,}")
    return observed


def with_structure(observed: Observed, structure: str | None, method: str) -> tuple[Observed, Structure]:
    """Return the entries as their structure reads them. Only the methods that choose a model infer one."""
    if structure is not None:
        from fpcnum.data.declaration import declared_structure

        return declared_structure(observed, structure)
    if method in ("auto", "bayes"):
        return inferred_structure(observed)
    return observed, Structure()


def with_features(
    observed: Observed, structure: Structure, row_features: Any, col_features: Any
) -> tuple[Observed, Features, Structure]:
    """Return the entries with any lines that only the features name, the features, and the structure."""
    m, n = observed.shape
    rows, row_labels = None, observed.row_labels
    if row_features is not None:
        rows, row_labels = matched(row_features, row_labels, m, "row_features")
    cols, col_labels = None, observed.col_labels
    if col_features is not None and not n:
        raise ValueError("col_features are for columns of numbers, but the data has none")
    schema = schema_of(observed)
    if is_frame(col_features):  # It may describe all of a table's columns, of which only the numbers count.
        col_features = col_features.drop(index=[column.name for column in schema.aside], errors="ignore")
    if col_features is not None:
        cols, col_labels = matched(col_features, col_labels, n, "col_features")
    adds_lines = row_labels is not observed.row_labels or col_labels is not observed.col_labels
    if adds_lines and schema.exceeds_its_matrix:
        raise ValueError("features cannot add lines to a table with text or limits; give only those it has")
    if adds_lines and structure.is_symmetric and structure.is_declared:
        raise ValueError(
            f"features cannot add lines with structure={structure.name!r}; give only those it has"
        )
    return (
        widened(observed, row_labels, col_labels),
        Features(rows, cols),
        Structure() if adds_lines else structure,
    )


def operator_of(observed: Observed) -> Sampling:
    """Return the operator of the entries, if there is anything to solve and room to solve it."""
    categories = schema_of(observed).categories
    has_only_categories = not observed.shape[1] and categories
    if not len(observed) and not has_only_categories:
        raise ValueError("data has no observed values")
    if has_only_categories and not any(column.indicator_count for column in categories):
        raise ValueError("data has no numbers, and no category with two levels, so there is nothing to learn")
    require_room_to_solve(observed.shape)
    return Sampling.of(entries_of(observed))


def dataset_of(observed: Observed, features: Features, ordered: bool | None, options: Options) -> Dataset:
    """Describe the entries, and refuse what the method or the options cannot do with them."""
    labels = observed.row_labels, observed.col_labels
    schema = schema_of(observed)
    dataset = Dataset(operator_of(observed), schema, features, ordered, *labels, resolution_of(observed))
    if options.ranks:
        dataset = dataset.replace(events=events_of(observed))
    if options.link is not None:
        _check_answers(observed)
    if dataset.has_weights:
        check_method(options.method, "weights", "with weights, ")
    if not len(observed):
        check_numbers_are_not_needed(options.method)
    for name, is_asked in (("ordered", ordered), ("trees", options.trees)):
        if is_asked and not options.allows_full_rank(dataset.shape):
            limit = "max_rank" if options.rank is None else "rank"
            raise ValueError(f"{name}=True does not go with {limit}; leave one of them out")
        if is_asked and not dataset.is_table:
            raise ValueError(f"{name}=True needs a dense table, but {dataset.why_no_table}; leave it out")
    if options.trees and dataset.shape[1] > WIDEST_NARROW:
        raise ValueError(
            f"trees=True takes at most {WIDEST_NARROW} columns, not {dataset.shape[1]:,}; leave it out"
        )
    if schema.categories and not dataset.is_table:
        raise ValueError(f"{dataset.why_no_table}; fit fewer rows, or make its categories labels with kinds=")
    return dataset


def _check_answers(observed: Observed) -> None:
    if not len(observed) or schema_of(observed).censored is not None:
        raise ValueError('link="logit" needs yes or no as the numbers 1 and 0, or as booleans; recode them')
    check_answers(observed.values)


def check_numbers_are_not_needed(method: str) -> None:
    """Raise ValueError unless a method can fit a table that has only categories."""
    if not METHODS[method].only_categories:
        raise ValueError(
            f"method={method!r} needs numbers, but the data was read as a table that has none; if each line "
            "is an event, name the row's id and the column's with columns=[...] in fpcnum.read or "
            "Observed.from_frame"
        )


def check_start(start: Any) -> None:
    """Raise TypeError unless `start` is a fit or None."""
    if start is not None and not isinstance(start, Completion):
        raise TypeError(f"start must be a Completion, such as an earlier fit, not {type(start).__name__}")


def starting_point(
    start: Any, shape: tuple[int, int], labelled: Any, scale: float, *, may_be_complex: bool = False
) -> LowRank | None:
    """Return an earlier fit as a starting point in units of `scale`.

    It is matched by label if both it and what is `labelled` have ``row_labels`` and ``col_labels``.
    """
    if start is None:
        return None
    check_start(start)
    if start.U.dtype.kind == "c" and not may_be_complex:
        raise ValueError("start is a complex fit, but the data is real")
    if (len(start.U), start.Vt.shape[1]) != start.shape:
        raise ValueError('start is the fit of a signal; pass structure="hankel" too')
    if labelled is not None and labelled.row_labels is not None and start.row_labels is not None:
        model = model_of(start).factored()
        left = model.left_rows(locate(start.row_labels, labelled.row_labels, "rows"))
        right = model.right_rows(locate(start.col_labels, labelled.col_labels, "cols"))
        point = LowRank.from_factors(left, right.conj()).scaled(model.scale / scale)
    elif start.shape == shape:
        point = LowRank(start.U, start.s / scale, start.Vt.conj().T)
    else:
        raise ValueError(f"start has shape {start.shape}, but the data has shape {shape}")
    # A component that is mere rounding would get a prior too tight to represent.
    return point.leading(int(np.sum(point.s > ROUNDING)))
