"""The families of logs, ratings and votes on which the reader's points were set."""

import numpy as np
import pandas as pd

from data_tools.realistic.parts import (
    Family,
    Generator,
    Made,
    framed,
    ids_of,
    one_of,
    pairs_of,
    some,
    times_of,
)


def shop_log(rng: Generator, count: int) -> Made:
    """Make a line for each view or purchase."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "user_id visitorid customer_id userId user CustomerID")
    item = one_of(rng, "item_id itemid product_id sku productId item")
    is_bought = rng.random(count) < 0.05
    extras = {
        one_of(rng, "timestamp created_at event_time date"): times_of(rng, count),
        one_of(rng, "event action event_type"): np.where(is_bought, "buy", "view"),
        one_of(rng, "transactionid order_id"): pd.Series(np.arange(count) + 7000).where(is_bought),
        one_of(rng, "session_id sessionId"): 1000 * users + rng.integers(3, size=count),
        "price": rng.lognormal(3, 1, items.max() + 1).round(2)[items],
        "category": rng.choice(["toys", "home", "food"], items.max() + 1)[items],
        "device": rng.choice(["phone", "desktop"], count),
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.6), (user, item))


def rating_export(rng: Generator, count: int) -> Made:
    """Make a line for each rating, with whatever else the database holds."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "user userId user_id reviewerID customer member_id"),
        one_of(rng, "movieId item book_id asin product business_id restaurant_id"),
        one_of(rng, "rating Rating stars score overall"),
    ]
    extras = {
        one_of(rng, "timestamp date rated_at"): times_of(rng, count),
        "review_id": np.arange(count) + 500,
        "helpful": rng.poisson(2, count),
        "genre": rng.choice(["drama", "comedy", "crime"], items.max() + 1)[items],
        "age": rng.integers(18, 70, users.max() + 1)[users],
        "verified": rng.choice(["yes", "no"], count),
    }
    first = dict(
        zip(names, (ids_of(rng, users), ids_of(rng, items), rng.integers(2, 11, count) / 2), strict=True)
    )
    return Made(framed(rng, first, some(rng, extras, 4), shuffled=0.5), tuple(names))


def votes(rng: Generator, count: int) -> Made:
    """Make a line for each member at each division."""
    size = max(int(count**0.5), 3)
    divisions, members = np.nonzero(rng.random((size, size + 1)) < 0.9)
    names = [
        one_of(rng, "member member_id voter legislator_id senator"),
        one_of(rng, "bill_id division_id rollcall_id motion_id"),
        one_of(rng, "vote value"),
    ]
    answers = rng.integers(2, size=len(members))
    first = dict(zip(names, (ids_of(rng, members), ids_of(rng, divisions), answers), strict=True))
    extras = {"party": rng.choice(["D", "R"], size + 1)[members], "congress": np.full(len(members), 116)}
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0), tuple(names))


