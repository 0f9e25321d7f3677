"""Seeded files as people export them, each with the reading that its owner means.

The reader's points were set on the `FIRST` families. The `LATER` ones were written afterwards.
"""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fpcnum.io.options import ReadOptions
from fpcnum.io.reading import Document, read_document
from fpcnum.io.source import open_source

Generator = np.random.Generator
SIZES = (12, 40, 150, 600, 3000)


class Made(NamedTuple):
    """A `frame`, and its columns of row ids, column ids and any values; none if it is a table.

    Where the owner would accept another reading too, that is the `other`.
    """

    frame: pd.DataFrame
    meant: tuple[str, ...] = ()
    other: tuple[str, ...] | None = None


def _one_of(rng: Generator, names: str) -> str:
    return str(rng.choice(names.split()))


def _some(rng: Generator, columns: dict[str, Any], most: int, fewest: int = 0) -> dict[str, Any]:
    names = rng.permutation(list(columns))[: rng.integers(fewest, most + 1)]
    return {str(name): columns[name] for name in names}


def _ids(rng: Generator, numbers: np.ndarray) -> np.ndarray:
    """Spell numbers as one of the usual kinds of id."""
    size = numbers.max() + 1
    spellings = [
        np.arange(1, size + 1),
        10_000 + np.sort(rng.choice(9 * size, size, replace=False)),
        rng.integers(10**17, size=size),
        np.array([f"{rng.choice(list('APUX'))}{k:04}" for k in range(size)]),
        np.array([f"{k:08x}" for k in rng.integers(2**35, 2**36, size)], object) + "z",
    ]
    return spellings[rng.integers(len(spellings))][numbers]


def _times(rng: Generator, count: int) -> Any:
    seconds = 1_600_000_000 + np.sort(rng.integers(10**7, size=count))
    dates = pd.to_datetime(seconds, unit="s")
    return [seconds, 1000 * seconds, dates, dates.strftime("%Y-%m-%dT%H:%M:%SZ")][rng.integers(4)]


def _with_gaps(rng: Generator, columns: dict[str, Any]) -> dict[str, Any]:
    share = rng.choice([0.02, 0.1, 0.25])
    return {
        name: pd.Series(cells).convert_dtypes().mask(rng.random(len(cells)) < share * (rng.random() < 0.7))
        for name, cells in columns.items()
    }


def _measured(rng: Generator, count: int, usual: dict[str, tuple[float, float, int]]) -> dict[str, Any]:
    """Draw columns, given each one's mean, deviation and decimal places."""
    return {
        name: np.abs(rng.normal(mean, sd, count)).round(places) for name, (mean, sd, places) in usual.items()
    }


