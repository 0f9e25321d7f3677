"""Each test pins a part of Numba that is not in its documented interface."""

import re
from pathlib import Path

import numba
import numpy as np
import pytest

from fpcnum.kernels import jit, vector
from fpcnum.kernels.native import entry, target


def test_the_option_nrt_still_turns_off_allocation():
    with pytest.raises(numba.NumbaError, match="NRT"), jit.compiling_for(target.current()):
        jit.lowered(lambda n: np.zeros(n), [numba.int64])


def test_lowering_still_leaves_the_optimising_to_us():
    def doubled(x):
        for i in range(len(x)):
            x[i] *= 2

    with jit.compiling_for(target.current()):
        (text,) = jit.lowered(doubled, [numba.float64[::1]]).library.modules
    assert "alloca" in text and "vector.body" not in text


@pytest.mark.parametrize("module", [vector, entry])
def test_cgutils_still_has_what_is_used_of_it(module):
    used = set(re.findall(r"cgutils\.(\w+)", Path(module.__file__).read_text(encoding="utf-8")))
    assert used and not used - set(dir(jit.cgutils))
