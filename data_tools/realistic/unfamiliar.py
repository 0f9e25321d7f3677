"""The families on which the reader's points were set for names that it mostly does not know."""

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


def graduates(rng: Generator, count: int) -> Made:
    """Make a line for each graduate who has answered a survey on work."""
    first = {one_of(rng, "graduate_id respondent_id alumnus lfdn student"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "degree programme"): rng.choice(["BA", "BSc", "MA", "PhD"], count),
        one_of(rng, "year class_of"): rng.integers(2015, 2024, count),
        one_of(rng, "employer_id university"): ids_of(rng, rng.integers(max(count // 10, 3), size=count)),
    }
    usual = {"salary": (39000, 9000, 0), "hours": (37, 6, 0), "grade": (2.1, 0.6, 1), "job_rating": (7, 1, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def screening(rng: Generator, count: int) -> Made:
    """Make a line for each child whose eyes have been tested."""
    first = {one_of(rng, "child patient_id nhs_no participant record"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "examiner_id nurse clinic"): ids_of(rng, rng.integers(max(count // 30, 2), size=count)),
        one_of(rng, "sex glasses"): rng.integers(2, size=count),
        one_of(rng, "exam_date seen_on"): times_of(rng, count),
    }
    usual = {"age": (8, 2, 0), "acuity": (0.8, 0.2, 2), "sphere": (1, 1, 2), "score": (20, 5, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def fleet(rng: Generator, count: int) -> Made:
    """Make a line for each lorry in each week or quarter, but for those in which it stood still."""
    lorries, steps = np.divmod(np.arange(count), rng.choice([4, 8, 20]))
    has_run = rng.random(count) < 0.9
    lorries, steps = lorries[has_run], steps[has_run]
    count = len(lorries)
    first = {
        one_of(rng, "vehicle_id truck plate asset_no unit"): ids_of(rng, lorries),
        one_of(rng, "week quarter period wk"): steps + 1,
    }
    about = {one_of(rng, "depot depot_id"): ids_of(rng, lorries // 5)}
    usual = {"km": (2100, 600, 0), "litres": (640, 190, 1), "weight": (18, 4, 1), "trips": (14, 4, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def auctions(rng: Generator, count: int) -> Made:
    """Make a line for each time that someone has watched a lot or bid for it."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "bidder_id user_id bidder member_id account")
    item = one_of(rng, "lot_id auction_id item_id lot listing_id")
    extras = {
        one_of(rng, "timestamp placed_at bid_time"): times_of(rng, count),
        one_of(rng, "event_type action"): rng.choice(["view", "watch", "bid"], count, p=[0.6, 0.25, 0.15]),
        one_of(rng, "session_id request_id"): 20_000 + 6 * users + rng.integers(6, size=count),
        one_of(rng, "start_price reserve"): rng.lognormal(4, 1, items.max() + 1).round()[items],
        "category": rng.choice(["coins", "stamps", "art", "wine"], items.max() + 1)[items],
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def perfumes(rng: Generator, count: int) -> Made:
    """Make a line for each scent that a member of a forum has rated."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "user member_id nickname reviewer_id profile_id"),
        one_of(rng, "perfume_id fragrance product_id scent_id item"),
        one_of(rng, "rating score scent_rating stars note"),
    ]
    extras = {
        one_of(rng, "date posted_at timestamp"): times_of(rng, count),
        "launched": rng.integers(1950, 2024, items.max() + 1)[items],
        "season": rng.choice(["winter", "summer", "any"], count),
        "owns": rng.integers(2, size=count),
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(1, 11, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def senate(rng: Generator, count: int) -> Made:
    """Make a line for how each member of a university's senate has voted on each amendment."""
    size = max(int(count**0.5), 4)
    amendments, members = np.nonzero(rng.random((size + 2, size + 1)) < 0.7)
    names = [
        one_of(rng, "member delegate_id representative rep_id voter_id"),
        one_of(rng, "amendment_id roll_call question_id vote_id amendment"),
        one_of(rng, "vote position response"),
    ]
    values = ids_of(rng, members), ids_of(rng, amendments), rng.integers(-1, 2, len(members))
    extras = {
        "faculty": rng.choice(["arts", "law", "science"], size + 1)[members],
        "term": np.full(len(members), 2023),
    }
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


def passengers(rng: Generator, count: int) -> Made:
    """Make a line for each passenger who has answered a survey on a ferry."""
    first = {one_of(rng, "passenger_id respondent form_no caseid traveller"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "route crossing_id"): ids_of(rng, rng.integers(max(count // 40, 3), size=count)),
        one_of(rng, "purpose ticket_type"): rng.choice(["work", "leisure", "family"], count),
        one_of(rng, "date sailed_on"): times_of(rng, count),
    }
    usual = {"age": (44, 16, 0), "fare": (38, 12, 2), "satisfaction": (7, 1.5, 0), "wait": (25, 9, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def donors(rng: Generator, count: int) -> Made:
    """Make a line for each donor of blood."""
    first = {one_of(rng, "donor_id donor subject card_no pid"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "centre site_id"): ids_of(rng, rng.integers(max(count // 25, 2), size=count)),
        one_of(rng, "blood_group type"): rng.choice(["A", "B", "AB", "O"], count),
        one_of(rng, "sex smoker"): rng.integers(2, size=count),
    }
    usual = {"weight": (76, 12, 0), "hb": (14, 1.2, 1), "ferritin": (90, 40, 0), "pulse": (72, 9, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def herds(rng: Generator, count: int) -> Made:
    """Make a line for each cow on each day of testing, but for those on which she was dry."""
    cows, steps = np.divmod(np.arange(count), rng.choice([3, 6, 11]))
    is_milked = rng.random(count) < 0.88
    cows, steps = cows[is_milked], steps[is_milked]
    count = len(cows)
    first = {
        one_of(rng, "cow_id animal ear_tag cow subject"): ids_of(rng, cows),
        one_of(rng, "month test_no visit test_day"): steps + 1,
    }
    about = {one_of(rng, "herd farm_id"): ids_of(rng, cows // 8)}
    usual = {"milk": (29, 6, 1), "fat": (4.1, 0.5, 2), "cells": (180, 70, 0), "score": (3, 0.5, 1)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def nursery(rng: Generator, count: int) -> Made:
    """Make a line for each time that someone has looked at a plant in a shop, saved it or bought it."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "customer_id user gardener visitor_id loyalty_no")
    item = one_of(rng, "product_id plant_id sku cultivar item")
    extras = {
        one_of(rng, "timestamp event_time seen_at"): times_of(rng, count),
        one_of(rng, "event action"): rng.choice(["view", "save", "buy"], count, p=[0.7, 0.2, 0.1]),
        one_of(rng, "session_id basket_id"): 70_000 + 4 * users + rng.integers(4, size=count),
        one_of(rng, "price pot_size"): rng.lognormal(2, 0.6, items.max() + 1).round(1)[items],
        "section": rng.choice(["herbs", "shrubs", "bulbs", "trees"], items.max() + 1)[items],
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def climbs(rng: Generator, count: int) -> Made:
    """Make a line for each route that a climber has rated."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "user_id climber member climber_id username"),
        one_of(rng, "route_id route item_id climb_id boulder"),
        one_of(rng, "rating stars score quality user_rating"),
    ]
    extras = {
        one_of(rng, "date logged_at timestamp"): times_of(rng, count),
        "length": rng.integers(8, 60, items.max() + 1)[items],
        "style": rng.choice(["onsight", "flash", "redpoint"], count),
        "tries": rng.geometric(0.5, count),
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(1, 6, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def union(rng: Generator, count: int) -> Made:
    """Make a line for how each branch of a union has voted on each proposal at its congress."""
    size = max(int(count**0.5), 4)
    proposals, branches = np.nonzero(rng.random((size + 1, size + 2)) < 0.8)
    names = [
        one_of(rng, "branch_id delegate branch voter_id member_no"),
        one_of(rng, "proposal_id resolution ballot_no item proposal"),
        one_of(rng, "vote choice answer cast"),
    ]
    values = ids_of(rng, branches), ids_of(rng, proposals), rng.integers(3, size=len(branches))
    extras = {
        "region": rng.choice(["north", "south", "west"], size + 2)[branches],
        "date": times_of(rng, size + 1)[proposals],
    }
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


FAMILIES: list[Family] = [
    *(graduates, screening, fleet, auctions, perfumes, senate),
    *(passengers, donors, herds, nursery, climbs, union),
]
