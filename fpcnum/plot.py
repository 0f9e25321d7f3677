"""Pictures of a fit and its data. They need matplotlib, which the ``plot`` extra brings."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum._extras import optional_import
from fpcnum.data.containers import as_column, as_observed, is_series
from fpcnum.data.inference import column_name
from fpcnum.data.levels import moments
from fpcnum.data.observed import entries_of
from fpcnum.linalg.gaussian import dense
from fpcnum.result.completion import Completion, model_of, outliers_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "draws", "held_out", "outliers", "pattern", "points", "poles", "singular_values"]

_MOST_PIXELS = 250
_MOST_POINTS = 2000
_MOST_NAMED = 40
_MOST_COLUMNS = 12


def convergence(fit: Completion, ax: "Axes | None" = None) -> "Axes":
    """Plot the relative residual on the observed entries, and the rank, step by step.

    Parameters
    ----------
    fit : Completion
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = _axes(ax)
    for method, group in itertools.groupby(fit.history, lambda step: step.get("method", fit.method)):
        steps, residuals = np.array([(step["step"], step["residual"]) for step in group]).T
        ax.plot(steps, np.maximum(residuals, 1e-17), marker="." if len(steps) < 60 else "", label=method)
    ranks = ax.twinx()
    history = [step["step"] for step in fit.history], [step["rank"] for step in fit.history]
    ranks.step(*history, where="post", color="0.6", linewidth=1)
    ranks.set_ylabel("rank", color="0.4")
    ranks.set_ylim(0, 1.1 * max([1, *history[1]]))
    _count_in_integers(ax.xaxis, ranks.yaxis)
    if len(ax.lines) > 1:
        ax.legend(frameon=False)
    state = "Converged" if fit.converged else f"Not converged ({fit.stop_reason})"
    _scale_for(ax, [step["residual"] for step in fit.history])
    ax.set(xlabel="step", ylabel="relative residual", title=state)
    return ax


def singular_values(fit: Completion, ax: "Axes | None" = None) -> "Axes":
    """Plot the singular values of the estimate.

    Parameters
    ----------
    fit : Completion
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = _axes(ax)
    ax.plot(np.arange(1, fit.rank + 1), fit.s, "o-", markersize=4, linewidth=1)
    _scale_for(ax, fit.s.tolist())
    _count_in_integers(ax.xaxis)
    ax.set(xlabel="component", ylabel="singular value", xlim=(0.5, max(fit.rank, 1) + 0.5))
    ax.set_title(f"Rank {fit.rank}")
    return ax


def pattern(data: Any, ax: "Axes | None" = None) -> "Axes":
    """Show where the observed entries lie. A large matrix is shown by the share observed in each block.

    Parameters
    ----------
    data : Observed, array, masked array, DataFrame or sparse matrix
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed, ax = as_observed(data), _axes(ax)
    (m, n), (indptr, cols) = observed.shape, entries_of(observed)[:2]
    row_edges, col_edges = (np.linspace(0, k, min(k, _MOST_PIXELS) + 1).astype(np.int64) for k in (m, n))
    pixel = np.repeat(np.arange(len(col_edges) - 1), np.diff(col_edges))
    bands = itertools.pairwise(indptr[row_edges])
    counts = [np.bincount(pixel[cols[start:stop]], minlength=len(col_edges) - 1) for start, stop in bands]
    share = np.array(counts) / np.outer(np.diff(row_edges), np.diff(col_edges))
    # A few crowded blocks would otherwise leave all the rest of a sparse matrix blank.
    darkest = np.quantile(share[share > 0], 0.9) if len(observed) else 1
    placing: Any = {"extent": (-0.5, n - 0.5, m - 0.5, -0.5), "aspect": "auto", "interpolation": "nearest"}
    image = ax.imshow(share, "Blues", vmin=0, vmax=darkest, **placing)
    extend = "max" if darkest < share.max() else "neither"
    ax.figure.colorbar(image, ax=ax, label="share observed", extend=extend)
    _count_in_integers(ax.xaxis, ax.yaxis)
    title = f"{100 * len(observed) / (m * n):.3g}% of {m:,} × {n:,} observed"
    ax.set(xlabel="column", ylabel="row", title=title)
    return ax


