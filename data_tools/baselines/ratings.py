"""Other libraries' predictions of a split's held-out ratings."""

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from data_tools.held_out import HeldOut


def by_cmfrec(
    split: HeldOut,
    offsets: float,
    penalty: float,
    pattern: float,
    features: np.ndarray | None = None,
    weight: float = 1,
) -> np.ndarray:
    """Predict at 40 factors. The `offsets` have their own penalty, and `pattern` and `features` weights."""
    from cmfrec import CMF

    settings = {"add_implicit_features": pattern > 0, "w_implicit": pattern or 1.0, "verbose": False}
    with threadpool_limits(1, "blas"):  # It threads by itself.
        penalties = np.array([offsets] * 2 + [penalty] * 4, float)
        model = CMF(
            k=40, lambda_=penalties, precompute_for_predictions=False, w_item=float(weight), **settings
        )
        return model.fit(split.train, I=features).predict(split.test.row, split.test.col)


def by_myfm(split: HeldOut, samples: int = 200) -> np.ndarray:
    """Predict by Gibbs sampling at rank 10, with both sides' implicit features (Bayesian SVD++ flipped)."""
    import myfm

    train, test = split.train, split.test
    seen = sparse.csr_array((np.ones(train.nnz), train.coords), train.shape)
    blocks = [
        sparse.csr_matrix(
            sparse.hstack(
                [sparse.eye_array(side.shape[0]), side / np.sqrt(side.sum(axis=1).clip(1))[:, None]]
            )
        )
        for side in (seen, seen.T)
    ]
    fitted, asked = (list(map(myfm.RelationBlock, part.coords, blocks)) for part in (train, test))
    model, groups = myfm.MyFMRegressor(rank=10), [*train.shape, *train.shape[::-1]]
    model.fit(None, train.data, fitted, n_iter=samples, n_kept_samples=samples - 20, group_shapes=groups)
    return model.predict(None, asked)


def by_surprise(split: HeldOut) -> np.ndarray:
    """Predict with Surprise's SVD at its defaults."""
    import surprise

    train, test = split.train, split.test
    frame = pd.DataFrame({"user": train.row, "item": train.col, "rating": train.data})
    data = surprise.Dataset.load_from_df(frame, surprise.Reader(rating_scale=split.bounds))
    model = surprise.SVD(random_state=0).fit(data.build_full_trainset())
    return np.array([model.predict(user, item).est for user, item in zip(test.row, test.col, strict=True)])
