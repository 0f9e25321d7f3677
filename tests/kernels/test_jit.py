"""Each test pins a part of Numba that is not in its documented interface."""

import re
from pathlib import Path

import numba
import numpy as np
import pytest

from fpcnum.kernels import gaussian, jit, vector


def test_the_option_nrt_still_turns_off_allocation():
    with pytest.raises(numba.NumbaError, match="NRT"):
        jit.subroutine(lambda n: np.zeros(n)).compile("(int64,)")


def test_the_event_numba_compile_is_still_sent():
    calls = []
    stop = jit.watch_compiling(lambda: calls.append(1))
    numba.njit(lambda: 1)()
    stop()
    assert calls


def test_a_dispatchers_stats_still_have_a_cache_path():
    assert Path(jit.cache_folder(gaussian.posteriors)).is_dir()


def test_cgutils_still_has_what_the_vector_operations_use():
    used = set(re.findall(r"cgutils\.(\w+)", Path(vector.__file__).read_text(encoding="utf-8")))
    assert used and not used - set(dir(jit.cgutils))


def test_the_hosts_features_are_still_listed_with_signs():
    assert re.search(r"[+-]\w+", jit.get_host_cpu_features())
