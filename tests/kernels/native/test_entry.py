"""Calls from Python into compiled code, on toy kernels."""

import math
import pickle
import sys
import threading

import numpy as np
import pytest

from fpcnum.kernels import jit
from fpcnum.kernels.native import compiler, elf, loader, target
from fpcnum.kernels.native.signature import Specialisation, type_of


@pytest.fixture(params=["our linker", "LLVM's"])
def entry_for(request, monkeypatch):
    if request.param == "LLVM's":
        monkeypatch.setattr(elf, "link", lambda code, function: None)

    def compile_and_load(function, *example):
        monkeypatch.setitem(jit.SOURCES, "graph.toy", function)
        return loader.load(compiler.compiled(Specialisation("graph.toy", type_of(example)), target.current()))

    return compile_and_load


def weighted_sum(count, pair, nothing):
    matrix, weight = pair
    total = 0.0
    for i in range(count):
        for j in range(matrix.shape[1]):
            total += weight * (i + 1) * matrix[i, j]
    return total


MATRIX = np.arange(12.0).reshape(3, 4)
READ_ONLY = np.frombuffer(MATRIX.tobytes()).reshape(3, 4)
CALLS = [
    (2, (MATRIX, 0.5), None),
    (np.int32(2), (MATRIX, np.float32(0.5)), None),
    (True, (READ_ONLY, np.float64(3)), None),
    (3, (pickle.loads(pickle.dumps(MATRIX)), 1.5), None),
    (3, (MATRIX.view(np.recarray), 1.5), None),
    (2, (MATRIX[::-1, ::2], 0.5), None),
    (2, (MATRIX.T, 0.5), None),
    (2, (MATRIX.astype(np.float32), 0.5), None),
    (2, (MATRIX.astype(np.int64), 0.5), None),
    (2, (MATRIX[None], 0.5), None),
    (2.0, (MATRIX, 0.5), None),
    (2, (MATRIX, 1), None),
    (2, (MATRIX, 0.5, 0), None),
    (2, MATRIX, None),
    (2, (MATRIX, 0.5), 0),
    (2, (MATRIX, 0.5)),
]


@pytest.mark.parametrize("example", [CALLS[0], CALLS[5]], ids=["contiguous", "strided"])
def test_an_entry_runs_exactly_the_calls_of_its_own_types(example, entry_for):
    entry = entry_for(weighted_sum, *example)
    taken = 0
    for call in CALLS:
        if type_of(call) == type_of(example):
            assert entry(*call) == pytest.approx(weighted_sum(*call))
            taken += 1
        else:
            assert entry(*call) is NotImplemented, call
    assert 2 <= taken <= 5


@pytest.mark.parametrize("odd", [MATRIX.astype(MATRIX.dtype.newbyteorder()), MATRIX.astype(complex), [[1.0]]])
def test_what_no_kernel_takes_is_refused(odd, entry_for):
    assert entry_for(weighted_sum, *CALLS[0])(1, (odd, 0.5), None) is NotImplemented
    with pytest.raises(TypeError, match="a kernel cannot take"):
        type_of(odd)


def test_results_keep_their_kinds_and_no_reference_leaks(entry_for):
    results = [entry_for(function, 1)(7) for function in (lambda n: n > 3, lambda n: -n, lambda n: None)]
    assert results == [True, -7, None] and results[0] is True
    entry = entry_for(weighted_sum, *CALLS[0])
    before = sys.getrefcount(MATRIX), sys.getrefcount(NotImplemented)
    for _ in range(1000):
        entry(*CALLS[0])
        entry(*CALLS[-2])
    assert (sys.getrefcount(MATRIX), sys.getrefcount(NotImplemented)) == before


def test_failures_become_exceptions(entry_for):
    entry = entry_for(lambda step: len(range(0, 10, step)), 1)
    assert entry(3) == 4
    with pytest.raises(RuntimeError, match="kernel failed"):
        entry(0)
    with pytest.raises(OverflowError):
        entry(2**70)


def test_other_threads_run_during_a_kernel(entry_for):
    def wait_for_the_flag(flags, indices):
        flags[0] = 1
        for turn in range(10**10):
            flags[indices[turn % 2]] += 1  # It may be any flag, so each turn must read them again.
            if flags[1]:
                return True
        return False

    flags = np.zeros(4, np.int64)
    indices = np.array([2, 3])
    entry = entry_for(wait_for_the_flag, flags, indices)
    results = []
    thread = threading.Thread(target=lambda: results.append(entry(flags, indices)))
    thread.start()
    while not flags[0]:
        pass
    flags[1] = 1
    thread.join()
    assert results == [True]


def test_code_that_needs_numbas_runtime_is_refused_before_it_is_stored(entry_for):
    with pytest.raises(RuntimeError, match="needs Numba's runtime"):
        entry_for(lambda x: math.gamma(x), 1.0)
