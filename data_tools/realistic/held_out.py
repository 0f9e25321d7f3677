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


def commuting(rng: Generator, count: int) -> Made:
    """Make a line for each person who has answered a survey on travel."""
    first = {one_of(rng, "respondent person_id form_no UUID interview"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "mode main_mode"): rng.choice(["car", "bus", "bicycle", "foot"], count),
        one_of(rng, "postcode zone_id district"): ids_of(rng, rng.integers(max(count // 12, 3), size=count)),
        one_of(rng, "interview_date started"): times_of(rng, count),
    }
    usual = {"distance": (11, 7, 1), "minutes": (32, 14, 0), "cars": (1, 0.8, 0), "satisfaction": (6, 2, 0)}
    measured = some(rng, measures(rng, count, usual | {"cost": (80, 40, 2)}), 5, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def biobank(rng: Generator, count: int) -> Made:
    """Make a line for each sample of blood, of which a donor may have given several."""
    first = {one_of(rng, "sample_id specimen barcode tube aliquot_no"): ids_of(rng, np.arange(count))}
    donors = rng.integers(max(count // 2, 2), size=count)
    about = {
        one_of(rng, "donor_id patient_id subject"): ids_of(rng, donors),
        one_of(rng, "plate batch run_id"): 1 + np.arange(count) // 24,
        "sex": rng.choice(["F", "M"], donors.max() + 1)[donors],
    }
    usual = {"crp": (4, 3, 1), "ferritin": (120, 60, 0), "ldl": (3.1, 0.8, 2), "platelets": (250, 60, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def meters(rng: Generator, count: int) -> Made:
    """Make a line for what each building has used in each month or week."""
    buildings, steps = np.divmod(np.arange(count), rng.choice([4, 12, 26]))
    first = {
        one_of(rng, "building_id meter premise account_no household"): ids_of(rng, buildings),
        one_of(rng, "month week period billing_cycle"): steps + 1,
    }
    about = {"tariff": rng.choice(["flat", "night", "green"], buildings.max() + 1)[buildings]}
    usual = {"kwh": (310, 90, 0), "gas": (70, 30, 1), "water": (9, 3, 1), "amount": (120, 35, 2)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def deliveries(rng: Generator, count: int) -> Made:
    """Make a line for each dish that someone has looked at or ordered."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "customer_id user_id diner eater_id clientId")
    item = one_of(rng, "dish_id menu_item_id product meal_id sku")
    extras = {
        one_of(rng, "ordered_at timestamp order_time"): times_of(rng, count),
        one_of(rng, "event type"): rng.choice(["view", "add", "order"], count, p=[0.7, 0.2, 0.1]),
        one_of(rng, "order_id cart_id"): 40_000 + 4 * users + rng.integers(4, size=count),
        one_of(rng, "price item_price"): rng.lognormal(2.3, 0.3, items.max() + 1).round(2)[items],
        "cuisine": rng.choice(["thai", "pizza", "greek", "indian"], items.max() + 1)[items],
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def trails(rng: Generator, count: int) -> Made:
    """Make a line for each route that a walker or a climber has rated."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "user_id hiker climber_id member userName"),
        one_of(rng, "trail_id route_id route tour_id item"),
        one_of(rng, "rating stars quality user_rating score"),
    ]
    extras = {
        one_of(rng, "date completed_on created_at"): times_of(rng, count),
        "length_km": rng.lognormal(2, 0.5, items.max() + 1).round(1)[items],
        "conditions": rng.choice(["dry", "muddy", "snow"], count),
        "photos": rng.poisson(1, count),
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(1, 6, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def proxies(rng: Generator, count: int) -> Made:
    """Make a line for how each fund has voted on each proposal at a shareholders' meeting."""
    size = max(int(count**0.5), 4)
    proposals, funds = np.nonzero(rng.random((size + 4, size)) < 0.55)
    names = [
        one_of(rng, "fund_id investor_id shareholder voter holder_id"),
        one_of(rng, "proposal_id agenda_item_id resolution ballot_id"),
        one_of(rng, "vote value support"),
    ]
    values = ids_of(rng, funds), ids_of(rng, proposals), rng.integers(2, size=len(funds))
    extras = {
        "meeting_date": times_of(rng, size + 4)[proposals],
        "sponsor": rng.choice(["board", "holder"], size + 4)[proposals],
    }
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


FAMILIES: list[Family] = [commuting, biobank, meters, deliveries, trails, proxies]
