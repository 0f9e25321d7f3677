"""Who may run, and the record of how each candidate fared."""

from typing import NamedTuple

from fpcnum.data.dataset import Dataset
from fpcnum.models.protocols import Candidate, Entrant, Solver, Standing
from fpcnum.selection.candidates import BASELINE, CANDIDATES
from fpcnum.solvers.options import Options


class Scoreboard:
    """What became of each line in the table of candidates."""

    def __init__(self, method: str) -> None:
        self.method = method
        self._standings: dict[str, Standing] = {}

    def admits(self, entrant: Entrant, dataset: Dataset, options: Options) -> bool:
        """Tell whether an entrant may run. If it is the method's and may not, note why."""
        if options.method not in entrant.methods:
            return False
        obstacle = _link_obstacle(entrant, options) or entrant.obstacle(dataset, options)
        if obstacle is not None:
            self.note(entrant, skipped=obstacle)
        return obstacle is None

    def note(self, entrant: Entrant, **facts: float | str | None) -> None:
        """Add some of a standing's fields."""
        standing = self._standings.get(entrant.name, Standing(entrant.name))
        self._standings[entrant.name] = standing._replace(**facts)  # type: ignore[arg-type]

    def forget(self, entrant: Entrant) -> None:
        """Drop what was noted of one that runs after all."""
        self._standings.pop(entrant.name, None)

    def standings(self, otherwise: str, shares: dict[str, float]) -> tuple[Standing, ...]:
        """Return every line's standing, given the winners' `shares`, and why any other has no score."""
        lines = []
        for entrant in [*CANDIDATES, BASELINE]:
            if entrant.name in shares:
                standing = self._standings.get(entrant.name, Standing(entrant.name))
                lines.append(standing._replace(weight=shares[entrant.name], skipped=None))
            elif entrant.name in self._standings:
                lines.append(self._standings[entrant.name])
            elif self.method in entrant.methods:
                lines.append(Standing(entrant.name, skipped=otherwise))
            else:
                lines.append(Standing(entrant.name, skipped=f"method={self.method!r} does not call on it"))
        return tuple(lines)


def _link_obstacle(entrant: Entrant, options: Options) -> str | None:
    if entrant.link == options.link:
        return None
    return f'it needs link="{entrant.link}"' if entrant.link else f'it has no link="{options.link}"'


class Plan(NamedTuple):
    """The candidates that may race: the `plain` ones, which can win alone, and those that only blend.

    The race is `on_table` if it is to end in a blend, for which its folds copy the table's gaps.
    """

    plain: list[Candidate]
    blending: list[Candidate]
    on_table: bool


def admitted_solver(dataset: Dataset, options: Options, board: Scoreboard) -> Solver | None:
    """Return the solver that gets all the entries before any race, if one does."""
    solvers = [entrant for entrant in CANDIDATES if isinstance(entrant, Solver)]
    return next((solver for solver in solvers if board.admits(solver, dataset, options)), None)


def plan_race(dataset: Dataset, options: Options, board: Scoreboard) -> Plan:
    """Ask every candidate whether it suits the data and the options."""
    candidates = [entrant for entrant in CANDIDATES if isinstance(entrant, Candidate)]
    admitted = [candidate for candidate in candidates if board.admits(candidate, dataset, options)]
    plain = [candidate for candidate in admitted if not candidate.only_blends]
    blending = [candidate for candidate in admitted if candidate.only_blends]
    on_table = bool(blending) or (may_blend(dataset, options) and needs_a_blend(dataset))
    return Plan(plain, blending, on_table)


def may_blend(dataset: Dataset, options: Options) -> bool:
    """Tell whether the method, the options and the size of the matrix allow a blend."""
    return options.method in BASELINE.methods and dataset.is_table and options.allows_full_rank(dataset.shape)


def needs_a_blend(dataset: Dataset) -> bool:
    """Tell whether a table asks for more than any one model of its entries answers."""
    return (
        dataset.widened is not None or dataset.has_lines_with_only_features or dataset.relations is not None
    )


def candidate_named(name: str) -> Candidate | None:
    """Return the candidate that owns a checkpoint."""
    named = [entrant for entrant in CANDIDATES if entrant.name == name and isinstance(entrant, Candidate)]
    return named[0] if named else None


def all_plain(options: Options) -> list[Candidate]:
    """Return the method's candidates that can win alone, whether or not they were admitted."""
    candidates = [entrant for entrant in CANDIDATES if isinstance(entrant, Candidate)]
    called = [each for each in candidates if options.method in each.methods and each.link == options.link]
    return [each for each in called if not each.only_blends]
