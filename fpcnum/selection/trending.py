"""The fold of events in time, and how fast their columns' popularity fades."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.data.timeline import FOR_EVER, Timeline
from fpcnum.linalg.sampling import Sampling
from fpcnum.selection.judge import margin
from fpcnum.selection.ranking import LATEST_SHARE, RankingJudge, next_held_out

HALF_LIVES = 2.0 ** -np.arange(2, 14)  # As shares of the events' span: a year's go down to an hour.
# What is popular at one moment is much a matter of luck. Popularity costs little to judge, and so is also
# judged on windows that end so much earlier, as shares of the entries.
EARLIER_WINDOWS = (0.05, 0.1)


class Latest(NamedTuple):
    """The `lists` that the latest events are sought in, the `hidden` places of those, and their `past`.

    Popularity ranks best at a `half_life`. Its NDCG in this window is above that in the others by `luck`.
    """

    lists: RankingJudge
    hidden: np.ndarray
    past: Timeline
    half_life: float
    luck: float


def latest_fold(operator: Sampling, timeline: Timeline, rng: np.random.Generator) -> Latest | None:
    """Hold out the latest events, unless too few rows come back in them."""
    allreduce = operator.allreduce
    past = timeline.before_the_latest(LATEST_SHARE, allreduce)
    found = next_held_out(operator, past, timeline.now, rng)
    if found is None:
        return None
    lists, hidden = found
    windows = [(lists, past)]
    for shift in EARLIER_WINDOWS:
        earlier = timeline.before_the_latest(LATEST_SHARE + shift, allreduce)
        found = next_held_out(operator, earlier, timeline.before_the_latest(shift, allreduce).now, rng)
        if found is not None:
            windows.append((found[0], earlier))

    half_lives = np.append(FOR_EVER, timeline.span * HALF_LIVES)
    losses = []
    ndcgs = []
    for judge, before in windows:
        places = judge.by_popularity(*before.popularity(operator, half_lives))
        losses.append([judge.shortfall(each) for each in places])
        ndcgs.append([judge.mean(judge.ndcg(each)) for each in places])
    for_ever, *fading = np.hstack(losses)
    best = int(np.argmin(smoothed(allreduce(np.sum(fading, axis=1)))))
    if margin(for_ever - fading[best], allreduce) <= 0:
        return Latest(lists, hidden, past, FOR_EVER, luck=0.0)
    by_window = np.array(ndcgs)[:, 1 + best]
    return Latest(
        lists, hidden, past, float(half_lives[1 + best]), luck=float(by_window[0] - by_window.mean())
    )


def smoothed(figures: Sequence[float]) -> np.ndarray:
    """Average each of the noisy figures of some settings, which are in a line, with its neighbours'."""
    padded = np.pad(figures, 1, "edge")
    return (padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4
