"""A wheel holds all the kernels that small jobs call. If a test fails, add what it names to `common`."""

import numpy as np
import pytest

import fpcnum
from data_tools import first_calls, stamped
from data_tools.problems import random_problem
from fpcnum.cli import main
from fpcnum.kernels.native import common
from fpcnum.kernels.native.dispatch import Kernel
from fpcnum.kernels.native.signature import Specialisation, type_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def uncommon(monkeypatch, tmp_path):
    """Return a function that lists the calls so far for which a wheel would have had to compile."""
    called = set()
    call = Kernel.__call__

    def noting(kernel, *args):
        called.add(Specialisation(kernel.name, type_of(args)))
        return call(kernel, *args)

    def listed():
        assert called
        return called - set(common.specialisations())

    monkeypatch.setattr(Kernel, "__call__", noting)
    monkeypatch.chdir(tmp_path)
    return listed


def test_the_tour_compiles_nothing(uncommon):
    for line in first_calls.tour():
        assert main(line) == 0
    assert uncommon() == set()


@pytest.mark.parametrize("name", first_calls.PROGRAMS)
def test_a_small_problem_compiles_nothing(name, uncommon):
    exec(first_calls.PROGRAMS[name], {})
    assert uncommon() == set()


@pytest.mark.parametrize("name", first_calls.PUBLIC)
def test_public_data_compiles_nothing(name, uncommon, data_folder):
    assert main(first_calls.on_public_data(name)) == 0
    assert uncommon() == set()


@pytest.mark.parametrize("rank", [10, 50, 100])
def test_well_sampled_exact_data_compiles_nothing(rank, uncommon):
    problem = random_problem(1500, rank, 4 * rank * 3000, 0)
    assert problem.error(fpcnum.complete(problem.coo())) < 1e-8
    assert uncommon() == set()


def test_weights_and_new_rows_compile_nothing(uncommon):
    rng = np.random.default_rng(0)
    table = rng.standard_normal((200, 5)) @ rng.standard_normal((5, 300)) + rng.standard_normal((200, 300))
    table[rng.random(table.shape) < 0.7] = np.nan
    fit = fpcnum.complete(table, weights=rng.uniform(0.5, 2, table.shape))
    fit.fold_in(table[:3]).predict_std(0, 0)
    assert uncommon() == set()


def test_stamps_groups_draws_and_trees_compile_nothing(uncommon):
    for case in (stamped.readings("waves", "unequal", 0, rows=200), stamped.visits(40, 0)):
        fpcnum.complete(case.shown(), trees=True).sample(case.shown(), 1)
    assert uncommon() == set()
