"""What a column's name says about its part in the data."""

import re

_ROWS = (
    "user customer reviewer member visitor client account person profile rater respondent student subject "
    "participant patient uid row"
)
_COLS = (
    "item movie film product joke book isbn asin sku song track artist business anime game app recipe "
    "article beer question title variable feature iid col column"
)
_VALUES = "rating ratings value score stars overall val rate grade count plays playcount weight quantity"
_LETTERS = (("i", "j"), ("u", "i"), ("r", "c"))
_LABELS = "id index idx key name rowname rownames row label date datetime timestamp gene sample unnamed0"
_SEQUENCES = "time year month week day step epoch no nr"

_ID_SUFFIX = re.compile(r"(?<=.)(ids?|idx|index|ind|name|no|nr|number|key|code)$")
_ID_WORD = re.compile(r"[\W_](id|ID|Id)$|[a-z](Id|ID)$")


def _plain(name: str) -> str:
    return re.sub(r":(token|float)$|[\W_]", "", name.lower())  # RecBole's files append a type.


def find_roles(names: list[str]) -> list[list[int]]:
    """Return the columns named like row ids, like column ids and like values, the likeliest first."""
    ranked: list[list[tuple[int, int]]] = [[], [], []]
    plains = [_plain(name) for name in names]
    for j, plain in enumerate(plains):
        stem = _ID_SUFFIX.sub("", plain)
        for role, words in enumerate((_ROWS.split(), _COLS.split())):
            if plain in words or stem in words:
                ranked[role].append((not plain.endswith("id"), j))
        if plain in _VALUES.split():
            ranked[2].append((_VALUES.split().index(plain), j))
        elif plain.endswith(("rating", "score")):
            ranked[2].append((0, j))
    for row, col in _LETTERS if len(names) <= 4 else ():
        if row in plains and col in plains:
            ranked[:2] = [(0, plains.index(row))], [(0, plains.index(col))]
    return [[j for _, j in sorted(found)] for found in ranked]


def names_a_label(name: str) -> bool:
    """Tell whether a column of this name identifies rows, even when it holds numbers."""
    plain = _plain(name)
    if plain in _LABELS.split() or plain in _ROWS.split() or _ID_WORD.search(name):
        return True
    return plain.endswith("id") and plain[:-2] in (_ROWS + " " + _COLS).split()


def names_a_sequence(name: str) -> bool:
    """Tell whether a column of this name identifies rows if it keeps rising."""
    return _plain(name) in _SEQUENCES.split()


def names_a_time(name: str) -> bool:
    """Tell whether a column of this name says when something happened."""
    return _plain(name) in ("date", "time", "datetime", "timestamp", "ts", "unixtime", "unixreviewtime")


def names_a_rating(name: str) -> bool:
    """Tell whether a column of this name holds opinions. Weights and counts are as often a table's."""
    return _plain(name) in ("ratings", "score", "stars", "overall", "plays", "playcount") or _plain(
        name
    ).endswith("rating")
