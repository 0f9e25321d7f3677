"""What a column's name says about its part in the data."""

import re
from typing import NamedTuple


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_ROWS = _words(
    "user customer reviewer member visitor client account person profile rater respondent student subject "
    "participant patient uid row buyer shopper listener viewer reader player voter household "
    "patron subscriber judge critic senator legislator delegate guest login cookie consumer purchaser "
    "tourist traveller traveler learner pupil juror taster annotator assessor evaluator borrower follower "
    "representative deputy councillor bidder"
)
_COLS = _words(
    "item movie film product joke book isbn asin sku song track artist business anime game app recipe "
    "article content video beer question title variable feature iid col column stockcode episode ean "
    "upc hotel restaurant venue poi listing package plugin album podcast wine advert url "
    "rollcall amendment auction"
)
# In order: the likeliest to be the values comes first.
_VALUES = _words(
    "rating ratings value score stars overall val rate grade count plays playcount weight quantity qty "
    "clicks "
    "views vote answer response points mark satisfaction preference liking"
)
_RATINGS = _words("ratings score stars overall plays playcount satisfaction preference liking")
_LABELS = _words(
    "id index idx key name rowname rownames row label date datetime timestamp gene sample unnamed0"
)
# What these identify is an occasion, and neither a row nor a column of the matrix.
_OCCASIONS = _words(
    "session transaction order invoice event review basket cart receipt request impression log"
)
_MONEY = _words("price unitprice cost amount total revenue fee")
_ACTIONS = _words(
    "event eventtype eventname action actiontype type behavior behaviour behaviortype interaction"
)
_SEQUENCES = _words("time year month week day step epoch no nr")
_TIMES = _words("date time datetime timestamp ts unixtime unixreviewtime")
_CLOCKS = (*_TIMES, *_words("year yr quarter month week day hour minute second seconds t step epoch period"))
# The parts of a date and of a time of day, each with its length in days.
CALENDAR = {
    "year": 365.25,
    "quarter": 365.25 / 4,
    "month": 365.25 / 12,
    "day": 1.0,
    "hour": 1 / 24,
    "minute": 1 / 1440,
}

_LETTERS = (("i", "j"), ("u", "i"), ("r", "c"))  # Pairs that name a row id and a column id.
_WIDEST_WITH_LETTERS = 4  # Two ids, a value and a time. Among more columns, letters are a table's variables.

_EVENT_TIME = re.compile(
    r"(event|order|invoice|purchase|transaction|click|view|visit|play|rating|review|checkin|created?|unix|utc)"
    r"(time|date|datetime|timestamp|ts)|(timestamp|time|ts)(ms|utc|unix)"
)
_CALENDAR_ENDING = re.compile(r"(f|fiscal|calendar|survey|school)(year|quarter)|timepoint|yearmonth")
_ENDS_IN_AT = re.compile(r"[a-z][_ ]at$|[a-z]At$")  # As in created_at and boughtAt.
_ID_SUFFIX = re.compile(r"(?<=.)(ids?|idx|index|ind|name|no|nr|number|key|code)$")
_CODE_SUFFIX = re.compile(r"(number|code|[\W_](no|nr|num|key|idx|index))$")
_ID_WORD = re.compile(r"[\W_](id|ID|Id)$|[a-z](Id|ID)$")


class Roles(NamedTuple):
    """The positions of the columns named like row ids, column ids and values, each the likeliest first."""

    rows: list[int]
    cols: list[int]
    values: list[int]


def find_roles(names: list[str]) -> Roles:
    """Return the columns named like row ids, like column ids and like values, the likeliest first."""
    plain_names = [_plain(name) for name in names]
    stems = [_ID_SUFFIX.sub("", plain) for plain in plain_names]
    rows = _find_ids(plain_names, stems, _ROWS)
    cols = _find_ids(plain_names, stems, _COLS)
    if len(names) <= _WIDEST_WITH_LETTERS:
        # A letter means something only beside its partner: "i" is the row with "j", and the column with "u".
        for row_letter, col_letter in _LETTERS:
            if row_letter in plain_names and col_letter in plain_names:
                rows = [plain_names.index(row_letter)]
                cols = [plain_names.index(col_letter)]
    return Roles(rows, cols, _find_values(plain_names))


def _plain(name: str) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return re.sub(r":(token|float)$|[\W_]", "", name.lower())  # RecBole's files append a type.


