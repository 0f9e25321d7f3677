import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import fpcnum
from data_tools.problems import random_problem
from fpcnum.kernels import threads


def solve_and_measure(seed):
    problem = random_problem(600, 5, 90_000, seed)  # Large enough to be split over threads.
    with threads.limit_threads(2):
        return problem.error(fpcnum.complete(problem.coo()))


def test_every_piece_runs_once_and_helpers_take_part():
    both_arrived, seen = threading.Barrier(2, timeout=300), []

    def piece(lo, hi):
        if lo < 2:
            both_arrived.wait()
        seen.append((lo, hi))

    with threads.limit_threads(2):
        threads.run(piece, range(11))
    assert sorted(seen) == [(i, i + 1) for i in range(10)]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_any_thread_reaches_the_caller(failing):
    both_arrived = threading.Barrier(2, timeout=300)

    def piece(lo, hi):
        both_arrived.wait()
        if lo == failing:
            raise KeyError(lo)

    with threads.limit_threads(2), pytest.raises(KeyError):
        threads.run(piece, range(3))


def test_an_interrupt_abandons_the_remaining_pieces():
    started = []

    def piece(lo, hi):
        started.append(lo)
        raise KeyboardInterrupt

    with threads.limit_threads(2), pytest.raises(KeyboardInterrupt):
        threads.run(piece, range(100))
    assert len(started) <= 2


def test_long_work_is_cut_into_bounded_pieces():
    with threads.limit_threads(2):
        assert threads.piece_count(10) == 1
        assert 1e11 / threads.piece_count(1e11) <= threads.LARGEST_PIECE


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent_did():
    assert solve_and_measure(0) < 1e-8
    context = multiprocessing.get_context("fork")
    errors = context.SimpleQueue()
    child = context.Process(target=lambda: errors.put(solve_and_measure(1)), daemon=True)
    child.start()
    child.join(300)
    assert child.exitcode == 0
    assert errors.get() < 1e-8


def test_concurrent_solves_give_the_serial_answers_and_restore_blas():
    serial = [solve_and_measure(seed) for seed in range(4)]
    before = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(solve_and_measure, range(4))), serial, rtol=1e-3)
    assert threadpoolctl.threadpool_info() == before


def blas_threads():
    return {
        library["num_threads"] for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"
    }


def test_blas_is_held_from_any_thread_and_restored_by_the_last_to_leave():
    with threads.single_blas_thread():  # Loads every BLAS, and must not keep the control of them.
        pass
    before, first, second = blas_threads(), threads.single_blas_thread(), threads.single_blas_thread()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        assert 1 in blas_threads()
        with second:
            other.submit(first.__exit__, None, None, None).result()
            assert 1 in blas_threads()
        assert blas_threads() == before


def test_importing_loads_no_compiler_and_no_optional_package():
    program = """
import sys, fpcnum, fpcnum.selection.flow
from fpcnum import *
assert not {"numba", "llvmlite", "pandas", "sklearn", "matplotlib", "dask", "tqdm"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
