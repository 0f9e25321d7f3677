"""Held-out error and time on public data, beside the peers on the same splits. Needs FPCNUM_DATA."""

import functools
import itertools
import time
import warnings

import numpy as np

import fpcnum
from data_tools import held_out, images, masks
from data_tools.baselines.ratings import by_cmfrec, by_myfm, by_surprise
from data_tools.folder import MissingDataError

SEEDS = (0, 1, 2)
# Around cmfrec's best for each set: the penalties of the offsets and the factors, and the pattern's weight.
GRIDS = {
    "jester-2000": ((5,), (80, 100, 120), (0, 8)),
    "jester": ((5,), (320, 400, 500), (0, 8)),
    "ml-latest-small": ((3,), (12, 15, 18), (0.25, 0.5)),
    "movietweetings": ((2,), (20, 30, 40), (0.4, 1)),
    "douban": ((3,), (12, 16, 20), (1, 2)),
    "flixster": ((1, 2), (10, 15), (1, 2)),
}


def by_fpcnum(split, method):
    """Predict with default options and the bounds."""
    fit = fpcnum.complete(split.train, method=method, bounds=split.bounds)
    return fit.predict(split.test.row, split.test.col)


def by_imputer(split, name):
    """Predict with one of scikit-learn's imputers at its defaults, on standardised columns."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401, I001
    from sklearn import impute

    table = split.table()
    mean, deviation = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
    filled = getattr(impute, name)().fit_transform((table - mean) / deviation) * deviation + mean
    return filled[split.test.row, split.test.col]


def candidates(name, solver):
    """Return the solver's settings, each as a function from a split to its predictions."""
    if solver == "cmfrec":
        return [lambda split, x=x: by_cmfrec(split, *x) for x in itertools.product(*GRIDS[name])]
    if solver in ("Surprise", "myFM"):
        return [by_surprise if solver == "Surprise" else by_myfm]
    if solver.endswith("Imputer"):
        return [functools.partial(by_imputer, name=solver)]
    return [functools.partial(by_fpcnum, method=solver)]


def timed(function, *args):
    """Return the function's result and its seconds."""
    with warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        return function(*args), time.perf_counter() - began


def measure(name, solver, seeds=SEEDS):
    """Return the mean error of the setting that is best on the test sets, and the time to try them all."""
    seeds = seeds[:1] if name in held_out.PUBLISHED else seeds
    splits, settings = [held_out.split(name, seed) for seed in seeds], candidates(name, solver)
    if solver in ("auto", "bayes"):
        timed(settings[0], splits[0])  # Compiles the kernels.
    runs = [[(split, *timed(setting, split)) for split in splits] for setting in settings]
    errors = [np.mean([split.rmse(predicted) for split, predicted, _ in run]) for run in runs]
    return {
        "error": float(min(errors)),
        "seconds": sum(run[2] for setting in runs for run in setting) / len(splits),
    }


def measure_inpainting(mask, solver, seeds=SEEDS):
    """Return the relative error and the time of restoring the boat."""
    from skimage.restoration import inpaint_biharmonic

    fill, image = fpcnum.inpaint if solver == "fpcnum" else inpaint_biharmonic, images.load("boat")
    gaps = [masks.random_mask(image.shape, 0.5, seed) for seed in seeds]
    gaps = gaps if mask == "half" else [masks.scratch_mask(image.shape)]
    fill(image[:64, :64], np.eye(64, dtype=bool))
    runs = [timed(fill, image * ~missing, missing) for missing in gaps]
    errors = [np.linalg.norm(restored - image) / np.linalg.norm(image) for restored, _ in runs]
    return {"error": float(np.mean(errors)), "seconds": float(np.mean([seconds for _, seconds in runs]))}


class _Compared:
    """Each case is measured once, for both its error and its time."""

    param_names = ["data", "solver"]
    timeout = 3600
    measure = staticmethod(measure)

    def setup(self, measured, data, solver):
        if not measured:
            raise NotImplementedError("FPCNUM_DATA does not hold the data")

    def track_error(self, measured, data, solver):
        return measured[data, solver]["error"]

    track_error.unit = "error"

    def track_seconds(self, measured, data, solver):
        return measured[data, solver]["seconds"]

    track_seconds.unit = "seconds"

    def all(self):
        try:
            return {
                (data, solver): self.measure(data, solver)
                for data in self.params[0]
                for solver in self.params[1]
            }
        except MissingDataError:
            return {}


