"""Feature tracks and lighting: the classic tests of least-squares factorization with missing data."""

from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from data_tools import jester
from data_tools.folder import find


class Optimum(NamedTuple):
    """A rank, and the best known RMS on the observed entries at that rank."""

    rank: int
    rms: float


# Hong & Fitzgibbon (2015), Secrets of Matrix Factorization, Table 4.
BEST_KNOWN = {
    "dino": Optimum(4, 1.134558),
    "dino_trimmed": Optimum(4, 1.084673),
    "giraffe": Optimum(6, 0.322795),
    "face": Optimum(4, 0.022259),
    "jester1": Optimum(7, 3.678013),
}


def load(name: str) -> np.ndarray:
    """Return the table of that name in `BEST_KNOWN`, with NaN in its gaps."""
    if name == "jester1":
        return jester.load()
    arrays = loadmat(find(f"factorization/{name}.mat"))
    return np.where(arrays["W"] > 0, arrays["M"], np.nan)  # The files hold numbers outside the mask too.