def _pairs(rng: Generator, count: int, *, distinct: bool) -> tuple[np.ndarray, np.ndarray]:
    """Draw users with several lines each, and items of which a few are popular; by user, or in no order."""
    users = rng.integers(max(count // rng.choice([4, 10, 30]), 3), size=count)
    items = (max(count // rng.choice([1, 3, 10]), 8) * rng.random(count) ** 2).astype(int)
    if distinct:
        users, items = rng.permutation(np.unique(np.column_stack([users, items]), axis=0)).T
    order = np.argsort(users, kind="stable") if rng.random() < 0.5 else slice(None)
    return users[order], items[order]


def _framed(
    rng: Generator, first: dict[str, Any], rest: dict[str, Any], shuffled: float = 0.3
) -> pd.DataFrame:
    frame = pd.DataFrame(
        {name: pd.Series(cells).array for name, cells in (first | rest).items()}
    ).convert_dtypes()
    return frame[rng.permutation(frame.columns)] if rng.random() < shuffled else frame


_BODY = {
    "age": (50, 15, 0),
    "weight": (75, 14, 1),
    "height": (170, 10, 0),
    "bmi": (26, 4, 1),
    "sbp": (125, 15, 0),
    "glucose": (100, 20, 0),
    "pulse": (72, 9, 0),
    "pain_score": (4, 2, 0),
}


def survey(rng: Generator, count: int) -> Made:
    """A line for each respondent, with answers on a short scale."""
    first = _some(
        rng,
        {_one_of(rng, "id respondent respondent_id ResponseId participant"): _ids(rng, np.arange(count))},
        1,
    )
    about = {"gender": rng.choice(["f", "m"], count), "age": rng.integers(18, 80, count)}
    about |= {"region": rng.choice(list("NESW"), count), "submitted_at": _times(rng, count)}
    prefix = _one_of(rng, "q Q item v")
    answers = {
        f"{prefix}{k + 1}": rng.integers(1, rng.choice([6, 8]), count) for k in range(rng.integers(2, 15))
    }
    answers |= _some(rng, {_one_of(rng, "score overall rating weight"): rng.integers(1, 11, count)}, 1)
    return Made(_framed(rng, first | _some(rng, about, 3), _with_gaps(rng, answers), shuffled=0.1))


def clinic(rng: Generator, count: int) -> Made:
    """A line for each patient."""
    first = {_one_of(rng, "patient patient_id subject id PatientID case"): _ids(rng, np.arange(count))}
    kinds = {"sex": rng.choice(["F", "M"], count), "arm": rng.integers(1, 4, count)}
    kinds |= {"site_id": rng.integers(1, 6, count), "smoker": rng.integers(2, size=count)}
    measured = _some(rng, _measured(rng, count, _BODY), 6, fewest=1)
    return Made(_framed(rng, first | _some(rng, kinds, 2, fewest=1), _with_gaps(rng, measured)))


def panel(rng: Generator, count: int) -> Made:
    """Several measures of each unit at each time."""
    periods = rng.choice([3, 6, 12])
    units, steps = np.divmod(np.arange(count), periods)
    name = _one_of(rng, "year month wave visit week date")
    times = {"year": 2001 + steps, "date": pd.Timestamp("2021-03-01") + pd.to_timedelta(steps, "D")}
    first = {
        _one_of(rng, "country firm state id subject store_id"): _ids(rng, units),
        name: times.get(name, steps + 1),
    }
    usual = {
        "sales": (900, 300, 0),
        "price": (20, 4, 2),
        "output": (50, 9, 1),
        "rate": (5, 2, 2),
        "staff": (30, 9, 0),
    }
    return Made(
        _framed(rng, first, _with_gaps(rng, _some(rng, _measured(rng, count, usual), 5, fewest=2)), 0.1)
    )


def shop_log(rng: Generator, count: int) -> Made:
    """A line for each view or purchase."""
    users, items = _pairs(rng, count, distinct=False)
    user = _one_of(rng, "user_id visitorid customer_id userId user CustomerID")
    item = _one_of(rng, "item_id itemid product_id sku productId item")
    is_bought = rng.random(count) < 0.05
    extras = {
        _one_of(rng, "timestamp created_at event_time date"): _times(rng, count),
        _one_of(rng, "event action event_type"): np.where(is_bought, "buy", "view"),
        _one_of(rng, "transactionid order_id"): pd.Series(np.arange(count) + 7000).where(is_bought),
        _one_of(rng, "session_id sessionId"): 1000 * users + rng.integers(3, size=count),
        "price": rng.lognormal(3, 1, items.max() + 1).round(2)[items],
        "category": rng.choice(["toys", "home", "food"], items.max() + 1)[items],
        "device": rng.choice(["phone", "desktop"], count),
    }
    first = {user: _ids(rng, users), item: _ids(rng, items)}
    return Made(_framed(rng, first, _some(rng, extras, 5), shuffled=0.6), (user, item))


def rating_export(rng: Generator, count: int) -> Made:
    """A line for each rating, with whatever else the database holds."""
    users, items = _pairs(rng, count, distinct=True)
    count = len(users)
    names = [
        _one_of(rng, "user userId user_id reviewerID customer member_id"),
        _one_of(rng, "movieId item book_id asin product business_id restaurant_id"),
        _one_of(rng, "rating Rating stars score overall"),
    ]
    extras = {
        _one_of(rng, "timestamp date rated_at"): _times(rng, count),
        "review_id": np.arange(count) + 500,
        "helpful": rng.poisson(2, count),
        "genre": rng.choice(["drama", "comedy", "crime"], items.max() + 1)[items],
        "age": rng.integers(18, 70, users.max() + 1)[users],
        "verified": rng.choice(["yes", "no"], count),
    }
    first = dict(
        zip(names, (_ids(rng, users), _ids(rng, items), rng.integers(2, 11, count) / 2), strict=True)
    )
    return Made(_framed(rng, first, _some(rng, extras, 4), shuffled=0.5), tuple(names))


def votes(rng: Generator, count: int) -> Made:
    """A line for each member at each division."""
    size = max(int(count**0.5), 3)
    divisions, members = np.nonzero(rng.random((size, size + 1)) < 0.9)
    names = [
        _one_of(rng, "member member_id voter legislator_id senator"),
        _one_of(rng, "bill_id division_id rollcall_id motion_id"),
        _one_of(rng, "vote value"),
    ]
    answers = rng.integers(2, size=len(members))
    first = dict(zip(names, (_ids(rng, members), _ids(rng, divisions), answers), strict=True))
    extras = {"party": rng.choice(["D", "R"], size + 1)[members], "congress": np.full(len(members), 116)}
    return Made(_framed(rng, first, _some(rng, extras, 2), shuffled=0), tuple(names))


FIRST: list[Callable[[Generator, int], Made]] = [survey, clinic, panel, shop_log, rating_export, votes]
LATER: list[Callable[[Generator, int], Made]] = []


def _read(content: bytes, **options: Any) -> Document:
    with warnings.catch_warnings(action="ignore"), open_source(io.BytesIO(content)) as source:
        return read_document(source, ReadOptions(**options))


def _is_as_meant(document: Document, made: Made) -> bool:
    plan = document.plan
    if plan is None:
        return False
    if not document.triples:
        return () in (made.meant, made.other) and document.observed.shape[0] == len(made.frame)
    taken = tuple(made.frame.columns[plan.ids + plan.values])
    # Where no name says which side is which, the matrix on its side is the same data.
    return bool({taken, (taken[1], taken[0], *taken[2:])} & {made.meant, made.other})


def _advice(message: str) -> list[dict[str, Any]]:
    """Return the options that a question offers."""
    offers = re.findall(r'layout="(\w+)"(?: with columns=\[(.*?)\])?', message)
    return [
        {"layout": layout, "columns": re.findall(r'"(.*?)"', columns) or None} for layout, columns in offers
    ]


def outcome(made: Made, rng: Generator) -> str:
    """Write a frame as text, and say whether that is read as "meant", "misread", or "asked" about.

    A question none of whose answers gives the right reading is "ill asked".
    """
    separator = str(rng.choice([",", ",", "\t", ";"]))
    content = made.frame.to_csv(index=False, sep=separator).encode()
    try:
        return "meant" if _is_as_meant(_read(content), made) else "misread"
    except ValueError as error:
        answers = (_read(content, **options) for options in _advice(str(error)))
        return "asked" if any(_is_as_meant(document, made) for document in answers) else "ill asked"


def drawn(family: Callable[[Generator, int], Made], seed: int) -> tuple[Made, Generator]:
    """Return a family's file of that seed."""
    rng = np.random.default_rng([seed, *family.__name__.encode()])
    return family(rng, int(rng.choice(SIZES))), rng


def outcomes(families: Sequence[Callable[[Generator, int], Made]], seeds: range) -> Counter[str]:
    """Count the outcomes of each family's files of those seeds."""
    return Counter(outcome(*drawn(family, seed)) for family in families for seed in seeds)
