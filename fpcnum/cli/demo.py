"""``fpcnum demo``: a problem with a known answer."""

import argparse
import time
from contextlib import closing

import numpy as np

from fpcnum.api.complete import complete
from fpcnum.cli.arguments import check_outputs
from fpcnum.cli.pictures import check_plot, write_plot
from fpcnum.cli.report import Report
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import Observed
from fpcnum.kernels.native.dispatch import Watch
from fpcnum.result.completion import Completion

_ENTRIES_PER_UNKNOWN = 6


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Recover a random low-rank matrix from a few entries, and print the true error."""
    n, rank = arguments.size, arguments.rank
    if rank > n:
        raise ValueError(f"--rank {rank} is too large: the largest rank of a {n} × {n} matrix is {n}")
    check_outputs([arguments.plot], [])
    check_plot(arguments.plot)
    rng = np.random.default_rng(arguments.seed)
    count = min(max(_ENTRIES_PER_UNKNOWN * rank * (2 * n - rank), int(4 * n * np.log(n))), 9 * n * n // 10)
    require_memory(64 * count, f"a demo with {count:,} entries", "lower --size or --rank")
    left, right = rng.standard_normal((2, n, rank))
    observed = _sampled(left, right, count, rng)
    report.add_shape(observed.shape, len(observed))
    began = time.perf_counter()
    with closing(Watch()) as compiling:
        fit = complete(observed, method=arguments.method, rng=rng)
    seconds = time.perf_counter() - began - compiling.seconds
    report.add_fit(fit)
    report.add_time(seconds)
    if compiling.seconds:
        text = f"{compiling.seconds:.1f} s more, once only"
        report.add("compiling", text, compiling_seconds=compiling.seconds)
    error = _relative_error(fit, left, right)
    report.add("true rank", str(rank), true_rank=rank)
    report.add("true error", f"{error:.1e} (relative, over all {n * n:,} entries)", error=error)
    if arguments.plot is not None:
        write_plot(arguments.plot, fit, observed)
        report.add("plot", arguments.plot, plot=arguments.plot)


def _sampled(left: np.ndarray, right: np.ndarray, count: int, rng: np.random.Generator) -> Observed:
    n = len(left)
    rows, cols = np.divmod(rng.choice(n * n, count, replace=False, shuffle=False), n)
    values = np.zeros(count)
    for a, b in zip(left.T, right.T, strict=True):
        values += a[rows] * b[cols]
    return Observed(rows, cols, values, (n, n))


def _relative_error(fit: Completion, left: np.ndarray, right: np.ndarray) -> float:
    def norm(a: np.ndarray, b: np.ndarray) -> float:
        """Return ‖a·bᵀ‖ through QR, which keeps a small difference accurate."""
        return float(np.linalg.norm(a @ np.linalg.qr(b).R.T))

    return norm(np.hstack([fit.U * fit.s, -left]), np.hstack([fit.Vt.T, right])) / norm(left, right)
