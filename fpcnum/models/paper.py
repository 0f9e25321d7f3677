"""The methods of Ma, Goldfarb and Chen as lines in the table of candidates. Each runs only by name."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass

from fpcnum.data.dataset import Dataset
from fpcnum.linalg.maps import entry_map
from fpcnum.models.protocols import Outcome, Search, Solver
from fpcnum.solvers.exact.problem import Watch
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution


class PaperMethod(Solver):
    """The driver ``solve`` in the module of that name, with its default settings."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.methods = (name,)

    def obstacle(self, dataset: Dataset, options: Options) -> None:
        """Accept any entries."""

    def start(self, dataset: Dataset, options: Options, monitor: Monitor, watch: Watch) -> Search:
        """Return its one attempt."""
        module = importlib.import_module(f"fpcnum.solvers.paper.{self.name}")
        return OneAttempt(lambda: module.solve(entry_map(dataset.operator), options, monitor))


@dataclass
class OneAttempt(Search):
    """A solver that was asked for by name, so that its solution stands whatever it is."""

    solve: Callable[[], Solution]

    def attempt(self) -> Outcome:
        """Solve."""
        return Outcome.of(self.solve())
