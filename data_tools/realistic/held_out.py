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


def engagement(rng: Generator, count: int) -> Made:
    """Make a line for each employee who has answered a staff survey."""
    first = {one_of(rng, "respondent_id participant_id pid ID token"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "team division location"): rng.choice(["north", "south", "east", "head office"], count),
        one_of(rng, "years_employed age_group level"): rng.integers(1, 7, count),
        one_of(rng, "StartDate recorded_at"): times_of(rng, count),
    }
    prefix = one_of(rng, "Q A trust_ eng")
    answers = {f"{prefix}{k}": rng.integers(1, 6, count) for k in range(1, rng.integers(3, 12))}
    answers |= some(rng, {"total_score": rng.integers(10, 60, count)}, 1)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, answers), shuffled=0.1))


def births(rng: Generator, count: int) -> Made:
    """Make a line for each newborn in a registry."""
    first = {one_of(rng, "child_id infant record_id subject study_no"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "clinic_id centre midwife"): rng.integers(1, max(count // 40, 3) + 1, count),
        one_of(rng, "sex delivery"): rng.choice(["a", "b"], count),
    }
    usual = {"weight": (3400, 500, 0), "length": (50, 2.5, 1), "gestation": (39, 2, 0), "apgar": (8, 1, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=1)
    return Made(framed(rng, first | some(rng, about, 2, fewest=1), with_gaps(rng, measured), shuffled=0.2))


def regions(rng: Generator, count: int) -> Made:
    """Make a line for each region's figures in each month or year."""
    places, steps = np.divmod(np.arange(count), rng.choice([5, 12, 24]))
    when = one_of(rng, "year month period")
    first = {
        one_of(rng, "region county fips municipality district_id iso3"): ids_of(rng, places),
        when: steps + (1995 if when == "year" else 1),
    }
    usual = {"population": (80000, 30000, 0), "unemployment": (6, 2, 1), "count": (120, 40, 0)}
    measured = some(rng, measures(rng, count, usual | {"gdp": (31000, 8000, 2)}), 4, fewest=2)
    return Made(framed(rng, first, with_gaps(rng, measured), shuffled=0.1))


def receipts(rng: Generator, count: int) -> Made:
    """Make a line for each thing that the holder of a loyalty card has bought."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "customer_id card_id member_number loyalty_id user")
    item = one_of(rng, "product_id upc item_id article sku_id")
    extras = {
        one_of(rng, "purchase_date t_dat sold_at"): times_of(rng, count),
        one_of(rng, "receipt_id transaction_id"): 80_000 + 4 * users + rng.integers(4, size=count),
        one_of(rng, "amount price"): rng.lognormal(1, 0.7, items.max() + 1).round(2)[items],
        "aisle": rng.choice(["dairy", "bakery", "drinks", "frozen"], items.max() + 1)[items],
        "payment": rng.choice(["cash", "card"], count),
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def tastings(rng: Generator, count: int) -> Made:
    """Make a line for each beer, recipe or podcast that someone has scored."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "reviewer_id user_name AuthorId contributor_id uid"),
        one_of(rng, "beer_id RecipeId podcast_id drink item_id"),
        one_of(rng, "Rating review_score overall stars user_rating"),
    ]
    extras = {
        one_of(rng, "review_time DateSubmitted created"): times_of(rng, count),
        "style": rng.choice(["light", "dark", "sour"], items.max() + 1)[items],
        "strength": rng.normal(6, 1, items.max() + 1).round(1)[items],
        "ReviewId": np.arange(count) + 2,
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(2, 11, count) / 2
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 4), shuffled=0.4), tuple(names))


def forum(rng: Generator, count: int) -> Made:
    """Make a line for each participant's vote on a statement: for, against or neither."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "participant_id voter_id user_id voter"),
        one_of(rng, "comment_id statement_id post_id idea_id"),
        one_of(rng, "vote value score"),
    ]
    extras = {
        one_of(rng, "timestamp modified voted_at"): times_of(rng, count),
        "group": rng.choice(["A", "B", "C"], users.max() + 1)[users],
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(-1, 2, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.3), tuple(names))


FAMILIES: list[Family] = [engagement, births, regions, receipts, tastings, forum]
