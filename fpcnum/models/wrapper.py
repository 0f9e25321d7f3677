"""The base of the models that add something to another."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fpcnum.data.schema import Coded
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Pair
from fpcnum.models.model import FactorModel, Model


class Delegating(Model):
    """Leaves every question to an `inner` model, but for those that a subclass answers."""

    if TYPE_CHECKING:

        @property
        def inner(self) -> Model:
            """The model that answers."""

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.inner.shape

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        return self.inner.predict(rows, cols)

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return any standard deviation of a new observation at each pair."""
        return self.inner.std(rows, cols)

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        return self.inner.block(rows, cols)

    def factored(self) -> FactorModel:
        """Return the factors."""
        return self.inner.factored()

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return the estimates in cells with those scores."""
        return self.inner.from_scores(scores)

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Yield the draws."""
        return self.inner.draws(rng)

    def filled_categories(self) -> tuple[Coded, ...]:
        """Return the categories."""
        return self.inner.filled_categories()

    def experienced(self, entries: Compressed) -> Pair:
        """Return the pattern that is no longer offered."""
        return self.inner.experienced(entries)

    def is_sound(self) -> bool:
        """Tell whether the inner model is."""
        return self.inner.is_sound()


@dataclass(frozen=True, eq=False)
class Wrapper(Delegating, fields="inner"):
    """The same, where that model is stored by this name."""

    inner: Model