def plays(rng: Generator, count: int) -> Made:
    """Make a line for each time that someone listened, watched or borrowed."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "listener_id viewer_id account_id profile_id member reader_id uid")
    item = one_of(rng, "track_id song_id video_id episode_id book_id article_id content_id")
    extras = {
        one_of(rng, "played_at ts start_time datetime"): times_of(rng, count),
        "platform": rng.choice(["ios", "android", "web"], count),
        "country": rng.choice(["DE", "FR", "US", "BR"], users.max() + 1)[users],
        one_of(rng, "duration length year"): rng.integers(1960, 2020, items.max() + 1)[items],
        "event_id": np.arange(count) + 90_000,
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 4), shuffled=0.5), (user, item))


def marks(rng: Generator, count: int) -> Made:
    """Make a line for each mark that a judge, a taster or a pupil has given or got."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "judge_id taster_id rater annotator_id student_id critic reviewer"),
        one_of(rng, "wine_id sample_id question_id game_id recipe_id hotel_id film"),
        one_of(rng, "points score mark rating grade value"),
    ]
    extras = {
        one_of(rng, "date submitted created_at"): times_of(rng, count),
        "vintage": rng.integers(1990, 2020, items.max() + 1)[items],
        "comment": rng.choice(["", "fine", "too sweet", "would not repeat"], count),
        "country": rng.choice(["DE", "FR", "US"], users.max() + 1)[users],
    }
    values = rng.integers(1, rng.choice([6, 11, 101]), count)
    first = dict(zip(names, (ids_of(rng, users), ids_of(rng, items), values), strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def orders(rng: Generator, count: int) -> Made:
    """Make a line for each product in each order. Its quantity may be taken as the event's strength."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "CustomerID client_id buyer_id customer household_id")
    item = one_of(rng, "StockCode product_id article_id sku ProductID")
    extras = {
        one_of(rng, "InvoiceNo order_id basket_id"): 500_000 + 3 * users + rng.integers(3, size=count),
        one_of(rng, "InvoiceDate order_date"): times_of(rng, count),
        one_of(rng, "UnitPrice unit_price"): rng.lognormal(1, 1, items.max() + 1).round(2)[items],
        "Quantity": 1 + rng.poisson(1, count),
        "store_id": rng.integers(1, 5, count),
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(
        framed(rng, first, some(rng, extras, 5), shuffled=0.7), (user, item), (user, item, "Quantity")
    )


def clicks(rng: Generator, count: int) -> Made:
    """Make a line for each page that a visitor has opened."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "visitor_id cookie_id userid client_id device_id anonymous_id")
    item = one_of(rng, "page_id listing_id offer_id job_id ad_id news_id itemId")
    extras = {
        one_of(rng, "timestamp clicked_at time event_ts"): times_of(rng, count),
        "session_id": 100 * users + rng.integers(4, size=count),
        "referrer": rng.choice(["search", "mail", "direct", ""], count),
        "browser": rng.choice(["firefox", "chrome", "safari"], users.max() + 1)[users],
        "category_id": rng.integers(1, 9, items.max() + 1)[items],
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 4), shuffled=0.4), (user, item))


