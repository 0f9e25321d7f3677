"""Made-up studies with values missing at random, and the analyses that a statistician would run on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

ROWS = 200
MISSING = 0.4
SLOPE = 0.5
STRENGTH = 1.0  # The log-odds of a gap rise by this much for each deviation of the column that they follow.
CLUSTERS = 25
PERSISTENCE = 0.6  # The correlation of neighbours in the series.
RUN = 5
SHAPE = 3  # Of a gamma distribution, which is then skewed, but less than a log-normal one.


class Result(NamedTuple):
    """The estimates of a slope and of a mean, their variances, and their degrees of freedom."""

    estimates: np.ndarray
    variances: np.ndarray
    df: int


class Study(NamedTuple):
    """A `full` table, the same as it is `shown`, the `truth` of a slope and a mean, and the analysis."""

    full: pd.DataFrame
    shown: pd.DataFrame
    truth: tuple[float, float]
    analysis: Callable[[pd.DataFrame], Result]


def _gaps(cause: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mark about the missing share, more often where the cause is high."""
    odds = STRENGTH * (cause - cause.mean()) / cause.std()
    offsets = np.linspace(-3, 3, 601)[:, None]
    chances = 1 / (1 + np.exp(-(odds + offsets)))
    return rng.random(len(cause)) < chances[np.argmin(np.abs(chances.mean(axis=1) - MISSING))]


def _hidden(full: pd.DataFrame, column: str, gaps: np.ndarray) -> pd.DataFrame:
    return full.assign(**{column: full[column].mask(gaps)})


def _least_squares(y: np.ndarray, *predictors: np.ndarray) -> tuple[float, float]:
    """Return the first predictor's coefficient and its variance, in a regression with an intercept."""
    design = np.column_stack([*predictors, np.ones(len(y))])
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ (design.T @ y)
    residuals = y - design @ coefficients
    return coefficients[0], inverse[0, 0] * (residuals @ residuals) / (len(y) - design.shape[1])


def _result(slope: tuple[float, float], mean: tuple[float, float], df: int) -> Result:
    estimates, variances = np.transpose([slope, mean])
    return Result(estimates, variances, df)


def _plain(gapped: str, as_predictor: Callable[[pd.Series], np.ndarray] = np.asarray) -> Callable:
    """Return the regression of y on x and z, and the mean of the column that has gaps."""

    def analysis(table: pd.DataFrame) -> Result:
        x = as_predictor(table["x"])
        slope = _least_squares(table["y"].to_numpy(), x, table["z"].to_numpy())
        averaged = table[gapped].to_numpy() if table[gapped].dtype.kind == "f" else x
        return _result(slope, _least_squares(averaged), ROWS - 3)

    return analysis