def held_out(fit: Completion, data: Any, ax: "Axes | None" = None) -> "Axes":
    """Plot predictions against the true values of entries that were kept out of the fit.

    Parameters
    ----------
    fit : Completion
    data : Observed, array, masked array, DataFrame or sparse matrix
        The held-out entries, matched by label if both they and the fit have labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed = as_observed(data)
    if not len(observed):
        raise ValueError("data has no observed values")
    rows, cols, actual = observed.rows, observed.cols, observed.values
    names = fit if observed.row_labels is None else observed
    if fit.row_labels is not None and names.row_labels is not None and names.col_labels is not None:
        rows, cols = names.row_labels[rows], names.col_labels[cols]
    predicted, ax = fit.predict(rows, cols), _axes(ax)
    rmse = np.sqrt(np.mean(abs(predicted - actual) ** 2))
    title = f"RMSE {rmse:.3g} on {len(actual):,} held-out entries"
    if np.iscomplexobj(actual):  # Each part is a point.
        actual, predicted = (np.concatenate([values.real, values.imag]) for values in (actual, predicted))
    if len(actual) <= _MOST_POINTS:
        ax.scatter(actual, predicted, s=12, alpha=0.5, linewidths=0)
    else:
        bins = _value_bins(actual), 80
        *_, image = ax.hist2d(actual, predicted, bins, cmap="Blues", norm="log", vmin=0.3)
        ax.figure.colorbar(image, ax=ax, label="entries")
    ends = [actual.min(), actual.max()]
    ax.plot(ends, ends, color="0.3", linewidth=1, linestyle="--")
    ax.set(xlabel="held-out value", ylabel="prediction", title=title)
    return ax


def draws(data: Any, copies: Any, ax: "Axes | None" = None, *, columns: Any = None) -> "Axes":
    """Set the values that were drawn for each column's gaps beside those that were observed.

    They should look like values that the column could hold. They need not lie where the observed ones do: if
    the gaps depend on other columns, they should not.

    Parameters
    ----------
    data : Observed, array, masked array or data frame
        The table with its gaps.
    copies : sequence
        Its copies from `Completion.sample`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    columns : sequence, optional
        The columns of numbers to show, by label or else by position; by default the twelve with most gaps.
        A single one is shown in its own units, and several in their observed deviations.

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed = as_observed(_as_table(data))
    table = dense(entries_of(observed), 1.0)
    names = list(range(table.shape[1]) if observed.col_labels is None else observed.col_labels)
    gaps = np.isnan(table)
    tables = [dense(entries_of(as_observed(_as_table(copy))), 1.0) for copy in copies]
    if not tables or any(each.shape != table.shape for each in tables):
        raise ValueError("copies must be a list of completed copies of data, as fit.sample(data) returns")
    if columns is None:
        counts = gaps.sum(axis=0)
        places = np.sort(
            np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_COLUMNS)]
        ).tolist()
    else:
        places = [names.index(column_name(key, names, "columns")) for key in columns]
    if not places:
        raise ValueError("data has no column of numbers with gaps")

    ax = _axes(ax)
    rng = np.random.default_rng(0)
    means, units = moments(table) if len(places) > 1 else (np.zeros(len(names)), np.ones(len(names)))
    for k, j in enumerate(places):
        drawn = np.concatenate([each[gaps[:, j], j] for each in tables])
        sides = ("observed", table[~gaps[:, j], j], -0.2, "tab:blue"), ("drawn", drawn, 0.2, "tab:red")
        for label, values, offset, colour in sides:
            values = (values - means[j]) / units[j]
            shown = rng.permutation(values)[: _MOST_POINTS // 5]
            across = k + offset + rng.uniform(-0.13, 0.13, len(shown))
            ax.scatter(across, shown, 7, colour, alpha=0.4, linewidths=0, label=None if k else label)
            if len(values):
                ax.hlines(
                    np.quantile(values, [0.25, 0.5, 0.75]), k + offset - 0.17, k + offset + 0.17, "0.15", lw=1
                )
    slant: Any = {"rotation": 30, "ha": "right"} if len(places) > 3 else {}
    ax.set_xticks(range(len(places)), [str(names[j]) for j in places], parse_math=False, **slant)
    ax.set(
        ylabel="value" if len(places) == 1 else "deviations from the observed mean",
        xlim=(-0.6, len(places) - 0.4),
    )
    ax.set_title(f"Observed and drawn, with quartiles; copies: {len(tables):,}")
    ax.legend(frameon=False, markerscale=2)
    return ax


def _as_table(data: Any) -> Any:
    return as_column(data) if is_series(data) else data


def outliers(fit: Completion, ax: "Axes | None" = None) -> "Axes":
    """Show where the values that look wrong lie, and how far above or below their estimates.

    Parameters
    ----------
    fit : Completion
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, (m, n), (rows, cols, values) = _axes(ax), fit.shape, outliers_of(fit)
    if len(values):
        misses = values - model_of(fit).predict(rows, cols)
        worst = np.argsort(np.abs(misses))[-_MOST_POINTS:]
        end, size = np.abs(misses).max(), 30 if len(worst) < 100 else 6
        points = ax.scatter(
            cols[worst], rows[worst], size, misses[worst], cmap="coolwarm", vmin=-end, vmax=end
        )
        ax.figure.colorbar(points, ax=ax, label="value less estimate")
    _count_in_integers(ax.xaxis, ax.yaxis)
    shown = f", the worst {_MOST_POINTS:,} shown" if len(values) > _MOST_POINTS else ""
    ax.set(xlabel="column", ylabel="row", xlim=(-0.5, n - 0.5), ylim=(m - 0.5, -0.5))
    ax.set_title(f"Outliers: {len(values):,}{shown}")
    return ax


def points(fit: Completion, ax: "Axes | None" = None, *, anchors: Any = None) -> "Axes":
    """Show a fit's points on their first two axes, and mark those that the pairs do not fix.

    Parameters
    ----------
    fit : Completion
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    anchors : mapping, DataFrame or array, optional
        As for `Completion.coordinates`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    coordinates = np.asarray(fit.coordinates(anchors))
    count, dimension = coordinates.shape
    x, y, *_ = np.pad(coordinates, ((0, 0), (0, 2))).T
    is_loose = np.isin(np.arange(count), fit.details.get("undetermined_rows", ()))
    ax = _axes(ax)
    size = float(np.clip(6000 / count, 1, 30))
    ax.scatter(x[~is_loose], y[~is_loose], size, linewidths=0)
    if is_loose.any():
        ax.scatter(x[is_loose], y[is_loose], 30, color="tab:red", marker="x", label="not fixed by the pairs")
        ax.legend(frameon=False)
    if fit.row_labels is not None and count <= _MOST_NAMED:
        for label, *place in zip(fit.row_labels, x, y, strict=True):
            ax.annotate(
                str(label), tuple(place), (4, 4), textcoords="offset points", size=8, parse_math=False
            )
    ax.set_aspect("equal", "datalim")
    ax.set(xlabel="x", ylabel="y", title=f"{count:,} points in {dimension} dimension{'s' * (dimension != 1)}")
    return ax


def poles(fit: Completion, ax: "Axes | None" = None) -> "Axes":
    """Show a signal's poles beside the unit circle. One inside it decays, and its angle is its frequency.

    Parameters
    ----------
    fit : Completion
        A fit with ``structure="hankel"``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if "poles" not in fit.details:
        raise ValueError('this fit has no poles; for a signal, fit with structure="hankel"')
    own = fit.details["poles"]
    ax = _axes(ax)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    ax.plot(circle.real, circle.imag, color="0.7", linewidth=1)
    ax.scatter(own.real, own.imag, 40, marker="x", zorder=2)
    ax.set_aspect("equal", "datalim")
    ax.set(xlabel="real part", ylabel="imaginary part", title=f"Poles: {len(own):,}")
    return ax


def _value_bins(values: np.ndarray) -> Any:
    """Give each step of a rating scale a bin of its own, since even bins would leave stripes."""
    levels = np.unique(values)
    if not 1 < len(levels) <= 40:
        return 80
    middles = (levels[1:] + levels[:-1]) / 2
    return [2 * levels[0] - middles[0], *middles, 2 * levels[-1] - middles[-1]]


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        return optional_import("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")[1]
    return ax


def _scale_for(ax: "Axes", values: list[float]) -> None:
    """Use a log scale for values that span orders of magnitude, and else a linear one from zero."""
    if values and max(values) > 20 * min(values):
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.1 * max(values, default=0) or 1)


def _count_in_integers(*axes: Any) -> None:
    for axis in axes:
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