def reviews(rng: Generator, count: int) -> Made:
    """Make a line for each review of a place or a course."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "author_id guest_id User-ID username learner_id traveller"),
        one_of(rng, "place_id listing_id course_id venue ISBN app_id"),
        one_of(rng, "review_rating Book-Rating user_score star_rating rating stars"),
    ]
    extras = {
        one_of(rng, "review_date posted time"): times_of(rng, count),
        "review_id": ids_of(rng, np.arange(count)),
        "language": rng.choice(["en", "de", "es"], count),
        "likes": rng.poisson(1, count),
        "city": rng.choice(["Rome", "Oslo", "Lyon", "Graz"], items.max() + 1)[items],
    }
    first = dict(zip(names, (ids_of(rng, users), ids_of(rng, items), rng.integers(1, 6, count)), strict=True))
    return Made(framed(rng, first, some(rng, extras, 4), shuffled=0.4), tuple(names))


def assembly(rng: Generator, count: int) -> Made:
    """Make a line for each delegate at each resolution: yes, abstention or no."""
    size = max(int(count**0.5), 4)
    resolutions, delegates = np.nonzero(rng.random((size + 2, size)) < 0.8)
    names = [
        one_of(rng, "delegate_id mp_id councillor_id voter_id member"),
        one_of(rng, "resolution_id proposal_id ballot_id item_id measure_id"),
        one_of(rng, "vote answer response"),
    ]
    answers = rng.integers(-1, 2, len(delegates))
    first = dict(zip(names, (ids_of(rng, delegates), ids_of(rng, resolutions), answers), strict=True))
    extras = {
        "bloc": rng.choice(["north", "south"], size)[delegates],
        "date": times_of(rng, size + 2)[resolutions],
    }
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


def carts(rng: Generator, count: int) -> Made:
    """Make a line for each time that a product was seen, put in a cart or bought."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "user_id shopper_id member_id customerId guest_id")
    item = one_of(rng, "product_id variant_id item_code goods_id asin")
    extras = {
        one_of(rng, "event_time occurred_at datetime"): times_of(rng, count),
        one_of(rng, "event_type behavior step"): rng.choice(["view", "cart", "purchase"], count),
        one_of(rng, "brand seller_id"): ids_of(rng, rng.integers(20, size=items.max() + 1)[items]),
        one_of(rng, "price list_price"): rng.lognormal(3, 1, items.max() + 1).round(2)[items],
        "user_session": ids_of(rng, 3 * users + rng.integers(3, size=count)),
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def shelves(rng: Generator, count: int) -> Made:
    """Make a line for each book, game or series that a member has rated."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "user_id username profile reader userID"),
        one_of(rng, "work_id anime_id boardgame_id series_id title_id album"),
        one_of(rng, "rating my_score my_rating score stars"),
    ]
    extras = {
        one_of(rng, "date_added updated_at last_updated"): times_of(rng, count),
        "status": rng.choice(["finished", "dropped", "paused"], count),
        one_of(rng, "pages episodes"): rng.integers(10, 600, items.max() + 1)[items],
        "is_favourite": rng.integers(2, size=count),
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(1, 11, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def court(rng: Generator, count: int) -> Made:
    """Make a line for each judge in each case."""
    cases, judges = np.nonzero(rng.random((max(count // 8, 3), 9)) < 0.9)
    names = [
        one_of(rng, "justice_id judge_id judge panelist_id"),
        one_of(rng, "case_id docket_id caseId appeal_id"),
        one_of(rng, "vote value"),
    ]
    values = ids_of(rng, judges), ids_of(rng, cases), rng.integers(2, size=len(cases))
    extras = {
        "term": 2000 + cases // 60,
        "area": rng.choice(["tax", "labour", "crime"], cases.max() + 1)[cases],
    }
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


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


def tickets(rng: Generator, count: int) -> Made:
    """Make a line for each time that someone has looked at a concert or booked it."""
    users, items = pairs_of(rng, count, distinct=False)
    user = one_of(rng, "user_id fan_id customer attendee buyerId")
    item = one_of(rng, "concert_id show_id performance product_id gig_id")
    extras = {
        one_of(rng, "timestamp booked_at date"): times_of(rng, count),
        one_of(rng, "action event_name"): rng.choice(["view", "save", "book"], count, p=[0.7, 0.15, 0.15]),
        one_of(rng, "session_id basket_no"): 60_000 + 3 * users + rng.integers(3, size=count),
        one_of(rng, "price ticket_price"): rng.choice([19.5, 35, 49.9, 80], items.max() + 1)[items],
        "city": rng.choice(["Leeds", "Ghent", "Porto", "Turin"], items.max() + 1)[items],
    }
    first = {user: ids_of(rng, users), item: ids_of(rng, items)}
    return Made(framed(rng, first, some(rng, extras, 5), shuffled=0.5), (user, item))


def fittings(rng: Generator, count: int) -> Made:
    """Make a line for each garment that a customer has rated."""
    users, items = pairs_of(rng, count, distinct=True)
    count = len(users)
    names = [
        one_of(rng, "user_id renter_id customer wearer reviewerId"),
        one_of(rng, "item_id clothing_id garment style_no sku"),
        one_of(rng, "rating stars fit_score review_score verdict"),
    ]
    extras = {
        one_of(rng, "review_date date reviewed_at"): times_of(rng, count),
        "height": rng.integers(150, 195, users.max() + 1)[users],
        "occasion": rng.choice(["work", "party", "wedding"], count),
        "department": rng.choice(["tops", "dresses", "coats"], items.max() + 1)[items],
    }
    values = ids_of(rng, users), ids_of(rng, items), rng.integers(1, 6, count)
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 3), shuffled=0.3), tuple(names))


def council(rng: Generator, count: int) -> Made:
    """Make a line for how each member of a town's council has voted on each matter."""
    size = max(int(count**0.5), 4)
    matters, members = np.nonzero(rng.random((size + 3, size)) < 0.75)
    names = [
        one_of(rng, "member_id alderman councillor person_id seat_no"),
        one_of(rng, "matter_id ordinance agenda_no motion file_id"),
        one_of(rng, "vote aye value"),
    ]
    values = ids_of(rng, members), ids_of(rng, matters), rng.integers(2, size=len(members))
    extras = {
        "date": times_of(rng, size + 3)[matters],
        "party": rng.choice(["green", "labour", "liberal"], size)[members],
    }
    first = dict(zip(names, values, strict=True))
    return Made(framed(rng, first, some(rng, extras, 2), shuffled=0.2), tuple(names))


FAMILIES: list[Family] = [
    *(shop_log, rating_export, votes, plays, marks, orders, clicks, reviews),
    *(assembly, carts, shelves, court, receipts, tastings, forum, downloads, lodgings, contest),
    *(deliveries, trails, proxies, tickets, fittings, council),
]
