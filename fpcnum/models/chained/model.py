"""A table's model together with its rows, from which the parameters of each draw are learned afresh."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fpcnum.models.chained.rows import KeptRows
from fpcnum.models.model import Model, NewRows
from fpcnum.models.wrapper import Wrapper


@dataclass(frozen=True, eq=False)
class Chained(Wrapper, form="chained", fields="rows origin"):
    """A model and its `rows`. Once new ones are folded in, it is theirs, and `origin` is the fitted rows'."""

    rows: KeptRows
    origin: Model | None = None

    def given(self, new: NewRows) -> Model:
        """Return the model of new rows."""
        inner = self.inner.given(new)
        if self.rows.turned:
            return inner
        return Chained(inner, self.rows.beside(new), origin=self.origin or self.inner)

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Yield completed tables, one after another from a Markov chain."""
        from fpcnum.models.chained.layout import drawn_tables

        estimators = [self.inner] if self.origin is None else [self.origin, self.inner]
        return drawn_tables(self.rows, estimators, rng)

    def is_sound(self) -> bool:
        """Tell whether there is a step and a place for each row, since kernels read those."""
        time = self.rows.time
        count = self.shape[1] if self.rows.turned else self.shape[0]
        is_timed = time is None or len(time.steps) == len(time.sequence) == count
        return is_timed and self.inner.is_sound()
