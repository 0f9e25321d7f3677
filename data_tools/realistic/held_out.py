"""Families of files that were written after the reader's points were set. Do not tune on them."""

import numpy as np

from data_tools.realistic.parts import (
    Family,
    Generator,
    Made,
    framed,
    ids_of,
    measures,
    one_of,
    pairs_of,
    some,
    times_of,
    with_gaps,
)


def wellbeing(rng: Generator, count: int) -> Made:
    """Make a line for each student who has filled in some scales."""
    first = {one_of(rng, "student participant code sid ResponseID"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "faculty campus cohort"): rng.choice(["arts", "law", "science", "medicine"], count),
        "age": rng.integers(17, 35, count),
        one_of(rng, "finished submit_time"): times_of(rng, count),
    }
    scale = one_of(rng, "phq gad item_ sleep")
    answers = {f"{scale}{k}": rng.integers(4, size=count) for k in range(1, rng.integers(3, 10))}
    answers |= some(rng, {"stress_score": rng.integers(41, size=count)}, 1)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, answers), shuffled=0.15))


def kennel(rng: Generator, count: int) -> Made:
    """Make a line for each animal that a vet has seen."""
    first = {one_of(rng, "animal_id patient tag chip_no pet"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "owner_id client herd"): ids_of(rng, rng.integers(max(count // 3, 2), size=count)),
        one_of(rng, "species breed"): rng.choice(["a", "b", "c", "d", "e"], count),
    }
    usual = {
        "weight": (18, 9, 1),
        "age": (6, 3, 0),
        "temperature": (38.6, 0.5, 1),
        "heart_rate": (100, 20, 0),
    }
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 2), with_gaps(rng, measured), shuffled=0.2))


def farms(rng: Generator, count: int) -> Made:
    """Make a line for each plot's harvest in each season."""
    plots, seasons = np.divmod(np.arange(count), rng.choice([3, 6, 10]))
    first = {
        one_of(rng, "farm_id plot field holding parcel_no"): ids_of(rng, plots),
        one_of(rng, "year season harvest wave"): 2011 + seasons,
    }
    about = {"crop": rng.choice(["wheat", "maize", "rape"], count)}
    usual = {"yield": (7, 1.5, 2), "rain": (650, 120, 0), "nitrogen": (150, 30, 0), "quantity": (80, 30, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def downloads(rng: Generator, count: int) -> Made:
    """Make a line for each visit to a page of an online shop for software."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "account_id user_id login customer_no visitorId")
    item = one_of(rng, "app_id package product_code plugin_id itemid")
    extras = {
        one_of(rng, "timestamp event_date logged_at"): times_of(rng, count),
        one_of(rng, "action event"): rng.choice(["view", "install", "buy"], count, p=[0.8, 0.15, 0.05]),
        one_of(rng, "order_no sessionid"): 300_000 + 5 * users + rng.integers(5, size=count),
        one_of(rng, "price cost"): rng.choice([0, 0.99, 4.99, 19.99], items.max() + 1)[items],
        "os": rng.choice(["linux", "mac", "windows"], users.max() + 1)[users],
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def lodgings(rng: Generator, count: int) -> Made:
    """Make a line for each stay that a guest has rated."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "guest_id reviewer customerID member tourist_id"),
        one_of(rng, "hotel_id property_id campsite offering_id product"),
        one_of(rng, "rating overall_rating score stars satisfaction"),
    ]
    extras = {
        one_of(rng, "date_stayed review_date written_on"): times_of(rng, count),
        "trip_type": rng.choice(["business", "family", "couple"], count),
        "nights": rng.integers(1, 8, count),
        "rooms": rng.integers(8, 300, items.max() + 1)[items],
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(1, 11, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def contest(rng: Generator, count: int) -> Made:
    """Make a line for what each juror has given to each entry in a contest."""
    size = max(int(count**0.5), 4)
    jurors, songs = np.nonzero(rng.random((size, size + 3)) < 0.6)
    names = [
        one_of(rng, "juror_id voter jury_id judge"),
        one_of(rng, "song_id entry_id nominee_id candidate_id"),
        one_of(rng, "points vote score"),
    ]
    values = ids_of(rng, jurors), ids_of(rng, songs), rng.choice([0, 1, 2, 4, 8, 12], len(songs))
    extras = {"edition": np.full(len(songs), 2021), "region": rng.choice(["N", "S"], size)[jurors]}
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


FAMILIES: list[Family] = [wellbeing, kennel, farms, downloads, lodgings, contest]
