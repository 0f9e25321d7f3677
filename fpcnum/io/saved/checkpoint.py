"""Checkpoints: a driver's state in an npz file, beside a JSON note of whose it is. There is no pickle."""

import contextlib
import itertools
import json
import numbers
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np

from fpcnum._version import __version__
from fpcnum.compat.checkpoints import current_state
from fpcnum.io.writing.output import check_destination, replacing
from fpcnum.linalg.compressed import Compressed, edges_by_entries

FORMAT, VERSION = "fpcnum checkpoint", 3
# Between two writes pass at least so many seconds, and so many times the duration of a write.
SHORTEST_PAUSE, PAUSE_PER_WRITE = 1.0, 50
_NOTE = "checkpoint.json"
_BLOCK = 2**15
_ODD = np.uint64(0x9E3779B97F4A7C15)

Arrays = dict[str, np.ndarray]


def fingerprint(entries: Compressed, first_row: int = 0) -> int:
    """Return the sum of a hash of each entry, so that shards of the rows add up to the whole."""
    indptr, positions, values, width, weights = entries
    fields = [values] if weights is None else [values, weights]
    edges, total = edges_by_entries(indptr, len(values) // _BLOCK + 1), 0
    for lo, hi in itertools.pairwise(edges):
        part, rows = slice(indptr[lo], indptr[hi]), np.arange(lo, hi, dtype=np.int64) + first_row
        hashes = (np.repeat(rows * width, np.diff(indptr[lo : hi + 1])) + positions[part]).view(np.uint64)
        for salt in (_ODD, *(field[part].view(np.uint64) for field in fields)):
            hashes ^= salt
            for _ in range(2):
                hashes *= _ODD
                hashes ^= hashes >> np.uint64(32)
        total += int(hashes.sum())
    return total % 2**64


def checksum(features: Iterable[np.ndarray | None]) -> int:
    """Return a hash of both sides' features, which is zero if there are none."""
    sums = [0 if side is None else zlib.crc32(np.ascontiguousarray(side).data) for side in features]
    return sums[0] << 32 | sums[1]


class Checkpoint:
    """The latest state of one solve, mirrored in a file if there is a `path`.

    The file must belong to a solve with these `options`; of a generator, only a seed is compared. Leaving
    the context, for whatever reason, writes a state that is newer than the file's.
    """

    def __init__(self, path: str | os.PathLike[str] | None, **options: Any) -> None:
        self.state: Arrays | None = None
        self._path = None if path is None else _checked_path(path)
        self._note = {"format": FORMAT, "version": VERSION, "writer": __version__}
        self._note["options"] = {name: _plain(value) for name, value in options.items()}
        self._found: dict[str, Any] | None = None
        self._unwritten, self._due = False, 0.0
        if self._path is not None and self._path.exists():
            self._read(self._path)

    def open(self, shape: tuple[int, int], fingerprint: int) -> None:
        """Say which data is being solved; raise ValueError if the file is of other data."""
        self._note["data"] = [*shape, fingerprint % 2**64]
        if self._found is not None and self._found.get("data") != self._note["data"]:
            raise self._refusal("belongs to other data")

    def offer(self, state: Callable[[], Arrays]) -> None:
        """Keep the state, and write it if a write is due."""
        self.state, self._unwritten = {name: np.array(array) for name, array in state().items()}, True
        if time.monotonic() >= self._due:
            self._write()

    def finish(self, stop_reason: str) -> None:
        """Remove the file, unless the solve was cut short and so may be taken up again."""
        if self._path is not None and stop_reason not in ("max_time", "callback", "max_iter"):
            self._unwritten = False
            self._path.unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: Any) -> None:
        if self._unwritten:
            with contextlib.suppress(*[OSError] if failure else []):
                self._write()

    def _write(self) -> None:
        if self._path is None or self.state is None:
            return
        began = time.monotonic()
        with replacing(self._path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_NOTE, json.dumps(self._note))
            for name, array in self.state.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
        now = time.monotonic()
        self._unwritten, self._due = False, now + max(SHORTEST_PAUSE, PAUSE_PER_WRITE * (now - began))

    def _read(self, path: Path) -> None:
        # Most solves have no checkpoint, and are spared importing the readers.
        from fpcnum.io.formats.arrays import read_array
        from fpcnum.io.source import parsing

        with parsing(str(path), "a checkpoint"), zipfile.ZipFile(path) as archive:
            found = json.loads(archive.read(_NOTE))
            if found["format"] != FORMAT or archive.testzip() is not None:
                raise ValueError("its contents are not as they were written")
            ours = found["version"] in range(1, VERSION + 1)
            self._found, self.state, theirs = found, {}, dict(found["options"]) if ours else {}
            for name in archive.namelist():
                if ours and name != _NOTE:
                    with archive.open(name) as member:
                        self.state[name.removesuffix(".npy")] = read_array(member, name)
        if not ours:
            raise self._refusal(f"is of version {found['version']}, from fpcnum {found['writer']}")
        self.state = current_state(self.state, found["version"])
        options: Any = self._note["options"]
        if ("sharded" in theirs) != ("sharded" in options):
            place = "a cluster" if "sharded" in theirs else "one machine"
            raise self._refusal(f"belongs to a solve on {place}")
        for name, value in options.items():
            if (was := theirs.get(name)) != value:  # An option that its writer lacked has its default, None.
                raise self._refusal(f"belongs to a solve whose {name} was {was!r}, not {value!r}")

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"the checkpoint {self._path} {reason}; delete it, or name another file")


def _checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be the name of a file, not {path!r}")
    target = Path(path).expanduser().resolve()
    if path == "-" or (target.exists() and not target.is_file()):
        raise ValueError(f"checkpoint must be the name of a regular file, not {os.fspath(path)!r}")
    check_destination(path)
    return target


def _plain(value: Any) -> Any:
    """Return a number, a flag or text as JSON holds it, and None for anything else."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return value if isinstance(value, str | bool) else None
