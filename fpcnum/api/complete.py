"""Take any input, choose the method, return the result."""

import dataclasses
import os
from typing import Any

from fpcnum.api.methods import check_method, driver
from fpcnum.api.solving import result, sampling_of, solving, starting_point
from fpcnum.data.bounds import by_position, check_bounds
from fpcnum.data.checks import check_flag, check_integer, check_number, check_rng, optional
from fpcnum.data.containers import as_observed
from fpcnum.data.features import matched
from fpcnum.data.limits import require_memory
from fpcnum.data.long import check_not_long
from fpcnum.data.observed import Observed, annex_of, resolution_of, widened
from fpcnum.io.saved.checkpoint import Checkpoint, checksum, fingerprint
from fpcnum.result.completion import Completion
from fpcnum.selection.tables.reconsider import check_orderable, no_numbers, reconsidered
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Callback


def complete(
    data: Any,
    method: str = "auto",
    rank: int | None = None,
    max_rank: int | None = None,
    tol: float = 1e-10,
    bounds: Any = None,
    start: Completion | None = None,
    max_time: float | None = None,
    rng: Any = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    weights: Any = None,
    robust: bool | None = None,
    ordered: bool | None = None,
    row_features: Any = None,
    col_features: Any = None,
) -> Completion:
    """Complete a matrix of low or nearly low rank from some of its entries.

    Parameters
    ----------
    data : Observed, array, masked array, data frame, DataArray or sparse matrix
        NaN, masked and NA cells are missing. In a sparse matrix the stored entries are observed,
        explicit zeros too, and the rest are missing. A frame's columns of numbers are the matrix. Its
        categories help to predict them, and `Completion.fill` fills both.
    method : {"auto", "exact", "bayes", "implicit", "fpca", "fpc", "bregman"}
        ``"exact"`` recovers a matrix of exactly low rank, and ``"bayes"`` fits noisy data and gives error
        bars; ``"auto"`` returns an exact fit if it can prove one, and else the best predictor of held-out
        entries. ``"implicit"`` ranks what to recommend: an entry is a sign of liking, and its absence a weak
        "no". ``"auto"`` takes it for interactions, which have no values. The others are the
        methods of Ma, Goldfarb and Chen, with their default settings.
    rank : int, optional
        The rank, if it is known. By default it is found. With ``method="exact"``, data that is not of that
        rank gets the least-squares optimum.
    max_rank : int, optional
        The largest rank to consider.
    tol : float
        The relative residual at which exact data is done.
    bounds : (low, high), optional
        The range to clip predictions to; None leaves an end open. Each end is a number, or has one for each
        column, as an array or a mapping by label. A mapping from labels to pairs does too.
    start : Completion, optional
        An earlier fit to start from.
    max_time : float, optional
        Seconds after which to stop, at the end of the step under way, with the best predictor so far.
    rng : int, numpy.random.Generator or None
        The source of randomness. The same input and seed give the same result.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal.
    callback : callable, optional
        Called with each step's record (see `Completion.history`). A true result stops the solve.
    checkpoint : str or path-like, optional
        A file in which to keep the solve's state. If it exists, the solve goes on from it. It is removed
        when the solve ends by itself. The methods of Ma, Goldfarb and Chen write none.
    weights : array, DataFrame or sparse matrix, optional
        Each entry's relative precision, the inverse of its noise's variance, in a matrix of the data's
        shape. Zero makes an entry missing. An `Observed` carries its own.
    robust : bool, optional
        Whether to find values that are grossly wrong, fit without them, and list them in
        `Completion.outliers`. By default that is done if the entries show that it is needed.
    ordered : bool, optional
        Whether neighbouring rows, or columns, are neighbours in time. By default that is tried if they are
        alike. Either way, neighbours are used only as far as held-out entries show that they help.
    row_features, col_features : array, sparse matrix or data frame, optional
        Numbers and categories that describe each row, or each column. They inform the priors of ``"bayes"``,
        which ``"auto"`` then takes. A frame is matched by label, and a label that only it has becomes a line
        of the fit. A cell of text may list several levels, as in ``"Comedy|Drama"``.

    Returns
    -------
    Completion
        After ``"bayes"``, its details hold the ``held_out_rmse``, the plain mean's ``baseline_rmse``, and
        the ``model`` in words.

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``.
    UserWarning
        If there are outliers, or empty rows or columns.

    Examples
    --------
    >>> import numpy as np
    >>> table = np.outer([1.0, 2, 3, 4], [1.0, 2, 3])
    >>> table[3, 2] = np.nan
    >>> round(float(complete(table).predict(3, 2)), 6)
    12.0
    """
    check_method(method)
    check_not_long(data)
    method = chosen_method(method, data)
    if checkpoint is not None:
        check_method(method, "checkpoints", "with a checkpoint, ")
    if robust := optional(check_flag, robust, "robust"):
        check_method(method, "robust", "with robust=True, ")
    if ordered := optional(check_flag, ordered, "ordered"):
        check_method(method, "ordered", "with ordered=True, ")
    if row_features is not None or col_features is not None:
        check_method(method, "features", "with features, ")
    limits = check_bounds(bounds)
    keeper = Checkpoint(
        checkpoint, method=method, rank=rank, max_rank=max_rank, tol=tol, rng=rng, robust=robust
    )
    offer = None if checkpoint is None else keeper.offer
    with solving(max_time, callback, progress, offer) as monitor, keeper:
        observed, features = _with_features(as_observed(data, weights), row_features, col_features)
        operator = sampling_of(observed)[1]
        if operator.entries.weights is not None:
            check_method(method, "weights", "with weights, ")
        options = checked_options(operator.shape, rank, max_rank, tol, rng)
        annex = annex_of(observed)
        limits = by_position(limits, observed.shape[1], observed.col_labels, annex.places or ())
        options = dataclasses.replace(options, features=features)
        if ordered:
            check_orderable(operator.entries, options)
        if checkpoint is not None:
            keeper.open(operator.shape, fingerprint(operator.entries) + checksum(features))
        tol = max(options.tol, resolution_of(observed))
        begin = starting_point(start, operator.shape, observed, operator.scale)
        options = dataclasses.replace(options, tol=tol, start=begin, resume=keeper.state)
        options = dataclasses.replace(options, robust=robust, ordered=ordered)
        solution = driver(method)(operator, options, monitor) if len(observed) else no_numbers(operator.shape)
        entries, details = operator.entries, operator.details
        del operator  # Its copies of the entries are not needed from here on.
        solution = reconsidered(solution, entries, annex, annex.keys(observed.row_labels), options, monitor)
        solution.details |= details
        fit = result(solution, monitor.history, observed, limits)
        keeper.finish(solution.stop_reason)
        return fit


