"""Odd but legitimate frames, with every option: a clear refusal, or a finite fit that saves and loads."""

import traceback
import warnings

import numpy as np
import pandas as pd
import pytest

import fpcnum

METHODS = ["auto"] * 8 + ["bayes"] * 4 + ["exact", "implicit", "fpca", "fpc", "bregman"]
QUICK, ALL = 100, 2000


def odd_column(rng, signal, earlier):
    m = len(signal)
    number = signal * rng.normal() + rng.choice([0, 0.3]) * rng.normal(size=m)
    levels = np.digitize(number, [-0.5, 0.5])
    numbers = [column for column in earlier if column.dtype == float] or [pd.Series(number)]
    makers = [
        lambda: number,
        lambda: number,
        lambda: number.cumsum(),
        lambda: number * 10.0 ** rng.choice([-150, -100, -12, 12, 100, 150]),
        lambda: number + 1e12,
        lambda: np.exp(4 * number),
        lambda: number.astype(np.float32),
        lambda: pd.array(rng.poisson(np.exp(number.clip(max=3))), "Int64"),
        lambda: pd.array(number > 0, "boolean"),
        lambda: pd.array(10**15 + rng.integers(8 * 10**15, size=m), "Int64"),
        lambda: np.full(m, rng.choice([0.0, 7.0])),
        lambda: np.full(m, np.nan),
        lambda: numbers[-1],
        lambda: sum(numbers[-3:]),
        lambda: np.array(["low", "mid", "high"], object)[levels],
        lambda: np.full(m, "same", object),
        lambda: pd.Categorical(10 * levels + 10),
        lambda: pd.array([f"name {k}" for k in range(m)], "string"),
        lambda: np.array([round(x, 2) if x > 0.5 else "<0.5" for x in np.exp(number)], object),
        lambda: pd.date_range("2020-01-01", periods=m),
    ]
    return pd.Series(makers[rng.integers(len(makers))]())


def odd_frame(rng):
    signal = rng.normal(size=rng.choice([1, 2, 3, 5, 12, 30, 80]))
    columns = []
    for _ in range(rng.choice([1, 2, 3, 5, 8, 14])):
        columns.append(odd_column(rng, signal, columns))
    frame = pd.DataFrame({f"c{j}": column for j, column in enumerate(columns)})
    return frame.mask(rng.random(frame.shape) < rng.choice([0, 0.1, 0.1, 0.3, 0.7]))


def stop_after(steps):
    return lambda step: step["step"] >= steps


def any_options(rng, frame, folder):
    m = len(frame)
    names = frame.columns
    makers = {
        "rank": lambda: int(rng.choice([1, 2])),
        "max_rank": lambda: int(rng.choice([1, 3, 50])),
        "tol": lambda: rng.choice([1e-3, 1e-14]),
        "bounds": lambda: [(0, None), (-1, 1)][rng.integers(2)],
        "max_time": lambda: 1e-6,
        "callback": lambda: stop_after(rng.integers(1, 40)),
        "checkpoint": lambda: folder / "checkpoint",
        "weights": lambda: pd.DataFrame(rng.choice([0.01, 1, 1, 5], frame.shape), columns=names),
        "robust": lambda: bool(rng.integers(2)),
        "ordered": lambda: bool(rng.integers(2)),
        "row_features": lambda: pd.DataFrame({"x": rng.normal(size=m), "kind": rng.choice(["a", "b"], m)}),
        "col_features": lambda: pd.DataFrame({"x": rng.normal(size=len(names))}, names),
        "kinds": lambda: {rng.choice(names): rng.choice(["number", "category", "time", "group", "label"])},
        "start": lambda: fpcnum.complete(frame, "bayes"),
    }
    options = {name: make() for name, make in makers.items() if rng.random() < 0.15}
    return options | {"method": str(rng.choice(METHODS)), "rng": int(rng.integers(100))}


def is_refusal(error):
    """Tell whether the package itself raised it on purpose, in a sentence."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = place.filename.startswith(fpcnum.__path__[0]) and place.line.startswith("raise")
    return is_ours and len(str(error).split()) > 2 and not isinstance(error, np.linalg.LinAlgError)


def check(seed, folder):
    """Return whether there was a fit."""
    rng = np.random.default_rng(seed)
    frame = odd_frame(rng)
    try:
        fit = fpcnum.complete(frame, **any_options(rng, frame, folder))
    except (ValueError, TypeError) as error:
        if is_refusal(error):
            return False
        raise
    assert np.isfinite(np.asarray(fit.to_dense(), float)).all()
    fit.save(folder / "fit")
    loaded = fpcnum.load(folder / "fit")
    np.testing.assert_array_equal(loaded.to_dense(), fit.to_dense())
    assert loaded.kinds == fit.kinds
    if fit.method == "implicit":
        return True

    filled = fit.fill(frame)
    pd.testing.assert_frame_equal(loaded.fill(frame), filled)
    modelled = [name for name, kind in fit.kinds.items() if kind in ("number", "category")]
    wanted = [name for name in modelled if frame[name].notna().any()]
    assert filled[wanted].notna().all(axis=None)
    assert loaded.fold_in(frame).fill(frame)[wanted].notna().all(axis=None)
    if fit.method == "bayes" and fit.shape[1]:
        assert np.isfinite(fit.predict_std(fit.row_labels, fit.col_labels[0])).all()
    return True


def fits_among(seeds, tmp_path):
    fits = 0
    for seed in seeds:
        folder = tmp_path / str(seed)
        folder.mkdir()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("ignore", fpcnum.ConvergenceWarning)
            warnings.simplefilter("error", RuntimeWarning)
            fits += check(seed, folder)
    return fits


@pytest.mark.parametrize(
    "first", [pytest.param(k, marks=pytest.mark.slow if k >= QUICK else ()) for k in range(0, ALL, 25)]
)
def test_an_odd_frame_is_clearly_refused_or_filled_saved_and_loaded(first, tmp_path):
    assert fits_among(range(first, first + 25), tmp_path) >= 8  # Refusing everything would be no pass.
