"""Make the page of which options combine, by asking the candidates: ``python docs/option_table.py``."""

import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fpcnum.api.arguments import dataset_of
from fpcnum.api.methods import METHODS
from fpcnum.data.containers import as_observed
from fpcnum.data.dataset import Dataset
from fpcnum.data.features import Features
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.protocols import Candidate, Entrant
from fpcnum.selection.candidates import CANDIDATES
from fpcnum.selection.plan import Scoreboard
from fpcnum.solvers.options import Options

PAGE = Path(__file__).parent / "reference" / "options.md"
# Each column's change to the usual call, and the field of `Method` without which the call is refused.
COLUMNS: dict[str, tuple[dict[str, Any], str]] = {
    "no option": ({}, ""),
    "`weights`": ({"weights": True}, "weights"),
    "features": ({"features": True}, "features"),
    "a low `rank`": ({"rank": 2}, ""),
    "`ordered=False`": ({"ordered": False}, ""),
    "`trees`": ({"trees": True}, "trees"),
    "`link`": ({"link": "logit"}, "link"),
    "a cluster": ({"is_sharded": True}, "shards"),
}
INTRODUCTION = """# Which options combine

An option is used or refused by name, and never ignored. This table is made by asking each candidate,
on data that suits it:

- **yes**: it may run;
- **races**: it does not use the option, but competes with those that do;
- **no**: it is skipped, and `fit.candidates` says why;
- **error**: the method that calls on it refuses the option.

"""
REST = """
The method `auto` calls on the candidates of `exact` and of `bayes`. These options concern a whole method:

{methods}

`ordered=True` and `trees=True` are refused beside a low `rank`, and `link` beside those two or `robust=True`.
A declared `structure` goes with neither `trees` nor `link`, and has
[limits of its own](../guides/structure.md#limits).
"""


def tables() -> Iterator[pd.DataFrame]:
    """Yield tables among which every candidate finds one that suits it."""
    rng = np.random.default_rng(0)
    for rows, columns in ((480, 3), (480, 10), (60, 80), (60, 300)):
        cycle = np.sin(2 * np.pi * np.arange(rows) / 12)[:, None]
        walk = np.cumsum(rng.normal(0, 0.1, (rows, columns)), axis=0)
        frame = pd.DataFrame(np.exp(cycle + walk + 0.1 * rng.normal(size=(rows, columns))))
        yield frame.mask(rng.random(frame.shape) < 0.1)
    groups = np.repeat(np.arange(60), 6)
    effects = pd.DataFrame(np.exp(rng.normal(size=(60, 4))[groups] + 0.3 * rng.normal(size=(360, 4))))
    yield effects.mask(rng.random(effects.shape) < 0.1).assign(school=[f"S{k}" for k in groups])
    units = pd.DataFrame(rng.normal(size=(300, 2)) @ rng.normal(size=(2, 30)) * np.logspace(0, 4, 30))
    yield units.mask(rng.random(units.shape) < 0.5)


def described(frame: pd.DataFrame, options: Options, change: dict[str, Any]) -> Dataset:
    """Return a table as the candidates see it under some `change`."""
    rng = np.random.default_rng(0)
    observed = as_observed(frame, rng.uniform(1, 2, frame.shape) if "weights" in change else None)
    features = Features(rng.normal(size=(len(frame), 2)) if "features" in change else None, None)
    dataset = dataset_of(observed, features, change.get("ordered"), options)
    if "is_sharded" in change:
        return Dataset(Sampling(dataset.operator.entries, allreduce=lambda total: total))
    return dataset


def admitted(change: dict[str, Any]) -> set[str]:
    """Return the names of the candidates that may run on some table."""
    plain = Options(np.random.default_rng(0), method="auto")
    options = dataclasses.replace(
        plain, **{key: change[key] for key in change.keys() & {"rank", "trees", "link"}}
    )
    names = set()
    for frame in tables():
        dataset = described(frame, plain, change)
        for entrant in CANDIDATES:
            own = dataclasses.replace(options, method=method_of(entrant))
            # One that must be asked for is asked for beside the option, if the two go together.
            if change and not change.keys() & {"trees", "link"}:
                own = dataclasses.replace(own, trees=entrant.link is None, link=entrant.link)
            if Scoreboard(own.method).admits(entrant, dataset, own):
                names.add(entrant.name)
    return names


def method_of(entrant: Entrant) -> str:
    """Return the method that calls on a candidate, other than ``"auto"``."""
    return next(method for method in entrant.methods if method != "auto")


def cell(entrant: Entrant, needs: str, names: set[str]) -> str:
    """Return the word for a candidate under an option."""
    if needs and not getattr(METHODS[method_of(entrant)], needs):
        return "error"
    if entrant.name not in names:
        return "no"
    is_unused = isinstance(entrant, Candidate) and not getattr(entrant, f"uses_{needs}", True)
    return "races" if is_unused else "yes"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    """Return a table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def page() -> str:
    """Return the page. Candidates that fare alike share a line."""
    with warnings.catch_warnings(action="ignore"):
        columns = [(needs, admitted(change)) for change, needs in COLUMNS.values()]
    alike: dict[tuple[str, ...], list[str]] = {}
    for entrant in CANDIDATES:
        cells = (f"`{method_of(entrant)}`", *(cell(entrant, needs, names) for needs, names in columns))
        name = entrant.name.removesuffix(" of logarithms or roots")
        if name not in alike.setdefault(cells, []):
            alike[cells].append(entrant.name)
    rows = [["; ".join(names), *cells] for cells, names in alike.items()]

    whole = {
        "`robust=True`": "robust",
        "`ordered=True`": "ordered",
        "`checkpoint`": "checkpoints",
        "A symmetric or PSD `structure`": "symmetry",
        "Any other `structure`": "any_structure",
    }
    takers = [
        [option, ", ".join(f"`{name}`" for name, method in METHODS.items() if getattr(method, field))]
        for option, field in whole.items()
    ]
    by_method = markdown(["option", "taken by"], takers)
    return (
        INTRODUCTION
        + markdown(["candidate", "method", *COLUMNS], rows)
        + "\n"
        + REST.format(methods=by_method)
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
