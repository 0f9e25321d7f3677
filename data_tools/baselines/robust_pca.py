"""Robust PCA by the package `rpca`. The other one on PyPI, `pyrpca`, takes a full SVD in every step."""

import contextlib

import numpy as np

from data_tools.baselines.peers import Factors


def alternating_projections(matrix: np.ndarray, rank: int, tol: float, decay: float) -> Factors:
    """Run `rpca`, whose threshold falls by `decay`. It centres the columns, which takes a component."""
    import rpca

    model = rpca.RobustPCA(rank + 1, tol=tol, gamma=decay, verbose=False)
    with contextlib.redirect_stdout(None):
        model.fit(matrix)
    width = matrix.shape[1]
    return Factors(model.low_rank_ + model.mean_, np.ones(width), np.eye(width))
