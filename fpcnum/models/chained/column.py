"""What a chain needs of a column, and the column that has levels."""

from abc import ABC, abstractmethod

import numpy as np

from fpcnum.models.chained.context import Surroundings
from fpcnum.models.chained.inverse import PRIOR_ROWS, Likelihood, bootstrap, chosen

LOTS = 4  # Levels that depend on their neighbours' are drawn in so many turns, so that neighbours take turns.


class DrawnColumn(ABC):
    """A column whose `gaps` hold its latest draw. It gives traits from which the others are predicted."""

    def __init__(self, gaps: np.ndarray, context: Surroundings) -> None:
        self.gaps = np.flatnonzero(gaps)
        self.seen_count = np.count_nonzero(~gaps & context.is_fitted)
        self.context = context
        self.functions: list[
            DrawnColumn
        ] = []  # They would only repeat its last draw, and so do not predict it.
        self.follows_its_group = False

    def is_a_function_of(self, key: "DrawnColumn | None") -> None:
        """Note that it follows from another column, or else from a group."""
        if key is None:
            self.follows_its_group = True
        else:
            key.functions.append(self)

    @abstractmethod
    def traits(self) -> np.ndarray:
        """Return a line for each of its traits, centred and of a size near one."""

    @abstractmethod
    def draw(self, predictors: np.ndarray, rng: np.random.Generator) -> None:
        """Draw the parameters of its model, given a line for each of the `predictors`, and then its gaps."""

    def gaussian_rows(self) -> np.ndarray:
        """Return the gaps that may be set to any value of its first trait."""
        return self.gaps[:0]

    def set_first_trait(self, rows: np.ndarray, trait: np.ndarray) -> None:
        """Do that to some of them."""
        raise NotImplementedError


class Levels(DrawnColumn):
    """A column with a few levels, each of which has a row of `traits`."""

    def __init__(
        self, codes: np.ndarray, gaps: np.ndarray, traits: np.ndarray, context: Surroundings
    ) -> None:
        super().__init__(gaps, context)
        self.codes = codes.copy()
        self.of_levels = traits - traits[codes[context.is_fitted]].mean(axis=0)

    def traits(self) -> np.ndarray:
        """Return those of each row's level."""
        return self.of_levels.T[:, self.codes]

    def draw(self, predictors: np.ndarray, rng: np.random.Generator) -> None:
        """Draw each level by its share, times the likelihood of the rest of the row."""
        uses_neighbours = self.context.size > 0 and not self.follows_its_group

        def rest() -> np.ndarray:
            return (
                np.vstack([predictors, self.context.around(self.traits())]) if uses_neighbours else predictors
            )

        known = rest()
        weights = bootstrap(self.context.is_fitted, rng)
        likelihood = Likelihood.of(self.traits(), known, weights)
        shares = np.bincount(self.codes, weights, len(self.of_levels)) + PRIOR_ROWS
        intercepts = np.log(shares) - likelihood.penalties(self.of_levels)
        for lot in range(LOTS if uses_neighbours else 1):
            rows = self.gaps[self.gaps % LOTS == lot] if uses_neighbours else self.gaps
            if lot:
                known = rest()
            self.codes[rows] = chosen(likelihood.pulls(known[:, rows]) @ self.of_levels.T + intercepts, rng)
