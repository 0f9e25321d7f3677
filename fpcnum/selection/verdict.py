"""Whether the held-out entries vouch for a winner, and if not, why, in plain words."""

from typing import Any, NamedTuple

import numpy as np

REQUIRED_RATIO = 0.95  # A fit is of use if its RMSE is at most this share of the plain mean's.
MOST_UNCHECKED = 0.15  # Sparse rating files have up to a tenth of remote cells, in stray lines.


class Verdict(NamedTuple):
    """The reason for stopping, and what to tell a caller whose answer is not certain."""

    stop_reason: str
    advice: str = ""


def verdict(doubt: str, *, settled: bool, stop_reason: str | None, most_steps: int) -> Verdict:
    """Return the verdict on any winner of a race, given any `doubt` that the held-out entries leave."""
    if stop_reason and not settled:
        return Verdict(stop_reason)
    if doubt:
        return Verdict("undetermined", doubt)
    if not settled:
        return Verdict("max_iter", f"it had not settled after {most_steps} sweeps; go on with start=fit")
    return Verdict("tolerance")


class Errors(NamedTuple):
    """The evidence for estimates: two RMSEs in the data's units, and ratios of them in comparable ones.

    The `ratio` may be as high as its `limit`, and is expected to be `in_gaps` where entries are missing. A
    share of the cells is `unchecked`: they lie beyond a bottleneck, where no gain has been shown.
    """

    held_out_rmse: float
    baseline_rmse: float
    ratio: float
    limit: float
    in_gaps: float = 1.0
    unchecked: float = 0.0

    def details(self) -> dict[str, Any]:
        """Return the figures that the caller sees."""
        return {"held_out_rmse": self.held_out_rmse, "baseline_rmse": self.baseline_rmse}

    def doubt(self) -> str:
        """Return what keeps the entries from vouching for the estimates, or nothing if they do."""
        as_given = f"(held-out RMSE {self.held_out_rmse:.3g}, against {self.baseline_rmse:.3g})"
        # The largest column decides the RMSEs, which would then contradict a finding about them all.
        figures = as_given
        if not np.isclose(self.held_out_rmse, self.ratio * self.baseline_rmse, rtol=1e-3, atol=0):
            figures = f"(held-out RMSE {self.ratio:.2f} of the mean's, with each column on its own scale)"
        if self.ratio > REQUIRED_RATIO:
            finding = f"the estimates are not even {1 - REQUIRED_RATIO:.0%} better than the plain mean"
            return f"the entries predict little or nothing: {finding} {figures}; observe more of them"
        if self.limit >= 1:
            return f"the entries are too few to show that it beats the plain mean {figures}; observe more"
        if self.baseline_rmse < REQUIRED_RATIO * self.held_out_rmse:
            finding = f"it beats the plain mean overall, but is worse where the values are largest {as_given}"
            return f"{finding}; if they are skewed, fit their logarithms"
        if self.in_gaps > REQUIRED_RATIO:
            finding = f"it beats the plain mean {figures} only in rows and columns with many entries"
            return f"{finding}, and most gaps lie in the others; observe more entries there"
        if self.unchecked > MOST_UNCHECKED:
            finding = f"nothing vouches for the {self.unchecked:.0%} of the cells that are far from them"
            return f"the entries lie in blocks or a band, and {finding}; observe entries that link the parts"
        return ""


class Lists(NamedTuple):
    """The evidence for rankings: their NDCG@10, popularity's, and by how much the lead exceeds chance.

    It may be `of_the_latest` events, and the popularity may be that of `lately`.
    """

    ndcg: float
    popular: float
    margin: float
    is_of_the_latest: bool = False
    is_lately: bool = False

    def details(self) -> dict[str, Any]:
        """Return the figures that the caller sees."""
        if np.isnan(self.ndcg):
            return {}
        return {
            "held_out_ndcg": self.ndcg,
            "baseline_ndcg": self.popular,
            "held_out": "the latest events" if self.is_of_the_latest else "held-out entries",
            "baseline": "popular lately" if self.is_lately else "the most popular",
        }

    def doubt(self) -> str:
        """Return what keeps the entries from vouching for the lists, or nothing if they do."""
        if np.isnan(self.ndcg):
            return "there are too few entries to test its lists on"
        if self.margin > 0:
            return ""
        finding = "its lists are not clearly better than the most popular columns"
        if self.is_lately:
            finding += " lately"
        return f"{finding} (NDCG@10 {self.ndcg:.3g} against {self.popular:.3g}); more entries would help"
