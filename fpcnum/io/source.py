"""From a path or stream to bytes that can be read more than once, unpacked and recognised by content."""

import importlib
import os
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any

from fpcnum.data.limits import require_memory

MODEL_MEMBER = "fpcnum.json"

_DEEPEST_NESTING = 3
_READ_FROM_THE_END = b"PK\x03\x04", b"PK\x05\x06", b"PAR1", b"\xd0\xcf\x11\xe0"
_MOST_INFLATION, _ALWAYS_UNPACKED = 100, 1 << 28  # Such files are compressed already.
# By name, because some builds of Python lack bz2 or lzma.
_COMPRESSORS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "lzma"}
_COMPRESSORS |= {b"BZh%d1AY&SY" % level: "bz2" for level in range(1, 10)}
_KINDS = {b"PAR1\x15": "parquet", b"\x93NUMPY": "npy", b"\xd0\xcf\x11\xe0": "xls"}
_ZIPPED_KINDS = {"xl/workbook.xml": "xlsx", MODEL_MEMBER: "model"}
_REFUSED = {
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\x00", b"MM\x00*"): "an image; `inpaint` fills those",
    (b"%PDF-",): "a PDF document; export the data as CSV",
    (b"\x89HDF", b"MATLAB 5.0", b"MATLAB 7.3"): "an HDF5 or MATLAB file; load it and pass the array",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"): "a zstd, 7z or rar archive; unpack it first",
    (b"SQLite format 3", b"ARROW1"): "a database or Arrow file; export the data as CSV or Parquet",
}


@dataclass(frozen=True)
class Source:
    """Unpacked bytes. `kind` is text, xls, xlsx, parquet, npy, npz or model."""

    name: str
    kind: str
    stream: IO[bytes]

    def rewound(self) -> IO[bytes]:
        """Return the stream, at its start."""
        self.stream.seek(0)
        return self.stream


@contextmanager
def open_source(path: Any, member: str | None = None) -> Iterator[Source]:
    """Open a path, ``"-"`` for standard input, or an open file; `member` picks a file from a zip archive."""
    with ExitStack() as stack:
        name, stream = _seekable(path, stack)
        with reporting_damage(name):
            source = _unpacked(name, stream, member, stack)
        yield source


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """Turn a decompressor's complaint into a ValueError."""
    try:
        yield
    except Exception as error:
        vague = isinstance(error, EOFError) or (isinstance(error, OSError) and error.errno is None)
        if not vague and type(error).__module__ not in ("zlib", "_lzma", "zipfile"):
            raise
        raise ValueError(f"{name} is damaged or cut short ({error}); fetch or export it again") from None


@contextmanager
def parsing(name: str, form: str) -> Iterator[None]:
    """Report any failure of a library that parses a binary `form`: they raise all sorts on damaged files."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        reason = str(error) or type(error).__name__
        raise ValueError(f"{name} is damaged, cut short or not {form} ({reason})") from error


def _seekable(path: Any, stack: ExitStack) -> tuple[str, IO[bytes]]:
    stream: Any
    if isinstance(path, str) and path == "-":
        name, stream = "standard input", getattr(sys.stdin, "buffer", sys.stdin)
    elif isinstance(path, str | os.PathLike):
        name = os.fspath(path)
        if os.path.isdir(name):
            raise ValueError(f"{name} is a folder; name a file in it")
        stream = stack.enter_context(open(os.path.expanduser(name), "rb"))  # noqa: SIM115
        if stream.seekable():
            return name, stream
    elif hasattr(path, "read"):
        name, stream = str(getattr(path, "name", "the stream")), path
    else:
        raise TypeError(f"path must be a file's name or an open file, not {type(path).__name__}")
    copy: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    if isinstance(stream.read(0), str):
        copy.writelines(line.encode("utf-8", "surrogateescape") for line in stream)
    else:
        copy.writelines(iter(lambda: stream.read(1 << 20), b""))
    return name, copy


def _unpacked(name: str, stream: IO[bytes], member: str | None, stack: ExitStack) -> Source:
    most = max(_ALWAYS_UNPACKED, _MOST_INFLATION * stream.seek(0, os.SEEK_END))
    for depth in range(_DEEPEST_NESTING + 1):
        stream.seek(0)
        start = stream.read(512)
        stream.seek(0)
        if depth and start.startswith(_READ_FROM_THE_END):
            stream = _copied(name, stream, most, stack)
        if compressor := _by_signature(start, _COMPRESSORS):
            stream = stack.enter_context(importlib.import_module(compressor).open(stream))
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            is_model = start[30:].startswith(MODEL_MEMBER.encode())
            with parsing(name, "a saved model" if is_model else "a zip archive"):
                archive = stack.enter_context(zipfile.ZipFile(stream))
            if kind := _zipped_kind(archive.namelist()):
                require_memory(sum(info.file_size for info in archive.infolist()), f"unpacking {name}")
                return Source(name, kind, stream)
            chosen, member = _choose_member(name, archive, member), None
            require_memory(chosen.file_size, f"unpacking {name}")
            with parsing(name, "a zip archive"):
                stream = stack.enter_context(archive.open(chosen))
        elif start[257:265] in (b"ustar\x0000", b"ustar  \x00"):
            raise ValueError(f"{name} is a tar archive; unpack it first")
        elif what := _by_signature(start, _REFUSED):
            raise ValueError(f"{name} is {what}")
        else:
            return Source(name, _by_signature(start, _KINDS) or "text", stream)
    raise ValueError(f"{name} is packed more than {_DEEPEST_NESTING} times over; unpack it first")


def _copied(name: str, stream: IO[bytes], most: int, stack: ExitStack) -> IO[bytes]:
    """Unpack a file that is read from its end, which a compressor may never reach."""
    copy: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := stream.read(1 << 20):
        if copy.tell() + copy.write(block) > most:
            raise ValueError(f"{name} unpacks to over {_MOST_INFLATION} times its size; unpack it first")
    copy.seek(0)
    return copy


def _by_signature(start: bytes, table: dict[Any, Any]) -> Any:
    return next((value for signature, value in table.items() if start.startswith(signature)), None)


def _zipped_kind(names: list[str]) -> str | None:
    for marker, kind in _ZIPPED_KINDS.items():
        if marker in names:
            return kind
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def _choose_member(name: str, archive: zipfile.ZipFile, member: str | None) -> zipfile.ZipInfo:
    if {"mimetype", "[Content_Types].xml"} & set(archive.namelist()):
        raise ValueError(f"{name} is an office document other than xls or xlsx; save it as xlsx or CSV")
    files = {PurePosixPath(info.filename): info for info in archive.infolist() if not info.is_dir()}
    notes = (".", "readme", "licen")
    data = [path for path in files if not path.name.lower().startswith(notes)]
    matches = data if member is None else [path for path in files if member in (str(path), path.name)]
    if len(matches) == 1:
        return files[matches[0]]
    if not data:
        raise ValueError(f"{name} holds no data file")
    listing = ", ".join(map(str, data[:10]))
    raise ValueError(f'{name} holds {listing}; choose one, as in member="{data[0]}"')