def chosen_method(method: str, data: Any) -> str:
    """Return the method that is asked for, or that which ``"auto"`` means for interactions."""
    interactions = isinstance(data, Observed) and annex_of(data).interactions
    return "implicit" if method == "auto" and interactions else method


def _with_features(observed: Observed, *given: Any) -> tuple[Observed, Any]:
    """Return the entries, with any lines that only the features name, and both sides' features."""
    features: list[Any] = [None, None]
    labels = [observed.row_labels, observed.col_labels]
    for axis, name in enumerate(("row_features", "col_features")):
        if given[axis] is not None:
            features[axis], labels[axis] = matched(given[axis], labels[axis], observed.shape[axis], name)
    wider, annex = widened(observed, *labels), annex_of(observed)
    if wider is not observed and (annex.text or annex.limits):
        raise ValueError("features cannot add lines to a table with text or limits; give only those it has")
    return wider, tuple(features)


def checked_options(shape: tuple[int, int] | None, rank: Any, max_rank: Any, tol: Any, rng: Any) -> Options:
    """Check the options of `complete`; against the matrix's shape too, if that is known."""
    rank, max_rank = optional(check_integer, rank, "rank"), optional(check_integer, max_rank, "max_rank")
    if shape is not None:
        (m, n), most = shape, min(shape)
        max_rank = max_rank and min(max_rank, most)
        if rank is not None:
            if rank > most:
                limit = f"the largest rank of a {m} × {n} matrix is {most}"
                raise ValueError(f"rank={rank} is too large: {limit}")
            what = f"rank={rank:,} for a {m:,} × {n:,} matrix"
            require_memory(48 * (m + n) * rank, what, "choose a lower rank")
    if rank is not None and max_rank is not None and rank > max_rank:
        raise ValueError(f"rank={rank} is above max_rank={max_rank}; give only one of them")
    return Options(check_rng(rng), rank, max_rank, check_number(tol, "tol", below=1))
