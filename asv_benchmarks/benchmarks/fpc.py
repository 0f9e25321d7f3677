"""FPC beside fancyimpute's SoftImpute, which minimises the same objective; and FPC's other modes."""

import time

import numpy as np

import fpcnum
from data_tools.problems import entries, random_problem

# Both must come this close to the optimum, relatively.
ACCURACY = 1e-4
MU, RANK = 15.0, 10
XTOLS = {"fpc, xtol=1e-3": 1e-3, "fpc": None}


def noisy_problem():
    """Return 2000×2000 of rank 10, with 10% observed under 10% noise. The noise's spectrum ends near 9."""
    problem = random_problem(2000, RANK, 400_000, 0, noise=0.1)
    return problem, fpcnum.Observed(problem.rows, problem.cols, problem.values, problem.shape)


def objective(problem, U, s, Vt):
    """Return μ‖X‖* + ½‖A(X) − b‖² for X's SVD."""
    residual = entries(U * s, Vt.T, problem.rows, problem.cols) - problem.values
    return MU * s.sum() + residual @ residual / 2


def soft_impute_seconds(problem, target, limit=600):
    """Return when SoftImpute first reaches the `target` objective, leaving out the time to watch it.

    It is told the rank, which lets it use a randomised SVD: many times quicker than its default.
    """
    import fancyimpute.soft_impute
    import fancyimpute.solver
    from sklearn.utils import check_array
    from sklearn.utils.extmath import randomized_svd

    # It passes a keyword that scikit-learn has since renamed.
    for module in (fancyimpute.solver, fancyimpute.soft_impute):
        module.check_array = lambda X, force_all_finite: check_array(X, ensure_all_finite=force_all_finite)

    def watched_svd(*args, **options):
        nonlocal watching
        U, s, Vt = randomized_svd(*args, **options)
        paused = time.perf_counter()
        if objective(problem, U, np.maximum(s - MU, 0), Vt) <= target:
            raise StopIteration(paused - began - watching)
        watching += time.perf_counter() - paused
        return U, s, Vt

    table = np.full(problem.shape, np.nan)
    table[problem.rows, problem.cols] = problem.values
    solver = fancyimpute.SoftImpute(
        MU, convergence_threshold=0, max_iters=limit, max_rank=RANK, verbose=False
    )
    fancyimpute.soft_impute.randomized_svd = watched_svd
    began, watching = time.perf_counter(), 0.0
    try:
        solver.fit_transform(table)
    except StopIteration as reached:
        return reached.value
    finally:
        fancyimpute.soft_impute.randomized_svd = randomized_svd
    raise AssertionError("SoftImpute did not reach the objective")


def side_by_side():
    """Return the seconds of whole calls of `fpc`, to the same accuracy and to its own, and the peer's."""
    problem, data = noisy_problem()
    best = fpcnum.fpc(data, mu=MU)
    target = (objective(problem, best.U, best.s, best.Vt) - best.details["duality_gap"]) * (1 + ACCURACY)
    measured = {}
    for name, xtol in XTOLS.items():
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            fit = fpcnum.fpc(data, mu=MU, xtol=xtol)
            seconds.append(time.perf_counter() - began)
        assert objective(problem, fit.U, fit.s, fit.Vt) <= target
        measured[name] = float(np.median(seconds))
    return measured | {"SoftImpute": soft_impute_seconds(problem, target)}


class SoftImpute:
    """The target is to reach the same objective 20 times sooner."""

    def setup_cache(self):
        return side_by_side()

    def track_seconds(self, measured, solver):
        return measured[solver]

    track_seconds.params, track_seconds.param_names = [*XTOLS, "SoftImpute"], ["solver"]
    track_seconds.unit = "seconds"

    def track_speed_up(self, measured, solver):
        return measured["SoftImpute"] / measured[solver]

    track_speed_up.params, track_speed_up.param_names = list(XTOLS), ["solver"]
    track_speed_up.unit = "times"


class Modes:
    """Each way of using the exact shrinkage step, with the error that it must reach."""

    MODES = {
        "mu": (fpcnum.fpc, {"mu": MU}, 0.1, 0.1),
        "debias": (fpcnum.fpc, {"mu": MU, "debias": True}, 0.1, 0.05),
        "noise_bound": (fpcnum.fpc, {"noise_bound": 220.0}, 0.1, 0.1),
        "exact": (fpcnum.fpc, {}, 0.0, 1e-9),
        "bregman": (fpcnum.bregman, {}, 0.0, 1e-13),
    }
    params = list(MODES)
    param_names = ["mode"]

    def setup(self, mode):
        self.problem = p = random_problem(2000, RANK, 400_000, 0, noise=self.MODES[mode][2])
        self.data = fpcnum.Observed(p.rows, p.cols, p.values, p.shape)

    def _solve(self, mode):
        method, options, _, bound = self.MODES[mode]
        error = self.problem.error(method(self.data, **options))
        assert error <= bound, f"error {error:.2e} is over {bound:.0e}"
        return error

    def time_solve(self, mode):
        self._solve(mode)

    def peakmem_solve(self, mode):
        self._solve(mode)

    def track_error(self, mode):
        return self._solve(mode)

    track_error.unit = "relative error"
