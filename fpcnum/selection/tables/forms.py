"""The forms of a table: on which scale its columns are fitted, and what predicts a gap."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import Columns
from fpcnum.data.order import Order
from fpcnum.data.scales import Powers, Scale, Scores
from fpcnum.linalg.chain import band_starts
from fpcnum.linalg.gaussian import present
from fpcnum.linalg.holdout import folds
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.covariance.em import TOLERANCE, CovarianceEM
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.groups.em import fit_groups
from fpcnum.models.groups.model import Groups, Moments
from fpcnum.models.series import fills as series
from fpcnum.selection.bayes import rows_are_variables
from fpcnum.selection.candidates import FORMS, is_narrow
from fpcnum.selection.judge import in_different_units
from fpcnum.solvers.options import Options

FEW_COLUMNS = 48  # Beyond this width, scores and groups each cost as much as all else, and gain little.
PAIRS = 3  # A sparser table gets a full covariance too, given so many entries for each pair of columns.
GROUP_COUNTS, ROWS_PER_GROUP = (12, 5), 12  # One count for each of two scales, so that they err differently.
# A model is learned from so many rows, or so many for each column. More would gain under a quarter percent.
MOST_ROWS, ROWS_PER_COLUMN = 10_000, 200
MOST_SERIES = 128  # A chain costs the cube of their number.
LARGEST_BAND = 2**27  # It also holds so many numbers at most.
FEWEST_FOR_A_COURSE = 8  # The mean of fewer series is too rough to be taken from each.
# On a fold, a fit need not settle to the last digit: it gets this tolerance, and so many sweeps.
ROUGH_TOLERANCE, ROUGH_SWEEPS, MOST_SWEEPS = 1e-2, 12, 100
_LINEAR = {"table": "a full covariance", "scaled": "factors", "factors": "factors"}


class Given(NamedTuple):
    """A table on some scale, a copy that the scale's first form has filled, and whether it is a fold."""

    table: np.ndarray
    filled: np.ndarray
    rough: bool = False


Fitted = tuple[Moments, FactorPosterior | Groups | None]


class Form(NamedTuple):
    """How to `fit` a table on a `scale`.

    It is `by_row` if it returns a model that fills new rows, and `smooths` if that estimates observed cells.
    """

    words: str
    scale: Scale
    fit: Callable[[Given], Fitted]
    by_row: bool = True
    smooths: bool = False


