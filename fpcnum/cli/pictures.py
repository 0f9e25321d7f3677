"""The page of plots that ``--plot`` writes."""

from pathlib import Path

from fpcnum import plot
from fpcnum._extras import optional_import
from fpcnum.data.observed import Observed
from fpcnum.io.writing.output import replacing
from fpcnum.model.completion import Completion


def check_plot(path: str | None) -> None:
    """Raise, before any long work, if a plot is asked for that cannot be drawn."""
    if path is not None:
        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"--plot needs a name that ends in .png, .svg or .pdf, not {path}")
        optional_import("matplotlib", "plot", "--plot")


def write_plot(
    path: str, fit: Completion, observed: Observed, trial: tuple[Completion, Observed] | None = None
) -> None:
    """Draw the pattern, the convergence, the singular values and any `trial` fit on its held-out entries."""
    from matplotlib.figure import Figure

    grid, size = ((1, 3), (15, 4.2)) if trial is None else ((2, 2), (11, 8.4))
    figure = Figure(size, layout="constrained")
    axes = figure.subplots(*grid, squeeze=False).ravel()
    plot.pattern(observed, axes[0])
    plot.convergence(fit, axes[1])
    plot.singular_values(fit, axes[2])
    if trial is not None:
        plot.held_out(*trial, axes[3])
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)
