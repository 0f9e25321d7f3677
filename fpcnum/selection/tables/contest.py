"""The contest of a table's forms: their trials, their weights, and the blend of them on all the rows."""

import copy
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fpcnum.data.levels import Columns
from fpcnum.linalg.gaussian import present
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.blend.rows import Blend, Member, averaged
from fpcnum.models.groups.model import Moments
from fpcnum.selection.gaps import Shape, held_out
from fpcnum.selection.judge import Comparison, Judge
from fpcnum.selection.tables.forms import Form, forms_of
from fpcnum.selection.tables.prepared import Prepared, uncensor
from fpcnum.selection.tables.trial import Trials, fitted
from fpcnum.selection.verdict import Score
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

JUDGED_CELLS = 250_000  # The forms of a larger table are compared on so many of its cells.
RUNS_MATTER = 0.25  # From this mean class of the held-out runs on, the plain error bars are too narrow.
WORDED = 0.1  # A form with this mean weight is named in the fit's description.


class Contest:
    """The forms of one table, fitted to the folds of a `sample` of its rows.

    All of them make the `mix`, and those that need no neighbours the `row_mix`. If none can be fitted, it
    raises `LinAlgError`.
    """

    def __init__(self, prepared: Prepared, plain: str, options: Options, monitor: Monitor) -> None:
        self.prepared, self.monitor = prepared, monitor
        table, widths, powers, space, order, _, limits = prepared
        options = Options(copy.deepcopy(options.rng), tol=options.tol)
        usable, self.bounded = ~np.isnan(table), None
        if limits is not None:
            forms = forms_of(table, plain, powers, None, options)
            form = next((form for form in forms if form.scale is powers), forms[0])
            self.bounded, usable[limits[:2]] = uncensor(table, limits, form, space), False
        self.forms = forms_of(table, plain, powers, order, options)
        rows, m = np.arange(len(table)), max(JUDGED_CELLS // table.shape[1], min(table.shape))
        if m < len(table) and order and order.axis == 0:
            rows, order = rows[:m], order._replace(ages=order.ages[:m])
        elif m < len(table):
            rows = np.sort(options.rng.choice(rows, m, replace=False))
        self.sample, firsts = table[rows], np.cumsum(widths) - widths
        folds = held_out(np.isnan(self.sample)[:, firsts], usable[rows][:, firsts], order, options.rng)
        folds = (np.repeat(held, widths, axis=1) for held in folds)  # A category's indicators go together.
        self.trials = Trials.of(self.forms, self.sample, folds, space, order, monitor)
        by_row = np.array([form.by_row for form in self.forms])
        self.row_mix = self.trials.mix(by_row, in_time=False)
        self.mix = self.trials.mix(np.ones_like(by_row), in_time=True) if order else self.row_mix

    def has_won(self) -> bool:
        """Tell whether the blend beats the plain form, or has error bars for runs, which that lacks."""
        return self.trials.gains(self.mix.estimates) or bool(self.trials.shape.classes.mean() > RUNS_MATTER)

    def words(self) -> str:
        """Name the forms that have a real say."""
        shares: Counter[str] = Counter()
        weights = self.mix.weights[:, self.trials.shape.classes, self.trials.cols].mean(axis=1)
        for form, weight in zip(self.forms, weights, strict=True):
            shares[form.words] += weight
        ranked = shares.most_common()
        named = [item for item in ranked if item[1] >= WORDED] or ranked[:1]
        return "a blend: " + ", ".join(f"{share:.0%} {words}" for words, share in named)

    def score(self, width: int, scale: float) -> Score:
        """Let the judge set the first `width` columns' estimates beside the mean, in both kinds of units."""
        logs, trials = self.prepared.space.logs, self.trials
        scores: list[Comparison] = []
        as_given = self.sample, logs.back(self.mix.estimates, trials.cols)
        for table, estimates in (as_given, (logs.forward(self.sample), self.mix.estimates)):
            operator = Sampling(present(table[:, :width]), scale=1.0)
            splits = [
                (
                    present(np.where(held, np.nan, table)[:, :width]),
                    present(np.where(held, table, np.nan)[:, :width]),
                )
                for held in trials.folds
            ]
            judge = Judge(operator, operator, Columns.of(operator), splits)
            errors = estimates[trials.cols < width] - np.concatenate([held.values for _, held in splits])
            scores.append(judge.compare(errors, judge.units if scores else np.ones(width)))
        raw, fair = scores
        return Score(raw.error * scale, raw.baseline * scale, fair.ratio, fair.limit, in_gaps=fair.ratio)

    def filled(self) -> tuple[Blend, np.ndarray, np.ndarray]:
        """Fit the forms that have weight to all the rows. Also return the estimates and the error bars."""
        table, _, _, space, order, sequence, limits = self.prepared
        cells, mix, row_mix = np.nonzero(np.isnan(table)), self.mix, self.row_mix
        shape, cols = Shape.of(np.isnan(table), order, cells), cells[1]
        linked, first = np.isfinite(shape.reach), self.trials.best([form.smooths for form in self.forms])
        wanted = np.flatnonzero((mix.weights + row_mix.weights).any(axis=(1, 2)))
        chosen = _with_their_starts(self.forms, [first, *wanted])
        members, smooth = {}, np.empty_like(table)

        def parts() -> Iterator[tuple[np.ndarray, Moments]]:
            for k, result in zip(chosen, fitted([self.forms[k] for k in chosen], table), strict=True):
                if result is None:
                    raise np.linalg.LinAlgError("a form that fitted the folds fails on the whole table")
                (found, model), scale = result, self.forms[k].scale
                if k == first:
                    smooth[:] = found.mean
                if model is not None and (k == first or row_mix.weights[k].any()):
                    members[k] = Member(scale, model).without_rows()
                weights = np.where(linked, mix.weights[k, shape.classes, cols], row_mix.weights[k, 0, cols])
                yield weights, space.carried(found, scale, cells)

        mean, variance = averaged(parts())
        kept, inflation = sorted(members, key=lambda k: k != first), row_mix.calibration.inflation
        typical = self.trials.typical(row_mix.estimates)
        blend = Blend(space, [members[k] for k in kept], row_mix.weights[kept, 0], inflation, typical)
        variance *= np.where(linked, mix.calibration.factors(shape, cols), inflation[cols])
        estimate, deviation = blend.finished(smooth, cells, Moments(mean, variance), limits, self.bounded)
        back = np.argsort(sequence)
        return blend, estimate[back], deviation[back]


def _with_their_starts(forms: list[Form], wanted: list[int]) -> list[int]:
    """Add the first form on each scale, from whose estimate others start."""
    starts = {id(form.scale): k for k, form in reversed(list(enumerate(forms)))}
    return sorted({*wanted, *(starts[id(forms[k].scale)] for k in wanted if not forms[k].smooths)})
