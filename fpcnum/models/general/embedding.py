"""Complex entries on the real kernels' faster path: X of rank r as [Re X; Im X], of rank 2r.

That has half as many unknowns again, which costs nothing where the entries are ample. If no other real matrix
of its rank fits them, then no other complex one does.
"""

import dataclasses

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.attempt import Attempt
from fpcnum.models.general.model import ComplexFactors
from fpcnum.solvers.evidence import Evidence
from fpcnum.solvers.exact import driver
from fpcnum.solvers.exact.problem import TOL_SPREAD, Effort
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor


def attempt(entries: Compressed, options: Options, monitor: Monitor) -> tuple[Attempt | None, LowRank | None]:
    """Return an exact fit that determines every line; or else a start, if the fit has left only noise."""
    m = len(entries.indptr) - 1
    indptr = np.concatenate([entries.indptr, entries.indptr[1:] + entries.indptr[-1]])
    parts = np.concatenate([entries.values.real, entries.values.imag])
    operator = Sampling(Compressed(indptr, np.tile(entries.positions, 2), parts, entries.length))
    most = options.rank or options.max_rank
    doubled = dataclasses.replace(options, rank=None, max_rank=most and 2 * most)
    found = driver.search(operator, doubled, monitor, Effort(attempts=0))
    fit = found.recovery.fit
    left, right = fit.X.leading(fit.X.rank)
    whole = LowRank.from_factors(left[:m] + 1j * left[m:], right.astype(complex))
    rank = -(-fit.X.rank // 2)
    estimate = whole.leading(rank).scaled(operator.scale)
    # Matrices such as a real one times a phase have less than twice the rank, and would lose a part.
    is_whole = np.linalg.norm(whole.s[rank:]) <= TOL_SPREAD * options.tol * np.linalg.norm(whole.s)
    is_determined = all(known.all() for known in found.recovery.known)
    if not (fit.kind == "exact" and is_whole and is_determined):
        return None, estimate if fit.kind != "open" or monitor.stop_reason else None
    model = ComplexFactors.of(estimate.U * whole.s[:rank], estimate.V.conj(), fit.residual**2, operator.scale)
    none = np.zeros(0, np.int64)
    details = {"undetermined_rows": none, "undetermined_cols": none}
    return Attempt(
        "exact", model, Evidence(fit.residual, is_exact=True), entries.values, 1.0, details, estimate
    ), None
