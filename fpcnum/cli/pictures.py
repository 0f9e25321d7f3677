"""The page of plots that ``--plot`` writes."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fpcnum import plot
from fpcnum._extras import optional_import
from fpcnum.data.observed import Observed
from fpcnum.io.writing.output import replacing
from fpcnum.result.completion import Completion


def check_plot(path: str | None) -> None:
    """Raise, before any long work, if a plot is asked for that cannot be drawn."""
    if path is not None:
        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"--plot needs a name that ends in .png, .svg or .pdf, not {path}")
        optional_import("matplotlib", "plot", "--plot")


def write_plot(
    path: str,
    fit: Completion,
    observed: Observed,
    trial: tuple[Completion, Observed] | None = None,
    copies: Sequence[np.ndarray] = (),
) -> None:
    """Draw the pattern, the convergence, the singular values, and what any `trial` or `copies` show."""
    from matplotlib.figure import Figure

    panels: list[tuple] = [(plot.pattern, observed), (plot.convergence, fit), (plot.singular_values, fit)]
    panels += [(plot.outliers, fit)] if "outliers" in fit.details else []
    panels += [(plot.points, fit)] if "dimension" in fit.details else []
    panels += [(plot.poles, fit)] if "poles" in fit.details else []
    panels += [] if trial is None else [(plot.held_out, *trial)]
    has_gaps = len(observed) < math.prod(observed.shape)
    panels += [(plot.draws, observed, copies)] if len(copies) and has_gaps else []
    height = 1 + (len(panels) > 3)
    width = -(-len(panels) // height)
    figure = Figure((5.3 * width, 4.2 * height), layout="constrained")
    for place, (draw, *given) in enumerate(panels, 1):
        draw(*given, figure.add_subplot(height, width, place))
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)