def _find_ids(plain_names: list[str], stems: list[str], words: tuple[str, ...]) -> list[int]:
    """Return the columns named by one of `words`, with "movie_id" before "movie" and "movie_name"."""
    explicit = []
    others = []
    for j, plain in enumerate(plain_names):
        if plain not in words and stems[j] not in words:
            continue
        if plain.endswith("id"):
            explicit.append(j)
        else:
            others.append(j)
    return explicit + others


def _find_values(plain_names: list[str]) -> list[int]:
    """Return the columns named like values, in the order of `_VALUES`."""
    ranks: dict[int, float] = {}
    for j, plain in enumerate(plain_names):
        if plain in _VALUES:
            ranks[j] = _VALUES.index(plain)
        elif plain.endswith(("rating", "score")):
            ranks[j] = _VALUES.index("overall") + 0.5
    return sorted(ranks, key=lambda j: ranks[j])


def names_a_label(name: str) -> bool:
    """Tell whether a column of this name identifies rows, even when it holds numbers."""
    plain = _plain(name)
    if plain in _LABELS or plain in _ROWS or _ID_WORD.search(name):
        return True
    # Where "id" is not set off as a word, only a known stem tells "userid" from "humid".
    if not plain.endswith("id"):
        return False
    stem = plain.removesuffix("id")
    return stem in _ROWS or stem in _COLS or stem in _OCCASIONS


def names_a_round(name: str) -> bool:
    """Tell whether a column of this name counts the occasions on which the same things were measured."""
    return _plain(name) in ("visit", "wave", "round", "trial", "occasion", "days", "weeks", "months", "cycle")


def names_a_code(name: str) -> bool:
    """Tell whether a name ends as those of numbered things do, such as "rollnumber" and "zip_code"."""
    return bool(_CODE_SUFFIX.search(name.lower()))


def names_an_occasion(name: str) -> bool:
    """Tell whether a column of this name numbers the sessions, orders or the like in which events occur."""
    plain = _plain(name)
    stem = _ID_SUFFIX.sub("", plain)
    is_qualified = any(stem.endswith(word) and stem.removesuffix(word) in _ROWS for word in _OCCASIONS)
    return (stem != plain and stem in _OCCASIONS) or is_qualified or plain == "session"


def names_money(name: str) -> bool:
    """Tell whether a column of this name holds what something costs, which says little of liking it."""
    return _plain(name) in _MONEY or _plain(name).endswith("price")


def names_an_action(name: str) -> bool:
    """Tell whether a column of this name says what kind of event a line is."""
    return _plain(name) in _ACTIONS


def names_the_value(name: str) -> bool:
    """Tell whether a name says no more than that these are the values, or the ratings."""
    plain = _plain(name)
    return plain in ("ratings", "value", "val", "score", "stars", "overall") or plain.endswith("rating")


def names_a_vote(name: str) -> bool:
    """Tell whether a column of this name holds someone's answer to a question."""
    return _plain(name) in ("vote", "answer", "value", "points", "mark")


def names_a_sequence(name: str) -> bool:
    """Tell whether a column of this name identifies rows if it keeps rising."""
    return _plain(name) in _SEQUENCES


def names_a_time(name: str) -> bool:
    """Tell whether a column of this name says when something happened."""
    return _plain(name) in _TIMES or bool(_EVENT_TIME.fullmatch(_plain(name)) or _ENDS_IN_AT.search(name))


def find_event_time(names: list[str], are_dates: list[bool]) -> int | None:
    """Return the place of the column that says when each line occurred: by its name, or as the only date."""
    named = [j for j, name in enumerate(names) if names_a_time(name)]
    dates = [j for j, is_date in enumerate(are_dates) if is_date]
    if named:
        # Beside a date, a "time" is only that of the day.
        return min(named, key=lambda j: (j not in dates, _plain(names[j]) == "time"))
    return dates[0] if len(dates) == 1 else None


def names_a_clock(name: str) -> bool:
    """Tell whether numbers of this name may say when their rows were taken. A unit may follow: "time (s)"."""
    bare = re.sub(r"\s*[(\[].*|_(s|ms|sec|min|h|days?|utc)$", "", name)
    is_a_clock = _plain(bare) in _CLOCKS or _CALENDAR_ENDING.fullmatch(_plain(bare))
    return bool(is_a_clock) and bare != "T"  # That is a temperature.


def calendar_part(name: str) -> str | None:
    """Return the key in `CALENDAR` of a column's name, if it has one."""
    plain = _plain(name)
    return plain if plain in CALENDAR else None


def names_a_rating(name: str) -> bool:
    """Tell whether a column of this name holds opinions. Weights and counts are as often a table's."""
    plain = _plain(name)
    return plain in _RATINGS or plain.endswith("rating")
