"""How a family's files are read."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from data_tools.realistic.parts import Family, Generator, Made
from fpcnum.io.options import ReadOptions
from fpcnum.io.reading import Document, read_document
from fpcnum.io.source import open_source

SIZES = (12, 40, 150, 600, 3000)


def _read(content: bytes, **options: Any) -> Document:
    """Read a file. Any doubt whether it is a table is raised, as a `UserWarning`."""
    with warnings.catch_warnings(action="ignore"), open_source(io.BytesIO(content)) as source:
        warnings.filterwarnings("error", '.*layout="table" if it is one')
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

    A warning that doubts the reading counts as a question, even if that is right. A question none of whose
    answers gives the right reading is "ill asked".
    """
    separator = str(rng.choice([",", ",", "\t", ";"]))
    content = made.frame.to_csv(index=False, sep=separator).encode()
    try:
        return "meant" if _is_as_meant(_read(content), made) else "misread"
    except (ValueError, UserWarning) as error:
        advice = _advice(str(error))
    for options in advice:
        with suppress(ValueError):
            if _is_as_meant(_read(content, **options), made):
                return "asked"
    return "ill asked"


def drawn(family: Family, seed: int) -> tuple[Made, Generator]:
    """Return a family's file of that seed."""
    rng = np.random.default_rng([seed, *family.__name__.encode()])
    return family(rng, int(rng.choice(SIZES))), rng


def outcomes(families: Sequence[Family], seeds: range) -> Counter[str]:
    """Count the outcomes of each family's files of those seeds."""
    return Counter(outcome(*drawn(family, seed)) for family in families for seed in seeds)
