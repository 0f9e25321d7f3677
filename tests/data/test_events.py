import io
import pickle

import numpy as np
import pandas as pd
import pytest

import fpcnum
from fpcnum.data.observed import added_up, events_of
from fpcnum.data.timeline import Timeline
from fpcnum.linalg.lines import alone


def log(seed, count=3000):
    rng = np.random.default_rng(seed)
    ids = {"user": rng.integers(40, size=count), "item": rng.integers(50, size=count)}
    seconds = 1_700_000_000 + rng.integers(10**7, size=count)
    return pd.DataFrame(ids | {"rating": rng.choice([1.0, 5.0], count), "timestamp": seconds})


def check_times(observed, frame):
    by_pair = frame.groupby(["user", "item"])["timestamp"]
    events = events_of(observed)
    np.testing.assert_array_equal(events.times, by_pair.min())
    np.testing.assert_array_equal(events.latest(), by_pair.max())
    assert events.are_dates


@pytest.mark.parametrize("seed", range(3))
def test_a_pair_keeps_its_mean_its_total_and_its_first_and_last_times(seed):
    frame = log(seed)
    with pytest.warns(UserWarning, match='as its mean, unless method="implicit" adds them up'):
        observed = pickle.loads(pickle.dumps(fpcnum.Observed.from_frame(frame)))
    by_pair = frame.groupby(["user", "item"])["rating"]
    np.testing.assert_allclose(observed.values, by_pair.mean())
    np.testing.assert_array_equal(added_up(observed).values, by_pair.sum())
    check_times(observed, frame)


SPELLINGS = {
    "seconds": lambda dates: dates.astype("int64"),
    "milliseconds": lambda dates: dates.astype("int64") * 1000,
    "floats": lambda dates: dates.astype("int64") + 0.0,
    "dates": lambda dates: dates,
    "zoned": lambda dates: dates.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "iso": lambda dates: dates.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "day first": lambda dates: dates.dt.strftime("%d/%m/%Y %H:%M:%S"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(("source", "count"), [("frame", 300), ("csv", 300), ("csv", 9000), ("parquet", 300)])
def test_times_are_found_however_they_are_written(spelling, source, count, tmp_path):
    frame = log(0, count).drop(columns="rating")
    dates = frame["timestamp"].astype("datetime64[s]")
    given = frame.drop(columns="timestamp").assign(created_at=SPELLINGS[spelling](dates))
    if source == "frame":
        observed = fpcnum.Observed.from_frame(given)
    else:
        getattr(given, f"to_{source}")(tmp_path / "log", index=False)
        observed = fpcnum.read(tmp_path / "log")
    check_times(observed, frame)


def test_times_that_cannot_be_read_spoil_no_ratings_and_are_named_by_a_ranking():
    frame = log(0).drop_duplicates(["user", "item"]).assign(timestamp="soon")
    observed = fpcnum.read(io.StringIO(frame.to_csv(index=False)))
    assert len(observed) == len(frame)
    with pytest.warns(
        UserWarning, match="times were not used: column 'timestamp' holds text that is no time"
    ):
        fpcnum.complete(observed, "implicit")


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        ([1, 2], ValueError, "one item for each of the 3 entries"),
        ([1, 2, np.inf], ValueError, "finite"),
        (["a", "b", "c"], ValueError, "no time"),
        (7, TypeError, "sequence of times"),
    ],
)
def test_bad_times_that_were_asked_for_are_refused(times, error, message):
    with pytest.raises(error, match=message):
        fpcnum.Observed.from_labels([1, 2, 3], [1, 1, 2], times=times)


@pytest.mark.parametrize("seed", range(6))
def test_the_latest_share_is_the_least_that_whole_times_allow(seed):
    rng = np.random.default_rng(seed)
    times = np.round(rng.lognormal(0, 3, 5000), seed - 1)
    observed = fpcnum.Observed(np.arange(5000), np.zeros(5000, int), np.ones(5000), times=times)
    past = Timeline.of(events_of(observed), alone).before_the_latest(0.1, alone)
    assert past.now == times[times < np.sort(times)[-500]].max()
