import copy
import itertools
import os
import queue
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from fpcnum.data.containers import as_observed
from fpcnum.data.dataset import Dataset
from fpcnum.distributed._collective import Group
from fpcnum.linalg.sampling import Sampling
from fpcnum.selection.flow import select
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor


@pytest.fixture
def on_shards():
    """Run a method on a table cut into runs of rows, with a thread for each; return their outcomes."""

    def solve_on_shards(method, table, cuts, **options):
        parts = np.split(table, cuts)
        mail = {pair: queue.SimpleQueue() for pair in itertools.permutations(range(len(parts)), 2)}

        def shard(place):
            def send(target, message):
                mail[place, target].put(copy.deepcopy(message))

            allreduce = Group(
                place, len(parts), send, lambda source: mail[source, place].get(timeout=300)
            ).allreduce
            try:
                operator = Sampling(as_observed(parts[place])._entries, allreduce=allreduce, place=place)
                own = Options(np.random.default_rng(0), method=method, **{"robust": False} | options)
                return select(Dataset(operator), own, Monitor(allreduce=allreduce))
            except Exception as error:
                for target in set(range(len(parts))) - {place}:
                    send(target, (repr(error), None))  # The others would wait for it.
                raise

        with ThreadPoolExecutor(len(parts)) as pool:
            return list(pool.map(shard, range(len(parts))))

    return solve_on_shards


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public data sets; tests that need it skip without one."""
    folder = os.environ.get("FPCNUM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FPCNUM_DATA does not name a folder of the public data sets")
    return Path(folder)
