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


def anglers(rng: Generator, count: int) -> Made:
    """Make a line for each holder of a fishing licence who has answered a survey."""
    first = {one_of(rng, "licence_no respondent_id angler id person"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "river club_id"): ids_of(rng, rng.integers(max(count // 20, 3), size=count)),
        one_of(rng, "method gear"): rng.choice(["fly", "spin", "bait"], count),
        one_of(rng, "year season"): rng.integers(2018, 2025, count),
    }
    usual = {"age": (51, 15, 0), "trips": (12, 6, 0), "spend": (340, 120, 2), "water_rating": (6, 2, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def fractures(rng: Generator, count: int) -> Made:
    """Make a line for each patient who has been treated for a broken bone."""
    first = {one_of(rng, "patient mrn case_id study_no subject_id"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "surgeon_id ward"): ids_of(rng, rng.integers(max(count // 30, 2), size=count)),
        one_of(rng, "bone site"): rng.choice(["hip", "wrist", "ankle"], count),
        one_of(rng, "admitted_at op_date"): times_of(rng, count),
    }
    usual = {"age": (67, 14, 0), "bmi": (26, 4, 1), "stay": (7, 3, 0), "pain_score": (5, 2, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def hives(rng: Generator, count: int) -> Made:
    """Make a line for each inspection of each beehive, until its colony is lost."""
    rounds = rng.choice([4, 7, 12])
    units, steps = np.divmod(np.arange(count), rounds)
    is_alive = steps < rng.integers(2, 2 * rounds, units.max() + 1)[units]
    units, steps = units[is_alive], steps[is_alive]
    count = len(units)
    first = {
        one_of(rng, "hive_id colony hive box_no unit"): ids_of(rng, units),
        one_of(rng, "week inspection round visit_no"): steps + 1,
    }
    about = {one_of(rng, "apiary keeper_id"): ids_of(rng, units // 5)}
    usual = {"weight": (42, 9, 1), "frames": (8, 2, 0), "mites": (14, 8, 0), "brood_score": (3, 1, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def rentals(rng: Generator, count: int) -> Made:
    """Make a line for each time that someone has looked at a tool for hire, reserved it or hired it."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "customer renter_id user_id hirer account_no")
    item = one_of(rng, "tool_id item_id equipment product sku")
    extras = {
        one_of(rng, "timestamp created_at hire_date"): times_of(rng, count),
        one_of(rng, "event_type action"): rng.choice(["view", "reserve", "hire"], count, p=[0.7, 0.2, 0.1]),
        one_of(rng, "session_id order_id"): 30_000 + 5 * users + rng.integers(5, size=count),
        one_of(rng, "price deposit"): rng.lognormal(3, 0.7, items.max() + 1).round()[items],
        "group": rng.choice(["garden", "drills", "ladders"], items.max() + 1)[items],
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def campsites(rng: Generator, count: int) -> Made:
    """Make a line for each campsite that a guest has rated."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "guest_id camper user reviewer author_id"),
        one_of(rng, "site_id campsite listing_id park item"),
        one_of(rng, "rating stars overall score verdict"),
    ]
    extras = {
        one_of(rng, "date reviewed_at timestamp"): times_of(rng, count),
        "pitches": rng.integers(10, 400, items.max() + 1)[items],
        "party": rng.choice(["alone", "couple", "family"], count),
        "nights": rng.geometric(0.3, count),
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(1, 6, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def synod(rng: Generator, count: int) -> Made:
    """Make a line for how each member of a synod has voted on each measure."""
    size = max(int(count**0.5), 4)
    matters, members = np.nonzero(rng.random((size + 2, size)) < 0.85)
    names = [
        one_of(rng, "member_id elector voter card_no member"),
        one_of(rng, "measure_id division item_no question motion_id"),
        one_of(rng, "vote value stance result"),
    ]
    values = ids_of(rng, members), ids_of(rng, matters), rng.integers(-1, 2, len(members))
    extras = {
        "house": rng.choice(["bishops", "clergy", "laity"], size)[members],
        "date": times_of(rng, size + 2)[matters],
    }
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


FAMILIES: list[Family] = [anglers, fractures, hives, rentals, campsites, synod]
