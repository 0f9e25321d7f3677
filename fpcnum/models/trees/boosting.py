"""Growing one column's trees with LightGBM, and copying them into plain arrays.

Reference: Ke et al., LightGBM: a highly efficient gradient boosting decision tree, NIPS 2017.
"""

from typing import Any, NamedTuple

import numpy as np

from fpcnum._extras import optional_import
from fpcnum.linalg.trees import LEAF, NODE
from fpcnum.models.trees.model import Forest

SETTINGS: dict[str, Any] = {
    "learning_rate": 0.2,
    "num_leaves": 16,
    "min_data_in_leaf": 8,
    "lambda_l2": 3.0,
    "feature_fraction": 0.6,
    "max_bin": 127,
    "min_data_in_bin": 1,
}
# Each column has a thread of its own, so a seed gives the same trees on any number of cores.
_FIXED = {"objective": "l2", "num_threads": 1, "deterministic": True, "force_col_wise": True, "verbosity": -1}
_NODE_FIELDS = "split_feature", "decision_type", "left_child", "right_child"
_GAPS_GO_BELOW, _MET_GAPS = 2, 8  # Bits of a node's decision type.
FEWEST_VALUES = 20
CHECKED_SHARE = 0.2  # So many of a fold's values say when to stop.
STRIDE = 10  # The check is made after every so many trees.
WORTHWHILE = 0.004  # The growth ends unless a stride takes this share off the squared error.
MOST_TREES = 200


class TreeCount(NamedTuple):
    """How many `trees` a column wants, and the share of its squared error that is `remaining` after them."""

    trees: int
    remaining: float


def lightgbm() -> Any:
    """Return the module, or say how to install it."""
    return optional_import("lightgbm", "trees", "trees=True")


def grown_with_checks(table: np.ndarray, residuals: np.ndarray, seed: int) -> tuple[Forest | None, TreeCount]:
    """Grow trees for as long as they help on values that are kept from them."""
    if len(residuals) < FEWEST_VALUES:
        return None, TreeCount(0, 1.0)
    is_checked = np.random.default_rng(seed).permutation(len(residuals)) < CHECKED_SHARE * len(residuals)
    booster = _booster(table[~is_checked], residuals[~is_checked], seed)
    checked = table[is_checked]
    misses = residuals[is_checked]
    first = float(misses @ misses) or 1.0
    best = TreeCount(0, 1.0)
    for count in range(STRIDE, MOST_TREES + 1, STRIDE):
        if _has_run_out(booster, STRIDE):
            break
        misses = misses - booster.predict(checked, start_iteration=count - STRIDE, num_threads=1)
        remaining = float(misses @ misses) / first
        if remaining >= (1 - WORTHWHILE) * best.remaining:
            break
        best = TreeCount(count, remaining)
    return _forest(booster, best), best


def grown(table: np.ndarray, residuals: np.ndarray, seed: int, growth: TreeCount) -> Forest | None:
    """Grow so many trees on all the values."""
    booster = _booster(table, residuals, seed)
    _has_run_out(booster, growth.trees)
    return _forest(booster, growth)


def _booster(table: np.ndarray, residuals: np.ndarray, seed: int) -> Any:
    settings = SETTINGS | _FIXED | {"seed": seed, "boost_from_average": False}
    return lightgbm().Booster(settings, lightgbm().Dataset(table, residuals, params=settings))


def _has_run_out(booster: Any, count: int) -> bool:
    """Add so many trees, and tell whether none of them found a split."""
    return all([booster.update() for _ in range(count)])  # A list, since each must be tried.


def _forest(booster: Any, growth: TreeCount) -> Forest | None:
    """Read the trees from LightGBM's text, where a negative child is the complement of a leaf's number."""
    if not growth.trees:
        return None
    roots, nodes, values = [0], [], []
    text = booster.model_to_string(num_iteration=growth.trees).partition("end of trees")[0]
    for tree in text.split("\nTree=")[1:]:
        fields = dict(line.split("=", 1) for line in tree.splitlines() if "=" in line)
        leaves = np.array(fields["leaf_value"].split(), float)
        thresholds = np.array(fields["threshold"].split(), float)
        columns, decisions, *children = (np.array(fields[name].split(), int) for name in _NODE_FIELDS)
        below, above = (roots[-1] + np.where(child < 0, len(columns) + ~child, child) for child in children)
        # Where the trees met no gap, one counts as zero.
        gaps_go_below = np.where(decisions & _MET_GAPS, decisions & _GAPS_GO_BELOW, thresholds >= 0)
        nodes.append(np.column_stack([columns, below, above, np.where(gaps_go_below, below, above)]))
        nodes.append(np.full((len(leaves), NODE), LEAF))
        values += [thresholds, leaves]
        roots.append(roots[-1] + len(columns) + len(leaves))
    if not nodes:
        return None
    return Forest(
        np.array(roots[:-1], np.int32), np.vstack(nodes).astype(np.int32), np.hstack(values), growth.remaining
    )
