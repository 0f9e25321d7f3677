"""The main call: input, dataset, race, verdict, result."""

import os
from collections.abc import Mapping
from typing import Any

from fpcnum.api.arguments import check_trees, checked_options, observed_for, with_features, with_structure
from fpcnum.api.earlier import precedent_for
from fpcnum.api.fitting import Task, fitted
from fpcnum.api.methods import check_link, check_method, check_structure, chosen_method
from fpcnum.api.solving import solving
from fpcnum.data.bounds import by_position, check_bounds
from fpcnum.data.checks import check_flag, optional
from fpcnum.data.containers import is_measurements
from fpcnum.data.inference import Declared, check_kinds
from fpcnum.data.long import check_not_long
from fpcnum.data.observed import Observed, added_up, adding_up, is_complex, schema_of
from fpcnum.io.saved.checkpoint import Checkpoint
from fpcnum.result.completion import Completion
from fpcnum.result.kept import Choices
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
    kinds: Mapping[Any, str] | None = None,
    structure: str | None = None,
    link: str | None = None,
    trees: bool = False,
) -> Completion:
    """Complete a matrix of low or nearly low rank from some of its entries, or other measurements.

    Parameters
    ----------
    data : Observed, array, masked array, data frame, DataArray, sparse matrix or Measurements
        NaN, masked and NA cells are missing. In a sparse matrix the stored entries are observed,
        explicit zeros too, and the rest are missing. A frame's columns of numbers are the matrix. Its
        categories, groups and times help to predict them, and `Completion.fill` fills the categories too. A
        series, or an array of one dimension, is one column. Values may be complex.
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
        An earlier fit to start from. If it is of nearly the same entries, with the same options, its tuning
        is kept and a few steps do. See also `Completion.update`.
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
        which ``"auto"`` then takes, and let ``"implicit"`` rank lines without entries. A frame is matched by
        label, and a label that only it has becomes a line of the fit. A cell of text may list several levels,
        as in ``"Comedy|Drama"``.
    kinds : mapping, optional
        What some of a table's columns are, by label or else by position: ``"number"``, ``"category"``,
        ``"time"``, ``"group"`` or ``"label"``. The others are inferred; see `Completion.kinds`.
    structure : {"general", "symmetric", "psd", "distances", "squared_distances", "hankel"}, optional
        What else is known of the matrix. A symmetric (or Hermitian) one, a positive semidefinite one and the
        distances of points may be given by either triangle or both, and get one set of labels. For distances,
        `rank` is the dimension; see `Completion.coordinates`. ``"hankel"`` takes a signal, with a row for
        each time and a column for each channel; `rank` is its order, and ``details["poles"]`` has its poles.
        By default, symmetry and distances are used if the entries show them.
    link : {"logit"}, optional
        For answers of yes or no, as 1 and 0: the log-odds are of low rank, and the estimates are chances. It
        takes longer than the default, which calibrates a fit of the values themselves, and is more accurate.
    trees : bool
        Whether boosted trees may correct a table's fills, which helps where columns are related in ways that
        are not linear. It needs the extra ``trees``.

    Returns
    -------
    Completion
        After ``"bayes"``, its details hold the ``held_out_rmse``, the plain mean's ``baseline_rmse``, and
        the ``model`` in words. `Completion.candidates` says what ran, and what did not and why.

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
    method = chosen_method(method, interactions=isinstance(data, Observed) and schema_of(data).interactions)
    check_structure(structure, method)
    ordered = optional(check_flag, ordered, "ordered")
    if checkpoint is not None:
        check_method(method, "checkpoints", "with a checkpoint, ")
    if ordered:
        check_method(method, "ordered", "with ordered=True, ")
    if row_features is not None or col_features is not None:
        check_method(method, "features", "with features, ")
    if check_flag(trees, "trees"):
        check_trees(method, structure)
    check_link(link, method, structure=structure, ordered=ordered, trees=trees, robust=robust)
    settings = {
        "method": method,
        "rank": rank,
        "max_rank": max_rank,
        "tol": tol,
        "rng": rng,
        "robust": robust,
    }
    checked_options(None, **settings)
    bounds = check_bounds(bounds)
    declared = Declared(check_kinds(kinds))
    # Only the usual way through has these.
    usual_options = {
        "checkpoint": checkpoint,
        "robust=True": robust,
        "trees=True": trees,
        "link": link,
        "row_features": row_features,
        "col_features": col_features,
    }

    if is_measurements(data):
        from fpcnum.api import structured

        structured.refuse("Measurements", weights=weights, kinds=kinds, ordered=ordered, **usual_options)
        options = checked_options(data.shape, **settings)
        with solving(max_time, callback, progress) as monitor:
            return structured.complete_measurements(data, structure, start, bounds, options, monitor)

    if not declared.kinds and structure != "hankel":  # Whoever names either has a table in mind.
        check_not_long(data)
    keeper = Checkpoint(checkpoint, **settings, link=link)
    offer = None if checkpoint is None else keeper.offer
    with solving(max_time, callback, progress, offer) as monitor, keeper:
        with adding_up(method == "implicit"):
            given = observed_for(structure, data, weights, declared)
        if method == "implicit":
            given = added_up(given)
        observed, shown = with_structure(given, "general" if link else structure, method)
        if is_complex(observed) or shown.has_its_own_solver:
            from fpcnum.api import structured

            what = "complex entries" if is_complex(observed) else f"structure={structure!r}"
            structured.refuse(what, ordered=ordered and structure != "hankel", **usual_options)
            options = checked_options(structured.low_rank_shape(observed, shown), **settings)
            return structured.complete_entries(observed, shown, start, bounds, options, monitor)

        observed, features, shown = with_features(observed, shown, row_features, col_features)
        options = checked_options(observed.shape, **settings)
        choices = Choices(
            method, options.rank, options.max_rank, options.robust, ordered, structure, bool(trees), link
        )
        bounds = by_position(bounds, observed.shape[1], observed.col_labels, schema_of(observed).places or ())
        fit = fitted(
            Task(given, observed, shown, features, choices, bounds),
            options,
            monitor,
            start=start,
            precedent=precedent_for(start, observed, features, choices),
            keeper=None if checkpoint is None else keeper,
        )
        keeper.finish(fit.stop_reason)
        return fit
