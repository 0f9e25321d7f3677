"""Noisy public data, split into entries to fit and entries to predict."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from data_tools import jester, spellman
from data_tools.folder import find
from data_tools.masks import random_mask

RATINGS = ("jester-2000", "jester", "ml-latest-small", "movietweetings")
PUBLISHED = ("douban", "flixster")  # These come with one standard split.
TABLES = ("spellman", "air-quality")
HEAVY_TAILED = ("lastfm", "wsdream")
VOTES = ("senate",)
_YES, _NO = 1, 6  # Voteview's codes.
_HIDDEN = 0.1
# A set's file, the fields of user, item and value, the separator, and the number of header lines.
_FILES = {
    "ml-latest-small": ("ml-latest-small/ratings.csv", [0, 1, 2], ",", 1),
    "movietweetings": ("movietweetings/ratings-100K.dat", [0, 2, 4], ":", 0),
    "lastfm": ("lastfm/user_artists.dat", [0, 1, 2], "\t", 1),
}
_BOUNDS = {"ml-latest-small": (0.5, 5), "movietweetings": (0, 10)}


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A split. Errors are counted in `units`, which has one for each test entry."""

    train: sparse.coo_array
    test: sparse.coo_array
    bounds: tuple[float, float] | None = None
    units: np.ndarray | float = 1.0

    def table(self) -> np.ndarray:
        """Return the training entries as a dense table with NaN in its gaps."""
        table = np.full(self.train.shape, np.nan)
        table[self.train.row, self.train.col] = self.train.data
        return table

    def rmse(self, predicted: np.ndarray) -> float:
        """Return the error of predictions at (``test.row``, ``test.col``), once clipped to the bounds."""
        clipped = predicted if self.bounds is None else np.clip(predicted, *self.bounds)
        return float(np.sqrt(np.mean(((clipped - self.test.data) / self.units) ** 2)))


def air_quality() -> np.ndarray:
    """Return the 13 measurements of the Air Quality data (De Vito et al., 2008), with NaN for gaps."""
    frame = pd.read_csv(find("airquality-uci/AirQualityUCI.csv"), sep=";", decimal=",").dropna(how="all")
    table = frame.iloc[:, 2:15].to_numpy(dtype=float)
    return np.where(table == -200, np.nan, table)


def split(name: str, seed: int) -> HeldOut:
    """Hold out two ratings a user of Jester, nine tenths of WS-DREAM, or a random tenth of any other set.

    A table's errors are counted in its columns' standard deviations.
    """
    if name in ("jester-2000", "jester"):
        ratings = jester.load()
        parts = jester.split(ratings, len(ratings) if name == "jester" else 2000, seed)
        return HeldOut(parts.train, parts.test, jester.BOUNDS)
    if name in _FILES:
        return HeldOut(*_tenth(entries(name), seed), _BOUNDS.get(name))
    if name in PUBLISHED:
        with np.load(find(f"monti/{name}.npz")) as file:
            halves = [file[part].T for part in ("train", "test")]
        train, test = (
            sparse.coo_array((x, (i.astype(int), j.astype(int))), (3000, 3000)) for i, j, x in halves
        )
        return HeldOut(train, test, (train.data.min(), train.data.max()))
    if name == "senate":
        return HeldOut(*_tenth(_votes(), seed))
    if name == "wsdream":
        return HeldOut(*_tenth(_response_times(), seed)[::-1])
    if name not in TABLES:
        names = ", ".join(RATINGS + PUBLISHED + TABLES + HEAVY_TAILED + VOTES)
        raise ValueError(f"name must be one of {names}, not {name!r}")
    table = spellman.load().to_numpy(dtype=float) if name == "spellman" else air_quality()
    present = ~np.isnan(table)
    train, test = _tenth(sparse.coo_array((table[present], np.nonzero(present)), shape=table.shape), seed)
    return HeldOut(train, test, units=np.nanstd(table, axis=0)[test.col])


def _votes() -> sparse.coo_array:
    """Return the 116th US Senate's roll calls (Voteview) by member and vote, with 1 for yes and 0 for no."""
    frame = pd.read_csv(find("senate/S116_votes.csv"))
    frame = frame[frame["cast_code"].isin([_YES, _NO])]
    places = pd.factorize(frame["icpsr"])[0], pd.factorize(frame["rollnumber"])[0]
    return sparse.coo_array(((frame["cast_code"] == _YES).to_numpy(dtype=float), places))


def _response_times() -> sparse.coo_array:
    """Return one time slot of WS-DREAM's dataset 2 (Zheng, Zhang and Lyu), in which zero is a gap."""
    frame = pd.read_csv(find("wsdream/response_times.txt.gz"), sep="\t", header=None, skiprows=1)
    return sparse.coo_array(frame.iloc[:, 1:].fillna(0).to_numpy(dtype=float))


def entries(name: str) -> sparse.coo_array:
    """Return a set of ratings or play counts, with its ids numbered as they first occur."""
    name, fields, separator, header_lines = _FILES[name]
    frame = pd.read_csv(find(name), sep=separator, header=None, skiprows=header_lines, usecols=fields)
    users, items, values = (frame[field] for field in fields)
    return sparse.coo_array((values.to_numpy(dtype=float), (pd.factorize(users)[0], pd.factorize(items)[0])))


def _tenth(entries: sparse.coo_array, seed: int) -> tuple[sparse.coo_array, sparse.coo_array]:
    hidden = random_mask((1, entries.nnz), _HIDDEN, seed)[0]
    train, test = (
        sparse.coo_array((entries.data[part], (entries.row[part], entries.col[part])), shape=entries.shape)
        for part in (~hidden, hidden)
    )
    return train, test


def film_features() -> pd.DataFrame:
    """Return the genres and the year of each column of ml-latest-small."""
    ids = pd.read_csv(find("ml-latest-small/ratings.csv"))["movieId"].unique()
    films = pd.read_csv(find("ml-latest-small/movies.csv"), index_col="movieId").loc[ids]
    years = films["title"].str.extract(r"\((\d{4})\)")[0].astype(float)
    return pd.DataFrame({"genres": films["genres"], "year": years}).reset_index(drop=True)