def _table(x: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({"x": x, "z": z, "y": SLOPE * x + 0.5 * z + rng.standard_normal(ROWS)})


def _correlated(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    z = rng.standard_normal(ROWS)
    return 0.4 * z + np.sqrt(1 - 0.4**2) * rng.standard_normal(ROWS), z


def predictor(rng: np.random.Generator) -> Study:
    """Hide a predictor, more often where the outcome is high."""
    full = _table(*_correlated(rng), rng)
    return Study(full, _hidden(full, "x", _gaps(full["y"].to_numpy(), rng)), (SLOPE, 0), _plain("x"))


def outcome(rng: np.random.Generator) -> Study:
    """Hide the outcome, more often where the predictor is high."""
    full = _table(*_correlated(rng), rng)
    return Study(full, _hidden(full, "y", _gaps(full["x"].to_numpy(), rng)), (SLOPE, 0), _plain("y"))


def category(rng: np.random.Generator) -> Study:
    """Hide a predictor of three levels by the outcome. The slope and the mean are those of one level."""
    z = rng.standard_normal(ROWS)
    codes = np.argmax(np.outer(z, [-0.5, 0, 0.5]) + rng.gumbel(size=(ROWS, 3)), axis=1)
    full = _table(1.0 * (codes == 2), z, rng).assign(x=np.array(["a", "b", "c"], object)[codes])
    nodes, masses = np.polynomial.hermite_e.hermegauss(40)
    share = masses @ (1 / (1 + np.exp(-0.5 * nodes) + np.exp(-nodes))) / masses.sum()
    analysis = _plain("x", lambda levels: 1.0 * (levels.to_numpy(object) == "c"))
    return Study(full, _hidden(full, "x", _gaps(full["y"].to_numpy(), rng)), (SLOPE, share), analysis)


def skewed(rng: np.random.Generator) -> Study:
    """Hide a log-normal predictor by the outcome, which is linear in it."""
    normal, z = _correlated(rng)
    full = _table(np.exp(0.6 * normal), z, rng)
    truth = SLOPE, np.exp(0.6**2 / 2)
    return Study(full, _hidden(full, "x", _gaps(full["y"].to_numpy(), rng)), truth, _plain("x"))


def skewed_in_logarithms(rng: np.random.Generator) -> Study:
    """Do the same where the outcome is linear in its logarithm."""
    normal, z = _correlated(rng)
    full = _table(0.6 * normal, z, rng).assign(x=np.exp(0.6 * normal))
    # A peer may draw under zero.
    analysis = _plain("x", lambda sizes: np.log(np.maximum(sizes.to_numpy(), 0.01)))
    truth = SLOPE, np.exp(0.6**2 / 2)
    return Study(full, _hidden(full, "x", _gaps(full["y"].to_numpy(), rng)), truth, analysis)


def skewed_outcome(rng: np.random.Generator) -> Study:
    """Hide an outcome with a gamma distribution about its mean, more often where the predictor is high."""
    x, z = _correlated(rng)
    full = pd.DataFrame({"x": x, "z": z, "y": rng.gamma(SHAPE, np.exp(SLOPE * x) / SHAPE)})
    mean = np.exp(SLOPE**2 / 2)

    def analysis(table: pd.DataFrame) -> Result:
        y = table["y"].to_numpy()
        # A peer may draw under zero.
        slope = _least_squares(np.log(np.maximum(y, 0.01)), table["x"].to_numpy(), table["z"].to_numpy())
        return _result(slope, _least_squares(y), ROWS - 3)

    return Study(full, _hidden(full, "y", _gaps(x, rng)), (SLOPE, mean), analysis)


def clustered(rng: np.random.Generator) -> Study:
    """Hide a predictor by the outcome, for pupils in schools. Errors are robust to the clusters."""
    school = np.repeat(np.arange(CLUSTERS), ROWS // CLUSTERS)
    x = 0.6 * rng.standard_normal(CLUSTERS)[school] + 0.8 * rng.standard_normal(ROWS)
    y = SLOPE * x + 0.6 * rng.standard_normal(CLUSTERS)[school] + 0.8 * rng.standard_normal(ROWS)
    full = pd.DataFrame({"school": np.array([f"school {k}" for k in school], object), "x": x, "y": y})

    def analysis(table: pd.DataFrame) -> Result:
        by_school = table[["x", "y"]].to_numpy().reshape(CLUSTERS, -1, 2)
        centred = by_school - by_school.mean(axis=(0, 1))
        squares = np.sum(centred[..., 0] ** 2, axis=1)
        products = np.sum(centred[..., 0] * centred[..., 1], axis=1)
        # The jackknife over the clusters keeps its level with so few of them.
        left_out = (products.sum() - products) / (squares.sum() - squares)
        slope = products.sum() / squares.sum(), (CLUSTERS - 1) * left_out.var()
        return _result(slope, _least_squares(by_school[..., 0].mean(axis=1)), CLUSTERS - 1)

    return Study(full, _hidden(full, "x", _gaps(y, rng)), (SLOPE, 0), analysis)


def series(rng: np.random.Generator) -> Study:
    """Hide runs of a predictor that persists in time, more often where the outcome is high in them."""
    x = rng.standard_normal(ROWS)
    for t in range(1, ROWS):
        x[t] = PERSISTENCE * x[t - 1] + np.sqrt(1 - PERSISTENCE**2) * x[t]
    y = SLOPE * x + rng.standard_normal(ROWS)
    full = pd.DataFrame({"x": x, "y": y}, pd.date_range("2024-01-01", periods=ROWS))

    def analysis(table: pd.DataFrame) -> Result:
        x = table["x"].to_numpy()
        persistence, _ = _least_squares(x[1:], x[:-1])
        persistence += (1 + 3 * persistence) / ROWS  # Kendall's correction.
        mean = x.mean(), x.var(ddof=1) / ROWS * (1 + persistence) / (1 - persistence)
        return _result(_least_squares(table["y"].to_numpy(), x), mean, ROWS - 2)

    gaps = np.repeat(_gaps(y.reshape(-1, RUN).mean(axis=1), rng), RUN)
    return Study(full, _hidden(full, "x", gaps), (SLOPE, 0), analysis)


DESIGNS = {
    design.__name__: design
    for design in (
        predictor,
        outcome,
        category,
        skewed,
        skewed_in_logarithms,
        skewed_outcome,
        clustered,
        series,
    )
}
