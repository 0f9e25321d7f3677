"""Made-up logs of events whose structure is known: readers in groups, and stories that come and go."""

import numpy as np
import pandas as pd

START = 1.7e9  # In seconds since 1970.
DAY = 86_400


def news(
    seed: int, users: int = 300, items: int = 400, events: int = 12_000, life: float = 3.0, groups: int = 4
) -> pd.DataFrame:
    """Return 100 days of ``user``, ``item`` and ``time``, in time order.

    A story is read for about `life` days after it appears, mostly by the users whose number leaves the same
    remainder by `groups` as its own.
    """
    rng = np.random.default_rng(seed)
    item = rng.integers(items, size=events)
    days = 100 * item / items + rng.exponential(life, events)
    user = rng.integers(users, size=events)
    own_group = user - user % groups + item % groups
    user = np.where(rng.random(events) < 0.9, own_group % users, user)
    frame = pd.DataFrame({"user": user, "item": item, "time": START + DAY * days})
    return frame[days < 100].sort_values("time", ignore_index=True)


def fickle(seed: int, users: int = 400, items: int = 240, groups: int = 8) -> pd.DataFrame:
    """Return the same where items never age, but every user takes to another group of them twice."""
    rng = np.random.default_rng(seed)
    user = np.repeat(np.arange(users), 45)
    days = rng.uniform(0, 100, len(user))
    tastes = rng.integers(groups, size=(users, 3))
    group = tastes[user, (days * 3 // 100).astype(int)]
    item = groups * rng.integers(items // groups, size=len(user)) + group
    frame = pd.DataFrame({"user": user, "item": item, "time": START + DAY * days})
    return frame.sort_values("time", ignore_index=True)


def niches(seed: int, count: int = 300, users: int = 2500, items: int = 8, each: int = 3) -> pd.DataFrame:
    """Return ``user`` and ``item``, where `each` user is in a few of so many small niches."""
    rng = np.random.default_rng(seed)
    own = rng.integers(count, size=(users, each))
    user, which, place = np.nonzero(rng.random((users, each, items)) < 0.5)
    return pd.DataFrame({"user": user, "item": own[user, which] * items + place}).drop_duplicates()