class Ratings(_Compared):
    """Root mean square error. cmfrec's is that of its best setting, and its time that of the whole grid."""

    params = [list(GRIDS), ["auto", "bayes", "cmfrec", "myFM", "Surprise"]]
    timeout = 7200

    def setup_cache(self):
        return self.all()


class Tables(_Compared):
    """Root mean square error, in the columns' standard deviations."""

    params = [list(held_out.TABLES), ["auto", "bayes", "IterativeImputer", "KNNImputer"]]

    def setup_cache(self):
        return self.all()


class Inpainting(_Compared):
    """Error relative to the image's norm."""

    params = [["half", "scratches"], ["fpcnum", "biharmonic"]]
    measure = staticmethod(measure_inpainting)

    def setup_cache(self):
        return self.all()


class _OnSplits:
    params = list(held_out.RATINGS + held_out.PUBLISHED + held_out.TABLES)
    param_names = ["data"]

    def setup(self, name):
        try:
            self.splits = [held_out.split(name, seed) for seed in SEEDS]
        except MissingDataError as error:
            raise NotImplementedError(str(error)) from error


class Intervals(_OnSplits):
    """The share of held-out values inside the 90% interval."""

    def track_coverage(self, name):
        shares = []
        for split in self.splits:
            fit, test = fpcnum.complete(split.train, bounds=split.bounds), split.test
            misses = np.abs(fit.predict(test.row, test.col) - test.data)
            shares.append(np.mean(misses < 1.645 * fit.predict_std(test.row, test.col)))
        return float(np.mean(shares))

    track_coverage.unit = "share"


class FoldIn(_OnSplits):
    """Each tenth of the rows in turn is left out of the fit, and folded in."""

    def track_rmse_over_refit(self, name):
        errors = []
        for split in self.splits:
            table, test = split.train.tocsr(), split.test
            tenths = np.random.default_rng(0).permutation(table.shape[0]) % 10
            folded = np.empty(test.nnz)
            with warnings.catch_warnings(action="ignore"):
                for tenth in range(10):
                    asked = tenths[test.row] == tenth
                    others = fpcnum.complete(table[tenths != tenth], bounds=split.bounds)
                    folded[asked] = others.fold_in(table).predict(test.row[asked], test.col[asked])
                errors.append([split.rmse(folded), split.rmse(by_fpcnum(split, "auto"))])
        return float(np.divide(*np.mean(errors, axis=0)))

    track_rmse_over_refit.unit = "times"


def with_features(solver, kind):
    """Return the RMSE on ml-latest-small's films that have no training rating, and on all."""
    films, errors = held_out.film_features(), []
    years = (films["year"] - films["year"].mean()) / films["year"].std()
    numbers = np.column_stack([films["genres"].str.get_dummies("|"), years.fillna(0)])
    given = {"none": None, "genres": numbers, "random": np.random.default_rng(0).normal(size=numbers.shape)}[
        kind
    ]
    for split in (held_out.split("ml-latest-small", seed) for seed in SEEDS):
        test, cold = split.test, ~np.isin(split.test.col, split.train.col)
        if solver == "fpcnum":
            fit = timed(functools.partial(fpcnum.complete, col_features=given), split.train)[0]
            runs = [fit.predict(test.row, test.col)]
        else:
            runs = [
                by_cmfrec(split, 3, penalty, 0.5, given, weight)
                for penalty in (15, 25)
                for weight in (0.3, 1, 3, 10)
            ]
        misses = (np.clip(runs, *split.bounds) - test.data) ** 2
        errors.append(np.sqrt([misses[:, cold].mean(axis=1), misses.mean(axis=1)]))
    return np.mean(errors, axis=0).min(axis=1).tolist()


class Features:
    """The films' genres and years, or as many random features. cmfrec has the best of eight settings."""

    params = [["fpcnum", "cmfrec"], ["none", "genres", "random"]]
    param_names = ["solver", "features"]

    def setup(self, solver, kind):
        try:
            self.errors = with_features(solver, kind)
        except MissingDataError as error:
            raise NotImplementedError(str(error)) from error

    def track_rmse_of_new_films(self, solver, kind):
        return self.errors[0]

    def track_rmse(self, solver, kind):
        return self.errors[1]
