"""What a fit keeps so that it can be updated: its data, the caller's choices, and its tuning."""

from typing import Any, NamedTuple

import numpy as np

from fpcnum.data.events import Events
from fpcnum.data.features import Features
from fpcnum.data.observed import (
    Observed,
    assembled,
    entries_of,
    events_of,
    resolution_of,
    schema_of,
    with_resolution,
)
from fpcnum.data.schema import Schema
from fpcnum.linalg.compressed import Compressed

State = dict[str, np.ndarray]


class Choices(NamedTuple):
    """The options of `complete` that shape a fit."""

    method: str
    rank: int | None
    max_rank: int | None
    robust: bool | None
    ordered: bool | None
    structure: str | None
    trees: bool
    link: str | None


class Kept(NamedTuple):
    """The fitted data but for its labels, and the `choices`. The `tuning` was found on so many entries."""

    entries: Compressed
    events: Events
    schema: Schema
    resolution: float
    features: Features
    choices: Choices
    tuning: State | None
    tuned_on: int

    @classmethod
    def of(
        cls, observed: Observed, features: Features, choices: Choices, tuning: State | None, tuned_on: int
    ) -> "Kept":
        """Share the arrays of those entries."""
        parts = entries_of(observed), events_of(observed), schema_of(observed), resolution_of(observed)
        return cls(*parts, features, choices, tuning, tuned_on)

    def observed(self, row_labels: Any, col_labels: Any) -> Observed:
        """Return the data under the fit's labels."""
        observed = assembled(self.entries, self.events, (row_labels, col_labels), self.schema)
        return with_resolution(observed, self.resolution)

    def record(self) -> dict[str, Any]:
        """Return it in plain containers."""
        by_name = {name: getattr(self, name)._asdict() for name in ("entries", "features", "choices")}
        return self._asdict() | by_name | {"events": self.events.record(), "schema": self.schema.record()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Kept":
        """Undo `record`."""
        parts: dict[str, Any] = {
            "entries": Compressed(**record["entries"]),
            "events": Events.from_record(record["events"]),
            "schema": Schema.from_record(record["schema"]),
            "features": Features(**record["features"]),
            "choices": Choices(**record["choices"]),
        }
        return cls(**record | parts)

    def is_sound(self, shape: tuple[int, int]) -> bool:
        """Tell whether what was read from a file suits a fit of that shape."""
        entries = self.entries
        times = self.events.times
        has_its_times = times is None or times.shape == entries.values.shape
        return (len(entries.indptr) - 1, entries.length) == shape and entries.is_sound() and has_its_times
