"""Files that are written whole or not at all."""

import errno
import gzip
import importlib
import os
import secrets
import shutil
import sys
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

Destination = str | os.PathLike[str]
_PACKED = (".gz", ".bz2", ".xz", ".zip")
_ENDINGS = {"text": "csv", "excel": "xlsx", "json": "jsonl", "market": "mtx"}  # Others are named so.


def suffix(path: Destination) -> str:
    """Return the suffix that tells a file's format, looking past one that tells its compression."""
    name = Path(os.fspath(path).lower())
    return (name.with_suffix("") if name.suffix in _PACKED else name).suffix


def _is_stream(path: Destination) -> bool:
    """Tell whether `path` is standard output, a pipe or a device, none of which can be replaced."""
    return path == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def check_destination(path: Destination, size: float = 0, cure: str = "") -> None:
    """Raise ValueError, before any long work, if a file of about `size` bytes cannot be written."""
    if _is_stream(path):
        return
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise ValueError(f"{path} is a folder; name a file to write")
    if not target.parent.is_dir():
        raise ValueError(f"{path} cannot be written, because there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise ValueError(f"{path} cannot be written, because it or its folder is read-only")
    if size and size > (free := shutil.disk_usage(target.parent).free):
        sizes = f"{size / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB"
        raise ValueError(f"{path} would need {sizes}; {cure}")


@contextmanager
def replacing(path: Destination) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of `path` once it is complete. ``"-"`` is standard output."""
    if path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if _is_stream(path):
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).expanduser().resolve()
    partial = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with open(partial, "xb") as file:
            with suppress(OSError):  # There may be no earlier file, or no modes on this disk.
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def writing(path: Destination, form: str) -> Iterator[IO[bytes]]:
    """Do as `replacing` does, and compress if the name ends in .gz, .bz2, .xz or .zip."""
    name = Path(path)
    with ExitStack() as stack:
        file: Any = stack.enter_context(replacing(path))
        match name.suffix.lower():
            case ".gz":
                file = stack.enter_context(gzip.GzipFile(name.stem, "wb", 6, file, mtime=0))
            case ".bz2" | ".xz" as ending:
                module = importlib.import_module("bz2" if ending == ".bz2" else "lzma")
                file = stack.enter_context(module.open(file, "wb"))
            case ".zip":
                archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
                inner = name.stem if "." in name.stem else f"{name.stem}.{_ENDINGS.get(form, form)}"
                file = stack.enter_context(archive.open(inner, "w", force_zip64=True))
        yield file
