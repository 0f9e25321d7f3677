"""The methods of Ma, Goldfarb and Chen (2009), with the paper's options."""

from typing import Any

from fpcnum.api.paper_options import Call
from fpcnum.api.solving import solving
from fpcnum.data.checks import check_flag, check_integer, check_number, optional
from fpcnum.result.completion import Completion
from fpcnum.solvers.paper import bregman as _bregman
from fpcnum.solvers.paper import fpc as _fpc
from fpcnum.solvers.paper import fpca as _fpca
from fpcnum.solvers.run import Callback


def fpca(
    data: Any,
    *,
    mu: float | None = None,
    eta: float = 0.25,
    tau: float | None = None,
    xtol: float | None = None,
    max_inner: int | None = None,
    max_iter: int | None = None,
    sample_size: int | None = None,
    rank_cutoff: float | None = None,
    probabilities: str = "uniform",
    max_rank: int | None = None,
    start: Completion | None = None,
    rng: Any = 0,
    max_time: float | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Completion:
    """Recover a low-rank matrix by fixed point continuation with a sampled SVD.

    Giving any of `mu`, `xtol` and `max_inner` selects the paper's fixed schedule. Otherwise it runs to a
    relative residual of 1e-10; and if no low-rank matrix fits the entries, it chooses μ on a held-out
    tenth of them and warns. The method is from section 6 of Ma, Goldfarb and Chen (2009).

    Parameters
    ----------
    data : Observed, Measurements, array, masked array, DataFrame or sparse matrix
        As for `complete`, or general linear measurements.
    mu : float, optional
        The final weight μ of the nuclear norm, in the data's units. By default 1e-10·‖A*(b)‖₂.
    eta : float
        The factor by which μ falls from stage to stage.
    tau : float, optional
        The step size, at most 2/λmax(AᵀA); λmax is 1 for entries. The fixed schedule has 1/λmax.
    xtol : float, optional
        The relative change of X that ends a stage. The fixed schedule has 1e-6.
    max_inner : int, optional
        The paper's I_m: the most steps in each stage but the last, which may take 500. The fixed schedule
        has 500, or 20 if a side is 1000 or more.
    max_iter : int, optional
        The most steps in all. If it is given, the last stage may use all that are left.
    sample_size : int, optional
        The paper's c_s: how many lines of the longer side each step draws. By default 2·r_m − 2, where
        r_m is the largest rank that the data can determine. Unlike the paper's, that default is
        capped at half of the lines.
    rank_cutoff : float, optional
        The paper's ε_ks: components under this share of the largest are dropped. By default 1e-2.
    probabilities : {"uniform", "norm"}
        Whether lines are drawn uniformly or in proportion to their squared norms.
    max_rank, start, rng, max_time, progress, callback
        As for `complete`.

    Returns
    -------
    Completion
        Its history also has each step's ``mu``, ``k_s``, relative ``change`` and whether it was a ``retry``.

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``.
    """
    if probabilities not in ("uniform", "norm"):
        raise ValueError(f"probabilities must be 'uniform' or 'norm', not {probabilities!r}")
    with solving(max_time, callback, progress) as monitor:
        call = Call(data, max_rank, start, rng)
        settings = _fpca.FpcaSettings(
            **call.schedule(mu, eta, tau, xtol, max_inner, max_iter),
            sample_size=call.sample_size(sample_size),
            rank_cutoff=optional(check_number, rank_cutoff, "rank_cutoff", below=1),
            by_norm=probabilities == "norm",
        )
        return call.result(_fpca.fpca(call.A, settings, call.options, monitor), monitor)


def fpc(
    data: Any,
    *,
    mu: float | None = None,
    eta: float = 0.25,
    tau: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    debias: bool = False,
    noise_bound: float | None = None,
    accelerate: bool = True,
    path: bool = False,
    max_inner: int | None = None,
    max_iter: int | None = None,
    max_rank: int | None = None,
    start: Completion | None = None,
    rng: Any = 0,
    max_time: float | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Completion:
    """Minimise μ‖X‖* + ½‖A(X) − b‖² by fixed point continuation with exact shrinkage.

    The default μ is so small that the data is fitted exactly. For noisy data give `mu` or `noise_bound`.
    The method is from section 4 of Ma, Goldfarb and Chen (2009).

    Parameters
    ----------
    data, mu, eta
        As for `fpca`.
    tau : float, optional
        The step size, at most 2/λmax(AᵀA); by default 1/λmax. With `accelerate` the step is searched
        for, and `tau` is its upper limit.
    xtol : float, optional
        The relative change of X that ends a stage. By default 1e-10, and a step small beside τμ.
    gtol : float, optional
        If given, a stage also needs ‖UVᵀ + g/μ‖₂ − 1 < gtol (the paper's FPC2).
    debias : bool
        Whether to refit the singular values by non-negative least squares, whenever the steps have become
        small beside the gradient and at the end (the paper's FPC3).
    noise_bound : float, optional
        In place of `mu`: minimise ‖X‖* subject to ‖A(X) − b‖ ≤ noise_bound.
    accelerate : bool
        Whether to use momentum with restarts. False gives the paper's plain iteration.
    path : bool
        Whether to solve every stage in full and keep its answer. One that runs out of steps warns.
    max_inner : int, optional
        The most steps in each stage but the last, which may take 5000. By default 500.
    max_iter : int, optional
        As for `fpca`.
    max_rank, start, rng, max_time, progress, callback
        As for `complete`. A `max_rank` that binds keeps the answer from the optimum.

    Returns
    -------
    Completion
        Its details hold the final ``mu``, the ``objective``, and the ``duality_gap``, which bounds how
        far that is above the optimum. With `path`, ``details["path"]`` lists pairs of μ and a Completion.

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``.
    UserWarning
        If the answer has more unknowns than there are measurements.
    """
    if mu is not None and noise_bound is not None:
        raise ValueError("give mu or noise_bound, not both: each determines the other")
    with solving(max_time, callback, progress) as monitor:
        call = Call(data, max_rank, start, rng)
        settings = _fpc.FpcSettings(
            **call.schedule(mu, eta, tau, xtol, max_inner, max_iter),
            gtol=optional(check_number, gtol, "gtol"),
            debias=check_flag(debias, "debias"),
            noise_bound=call.noise_bound(noise_bound),
            accelerate=check_flag(accelerate, "accelerate"),
            path=check_flag(path, "path"),
        )
        return call.result(_fpc.fpc(call.A, settings, call.options, monitor), monitor)


def bregman(
    data: Any,
    rounds: int = _bregman.PAPER_ROUNDS,
    *,
    mu: float | None = None,
    eta: float = 0.25,
    tau: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    debias: bool = False,
    accelerate: bool = True,
    max_inner: int | None = None,
    max_iter: int | None = None,
    max_rank: int | None = None,
    start: Completion | None = None,
    rng: Any = 0,
    max_time: float | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Completion:
    """Minimise ‖X‖* subject to A(X) = b, by rounds of `fpc` that each add the residual back to b.

    This removes the bias that μ leaves, often down to rounding error (Ma, Goldfarb and Chen, 2009, §5).

    Parameters
    ----------
    data
        As for `fpca`.
    rounds : int
        How many penalised problems to solve. A larger `mu` needs more.
    mu, eta, tau, xtol, gtol, debias, accelerate, max_inner, max_iter
        As for `fpc`. Rounds after the first start from the last answer, at the final μ.
    max_rank, start, rng, max_time, progress, callback
        As for `complete`.

    Returns
    -------
    Completion
        Its details hold ``mu``, the relative ``residual``, ‖X‖* as ``objective``, and the ``duality_gap``.

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``, as when the relative residual stays over 1e-6.
    UserWarning
        If the answer has more unknowns than there are measurements.
    """
    rounds = check_integer(rounds, "rounds")
    with solving(max_time, callback, progress) as monitor:
        call = Call(data, max_rank, start, rng)
        settings = _fpc.FpcSettings(
            **call.schedule(mu, eta, tau, xtol, max_inner, max_iter),
            gtol=optional(check_number, gtol, "gtol"),
            debias=check_flag(debias, "debias"),
            accelerate=check_flag(accelerate, "accelerate"),
        )
        return call.result(_bregman.bregman(call.A, rounds, settings, call.options, monitor), monitor)