def forms_of(
    table: np.ndarray, plain: str, powers: Powers, order: Order | None, options: Options
) -> list[Form]:
    """Return the forms worth a trial. The first is the `plain` one, which won on the table as it is."""
    (m, n), operator = table.shape, Sampling(present(table))
    narrow = is_narrow((m, n), operator, options) or (n <= FEW_COLUMNS and operator.count >= PAIRS * n**2)
    turned = rows_are_variables(operator, options)
    full = ["table"] * (narrow or (turned and is_narrow((n, m), operator, options)))
    scales: list[tuple[str, Scale]] = [("", Powers.none(n))]
    scales += [(" of logarithms or roots", powers)] * bool(np.any(powers.power < 1))
    curved = [*scales, (" of normal scores", Scores.of(table))] if narrow and n <= FEW_COLUMNS else []
    forms = []
    for k, (words, scale) in enumerate(curved or scales):
        if k == 0 and plain not in ("", "table"):
            names = [plain]
        elif k == len(scales) or (k == 0 and plain and full):
            names = []
        elif in_one_unit(scale.forward(table)):
            names = ["factors"]
        else:  # Columns in different units are seldom of low rank.
            names = ["scaled"] * (not full or plain == "scaled")
        forms += [
            Form(_LINEAR[name] + words, scale, partial(_linear, name, turned, options), smooths=True)
            for name in names + full
        ]
    for (words, scale), most in zip(curved[-2:], GROUP_COUNTS, strict=False):
        if (count := min(most, m // ROWS_PER_GROUP)) > 1:
            forms.append(Form(f"groups{words}", scale, partial(_groups, count, options.rng)))
    if order is not None:
        wide = bool(
            np.all(powers.wide(table).power[: len(order.ages) if order.axis else n] == 0)
        )  # Sizes change by factors.
        for name, fill in _in_time(order.series(table), order, options).items():
            forms += [
                Form(name + words, scale, partial(_along, order, fill), False)
                for words, scale in scales[wide:]
            ]
    return forms


def in_one_unit(table: np.ndarray) -> bool:
    """Tell whether a table's columns are alike in spread and in level."""
    return not in_different_units(Columns.of(Sampling(present(table))))


def _linear(name: str, turned: bool, options: Options, given: Given) -> Fitted:
    """Fit one of the forms of ``bayes`` to a table, or to its transpose."""
    rows = given.table if turned else _learned_from(given.table)
    operator = Sampling(present(np.ascontiguousarray(rows.T) if turned else rows))
    tolerance, sweeps = (ROUGH_TOLERANCE, ROUGH_SWEEPS) if given.rough else (TOLERANCE, MOST_SWEEPS)
    fit = (
        CovarianceEM(operator, options, tolerance) if name == "table" else FORMS[name].fit(operator, options)
    )
    for sweep in range(1, MOST_SWEEPS + ROUGH_SWEEPS):
        fit.sweep()
        if fit.done or (sweep >= sweeps and not fit.searching):
            break
    model = fit.model().transposed() if turned else fit.model()
    return model.everywhere() if len(rows) == len(given.table) else model.given(given.table), model


def _learned_from(table: np.ndarray) -> np.ndarray:
    """Return enough rows to learn a model from."""
    wanted = max(MOST_ROWS, ROWS_PER_COLUMN * table.shape[1])
    return table if len(table) <= wanted else table[folds(len(table), wanted, np.random.default_rng(0))[0]]


def _groups(count: int, rng: np.random.Generator, given: Given) -> Fitted:
    model = fit_groups(_learned_from(given.table), _learned_from(given.filled), count, rng)
    return model.given(given.table), model


Fill = Callable[[Given, np.ndarray], Moments]  # Of series with their ages.


def _along(order: Order, fill: Fill, given: Given) -> Fitted:
    table, filled = order.series(given.table), given.filled
    # A sample holds only the first of the times.
    mean, variance = fill(Given(table, order.series(filled), given.rough), order.ages[: len(table)])
    return Moments(order.table(mean, filled), order.table(variance, np.ones_like(filled))), None


def _in_time(table: np.ndarray, order: Order, options: Options) -> dict[str, Fill]:
    """Return the ways to fill series that are affordable for these."""
    (m, n), period, operator = table.shape, order.period, Sampling(present(table))
    fills: dict[str, Fill] = {"interpolation": lambda given, ages: series.interpolated(given.table, ages)}

    def covariance(given: Given, table: np.ndarray) -> Moments:
        return _linear("table", False, options, given._replace(table=np.ascontiguousarray(table)))[0]

    def unfolded(axis: int, given: Given, _: np.ndarray) -> Moments:
        return series.unfolded(given.table, period, axis, partial(covariance, given))

    if n >= FEWEST_FOR_A_COURSE and (order.axis or n > m):
        fills["a common course"] = lambda given, ages: series.about_a_course(given.table, ages)
    if n <= MOST_SERIES and band_starts(np.isnan(table), series.LAGS)[-1] <= LARGEST_BAND:
        fills["neighbours in time"] = lambda given, ages: series.chained(
            given.table, ages, given.filled, period
        )
    if not order.axis and n < 2 * m and is_narrow((n, m), operator, options):
        fills["a covariance of the times"] = lambda given, _: Moments(
            *(part.T for part in covariance(given, given.table.T))
        )
    for axis, width in enumerate((-(-m // period), period) if period else ()):
        if is_narrow((m * n // width, width), operator, options):
            fills[f"{('cycles', 'phases')[axis]} of {period}"] = partial(unfolded, axis)
    return fills
