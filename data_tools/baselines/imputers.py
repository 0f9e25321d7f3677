"""Other libraries' ways to fill a frame of numbers and categories."""

from typing import Any

import numpy as np
import pandas as pd


def by_forest(frame: pd.DataFrame) -> pd.DataFrame:
    """Fill with three rounds of IterativeImputer and 50 extra trees, given the categories as indicators."""
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    numbers, text = frame.select_dtypes("number"), frame.select_dtypes(exclude="number")
    indicators = {name: pd.get_dummies(cells, dtype=float).mask(cells.isna()) for name, cells in text.items()}
    table = np.hstack([(numbers - numbers.mean()) / numbers.std(), *indicators.values()])
    trees = ExtraTreesRegressor(50, random_state=0)
    table = IterativeImputer(trees, max_iter=3, random_state=0).fit_transform(table)
    widths = np.cumsum([numbers.shape[1], *(part.shape[1] for part in indicators.values())])
    first, *shares = np.split(table, widths[:-1], axis=1)
    filled = frame.copy()
    filled[numbers.columns] = first * numbers.std().to_numpy() + numbers.mean().to_numpy()
    for (name, part), share in zip(indicators.items(), shares, strict=True):
        filled[name] = part.columns[share.argmax(axis=1)]
    return filled


def by_miceforest(frame: pd.DataFrame) -> pd.DataFrame:
    """Fill with three rounds of miceforest, without its mean matching, which adds noise on purpose."""
    import miceforest

    coded = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    coded = coded.set_axis([f"x{j}" for j in range(frame.shape[1])], axis=1)
    kernel = miceforest.ImputationKernel(coded, mean_match_candidates=0, random_state=0)
    kernel.mice(3)
    return kernel.complete_data().set_axis(frame.columns, axis=1)


def by_iterated_lightgbm(frame: pd.DataFrame, passes: int = 3) -> pd.DataFrame:
    """Fill each column from the others by LightGBM with its defaults. Numbers are the passes' mean."""
    import lightgbm

    numbers = frame.select_dtypes("number").columns
    filled = frame.astype(dict.fromkeys(frame.columns.difference(numbers), "category"))
    filled = filled.fillna(
        {name: own.mean() if name in numbers else own.mode()[0] for name, own in frame.items()}
    )
    total = 0 * filled[numbers]
    for _ in range(passes):
        for name in frame.columns[frame.isna().any()]:
            gaps = frame[name].isna()
            others = filled.drop(columns=name).set_axis(range(frame.shape[1] - 1), axis=1)
            kind = lightgbm.LGBMRegressor if name in numbers else lightgbm.LGBMClassifier
            model = kind(random_state=0, verbosity=-1).fit(others[~gaps], filled[name][~gaps])
            filled.loc[gaps, name] = model.predict(others[gaps])
        total += filled[numbers]
    filled[numbers] = total / passes
    return filled


def by_interpolation(frame: pd.DataFrame) -> pd.DataFrame:
    """Join each column's values by straight lines."""
    return frame.select_dtypes("number").interpolate(limit_direction="both")


def by_interpolation_in_time(frame: pd.DataFrame, clock: str = "time") -> pd.DataFrame:
    """Join each column's values by straight lines in time. Values with one stamp are averaged."""
    filled = frame.copy()
    seconds = (frame[clock] - frame[clock].min()).dt.total_seconds()
    for name, column in frame.drop(columns=clock).items():
        known = column.groupby(seconds).mean().dropna()
        filled[name] = column.fillna(pd.Series(np.interp(seconds, known.index, known), frame.index))
    return filled


def draws_by_iterative_imputer(frame: pd.DataFrame, count: int, seed: int, **settings: Any) -> list:
    """Draw copies by scikit-learn's Bayesian regressions.

    A category without gaps is its indicators. One with gaps is its levels' numbers, rounded: drawn one at a
    time, indicators would only repeat each other.
    """
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    numbers = frame.select_dtypes("number")
    text = frame.select_dtypes(exclude="number").astype("category")
    gapped = text.loc[:, text.isna().any()]
    codes = [cells.cat.codes.mask(cells.isna()) for _, cells in gapped.items()]
    indicators = [pd.get_dummies(cells, dtype=float) for name, cells in text.items() if name not in gapped]
    table = np.column_stack([numbers, *codes, *indicators])
    copies = []
    for k in range(count):
        imputer = IterativeImputer(sample_posterior=True, random_state=seed * count + k, **settings)
        columns = dict(zip([*numbers, *gapped], imputer.fit_transform(table).T, strict=False))
        for name, cells in gapped.items():
            levels = cells.cat.categories
            columns[name] = levels[columns[name].round().clip(0, len(levels) - 1).astype(int)]
        copies.append(frame.assign(**columns))
    return copies


def draws_by_miceforest(frame: pd.DataFrame, count: int, seed: int, passes: int) -> list:
    """Draw copies by miceforest, with its mean matching."""
    import miceforest

    coded = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    kernel = miceforest.ImputationKernel(
        coded.reset_index(drop=True), count, random_state=seed, save_all_iterations_data=False
    )
    kernel.mice(passes, num_threads=1)
    return [kernel.complete_data(k) for k in range(count)]
