"""Check the arguments, find a cluster, and return the result."""

import dataclasses
import os
import sys
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from fpcnum._extras import optional_import
from fpcnum.api.arguments import check_start, checked_options, starting_point
from fpcnum.api.methods import check_method, chosen_method
from fpcnum.api.solving import Outline, result, solving
from fpcnum.data.bounds import by_position, check_bounds
from fpcnum.data.checks import real_array
from fpcnum.data.long import checked_columns, time_column
from fpcnum.distributed._internals import example_of
from fpcnum.io.saved.checkpoint import Checkpoint
from fpcnum.result.completion import Completion
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Callback

if TYPE_CHECKING:
    from dask.dataframe import DataFrame
    from distributed import Client

    from fpcnum.distributed._sharding import Fields


def complete(
    frame: "DataFrame",
    columns: Sequence[Any] = ("user", "item", "rating"),
    client: "Client | None" = None,
    *,
    method: str = "auto",
    rank: int | None = None,
    max_rank: int | None = None,
    tol: float = 1e-10,
    bounds: Any = None,
    start: Completion | None = None,
    max_time: float | None = None,
    rng: Any = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    weights: Any = None,
    robust: bool | None = None,
) -> Completion:
    """Complete a matrix whose entries are the rows of a Dask DataFrame.

    The entries are sharded by row and stay on the workers. If a worker is lost, the frame is read again
    and the solve goes on with the others.

    Parameters
    ----------
    frame : dask.dataframe.DataFrame
        One entry a row, in any order. Ids are labels, a NaN value is missing, and repeats are averaged.
    columns : sequence of names
        The columns that hold the row id, the column id and the value. Put the longer side first. Two
        columns are interactions, which are counted, and fitted by ``"implicit"``. That method adds repeats
        up, and finds any column of times as `Observed.from_frame` does.
    client : distributed.Client, optional
        By default the current client. If there is none, worker processes are started on this machine, for
        which a script needs the guard ``if __name__ == "__main__":``.
    method : {"auto", "exact", "bayes", "implicit"}
    rank, max_rank, tol, bounds, start, max_time, rng, progress, callback, checkpoint, robust
        As for `fpcnum.complete`. The callback runs, and the checkpoint is written, on the client.
    weights : name, optional
        The column that holds each entry's relative precision.

    Returns
    -------
    Completion
        It does not hold the entries, so for `top` use ``fit.fold_in(entries).top(rows)``. Its `details`
        add the numbers of ``entries``, of ``workers``, of ``restarts`` after losing one and of ``exchanges``
        between them, and the ``bytes_sent`` by the busiest while solving.

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``.
    """
    for module in ("distributed", "dask.dataframe"):
        optional_import(module, "dask", "completing on a cluster")
    from fpcnum.distributed._session import Session

    check_method(method, "shards", "on a cluster, ")
    limits = check_bounds(bounds)
    fields = _fields(frame, columns, weights, method)
    method = chosen_method(method, interactions=fields.value is None)
    check_start(start)
    settings = {
        "method": method,
        "rank": rank,
        "max_rank": max_rank,
        "tol": tol,
        "rng": rng,
        "robust": robust,
    }
    checked_options(None, **settings)
    kept = Checkpoint(checkpoint, **settings, sharded=True)

    def prepare(outline: Outline, scale: float, resolution: float) -> Options:
        shape = len(outline.row_labels), len(outline.col_labels)
        options = checked_options(shape, **settings)
        by_position(limits, shape[1], outline.col_labels)
        begin = starting_point(start, shape, outline, scale)
        return dataclasses.replace(options, tol=max(options.tol, resolution), start=begin)

    with solving(max_time, callback, progress) as monitor, kept, connected(client) as client:
        hashed, has_callback = checkpoint is not None, callback is not None
        session = Session(client, frame, fields, prepare, monitor, kept, max_time, hashed, has_callback)
        outcome, outline = session.run()
        fit = result(
            outcome,
            monitor.history,
            outline,
            by_position(limits, len(outline.col_labels), outline.col_labels),
        )
        kept.finish(outcome.stop_reason)
        return fit


def _fields(frame: Any, columns: Any, weights: Any, method: str) -> "Fields":
    """Return the columns to read, after the checks that need no data."""
    from fpcnum.distributed._sharding import Fields

    if not isinstance(frame, sys.modules["dask.dataframe"].DataFrame):
        raise TypeError(
            f"frame must be a Dask DataFrame, not {type(frame).__module__.partition('.')[0]}'s "
            f"{type(frame).__name__}; for data in memory, use fpcnum.complete"
        )
    present = list(frame.columns)
    names = checked_columns(present, columns)
    fields = Fields(*names)
    if weights is not None and fields.value is None:
        raise ValueError("weights need a column of values; for interactions, add a column of ones")
    if weights is not None:
        if not isinstance(weights, Hashable) or present.count(weights) != 1 or weights in names:
            raise ValueError(f"weights must name one of the frame's other columns, not {weights!r}")
        fields = fields._replace(weight=weights)
    for name in (fields.value, fields.weight):
        if name is not None and frame[name].dtype != object:
            real_array(example_of(frame)[name], f"column {name!r}")
    ranks = chosen_method(method, interactions=fields.value is None) == "implicit"
    time = time_column(frame, fields.used) if ranks else None
    return fields._replace(time=time, add_up=ranks or fields.value is None)


@contextmanager
def connected(client: Any) -> Iterator["Client"]:
    """Yield `client`, or else the current one, or else that of a new cluster on the loopback interface."""
    from distributed import Client, LocalCluster

    if client is None:
        with suppress(ValueError):
            client = Client.current()
    if client is None:
        with (
            LocalCluster(host="127.0.0.1", dashboard_address=None, processes=True) as cluster,
            Client(cluster, set_as_default=False) as own,
        ):
            yield own
        return
    if not isinstance(client, Client) or client.asynchronous:
        raise TypeError(f"client must be a distributed.Client that is not asynchronous, not {client!r}")
    if client.status != "running":
        raise ValueError(f"client is {client.status}; connect a new one")
    yield client
