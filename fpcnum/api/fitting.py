"""From checked entries to a result, by the usual way through: dataset, race, verdict."""

import dataclasses
from typing import NamedTuple

from fpcnum.api.arguments import dataset_of, operator_of, starting_point
from fpcnum.api.earlier import Precedent
from fpcnum.api.solving import Outline, result
from fpcnum.data.bounds import Bounds
from fpcnum.data.dataset import Dataset
from fpcnum.data.features import Features
from fpcnum.data.observed import Observed, entries_of, with_matrix
from fpcnum.data.structure import Structure
from fpcnum.io.saved.checkpoint import Checkpoint, checksum, fingerprint
from fpcnum.models.protocols import Outcome
from fpcnum.result.completion import Completion
from fpcnum.result.kept import Choices, Kept
from fpcnum.selection.flow import select
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

UPDATABLE = ("bayes", "implicit")


class Task(NamedTuple):
    """The entries as they were `given`, and as they are `observed` under their `structure` and `features`."""

    given: Observed
    observed: Observed
    structure: Structure
    features: Features
    choices: Choices
    bounds: Bounds | None


def fitted(
    task: Task,
    options: Options,
    monitor: Monitor,
    *,
    start: Completion | None = None,
    precedent: Precedent | None = None,
    keeper: Checkpoint | None = None,
) -> Completion:
    """Return the fit. It keeps the tuning of any `precedent`, and otherwise goes on from any `start`."""
    observed = task.observed
    structure = task.structure
    options = dataclasses.replace(options, trees=task.choices.trees, link=task.choices.link)
    dataset = dataset_of(structure.to_be_fitted(observed), task.features, task.choices.ordered, options)
    options = dataclasses.replace(options, tol=max(options.tol, dataset.resolution))
    if precedent is None:
        options = dataclasses.replace(
            options, start=starting_point(start, dataset.shape, observed, dataset.scale)
        )
    else:
        options = dataclasses.replace(options, earlier=precedent.earlier)
    if keeper is not None:
        keeper.open(dataset.shape, _fingerprint(dataset, task))
        options = dataclasses.replace(options, resume=keeper.state)

    outcome = _selected(dataset, structure, options, monitor)
    del dataset  # Its copies of the entries are not needed from here on.
    tuned_on = len(task.given) if precedent is None else precedent.tuned_on
    kept = _kept(task, outcome, tuned_on)
    outline = _outline(task, outcome)
    return result(outcome, monitor.history, outline, task.bounds, kept, defers_the_svd=precedent is not None)


def _fingerprint(dataset: Dataset, task: Task) -> int:
    """Return that of the entries as the caller gave them, and not of their mirror images."""
    operator = operator_of(task.given) if task.structure.is_symmetric else dataset.operator
    return fingerprint(operator.entries) + checksum(task.features)


def _selected(dataset: Dataset, structure: Structure, options: Options, monitor: Monitor) -> Outcome:
    if structure.mirror is None:
        outcome = select(dataset, options, monitor)
    else:
        from fpcnum.structured.symmetric import select_square

        outcome = select_square(dataset, structure, dataclasses.replace(options, earlier=None), monitor)
        outcome.tuning = None
    if "structure" not in outcome.details:
        outcome.hint = outcome.hint or structure.hint
    return outcome


def _kept(task: Task, outcome: Outcome, tuned_on: int) -> Kept | None:
    is_declared_symmetric = task.structure.is_declared and task.structure.is_symmetric
    if outcome.method not in UPDATABLE or is_declared_symmetric:
        return None
    observed = task.given if task.structure.is_symmetric else task.observed
    return Kept.of(observed, task.features, task.choices, outcome.tuning, tuned_on)


def _outline(task: Task, outcome: Outcome) -> Outline:
    """Return that of the entries as they were fitted. Only a declared symmetry changes what `top` offers."""
    structure = task.structure
    if structure.is_declared or structure.mirror is None or not outcome.model.is_symmetric:
        return Outline.of(task.observed, outcome)
    outline = Outline.of(with_matrix(task.observed, structure.mirror.whole), outcome)
    return outline._replace(seen=outcome.model.experienced(entries_of(task.given)))
