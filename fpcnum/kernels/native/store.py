"""Machine code on disk: what came with the wheel, and what was compiled on demand.

A file's name is a hash of all that its code depends on, so stale code is never found. A file is written under
another name and then renamed, so none is seen half written, and it ends with a checksum. Whatever cannot be
read or written is passed over: the code is then compiled again.
"""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from pathlib import Path

import llvmlite
import numpy as np

from fpcnum.kernels.native.signature import Specialisation
from fpcnum.kernels.native.target import Target

SOURCE = Path(__file__).parents[1]
SHIPPED = SOURCE / "compiled"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 24  # Hexadecimal: too many for two names to meet by chance.


def _hash_of_source() -> str:
    """Return a hash of all the kernels and their compiler, since a kernel may call into any of them."""
    paths = sorted([*SOURCE.glob("*.py"), *SOURCE.glob("native/*.py")])
    if not paths:  # Without the source, nothing that is stored can be known to match it.
        return os.urandom(_CHECKSUM_BYTES).hex()
    digest = hashlib.sha256()
    for path in paths:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


_SOURCE_AT_IMPORT = _hash_of_source()


def file_name(specialisation: Specialisation, target: Target) -> str:
    """Return the name under which that code is stored."""
    # The entry reads fields of Python's and NumPy's objects. It calls only Python's stable ABI.
    interfaces = (sys.platform, platform.machine(), object.__basicsize__, np.__version__.partition(".")[0])
    description = repr((_SOURCE_AT_IMPORT, specialisation, target, interfaces))
    return f"{specialisation.kernel}-{hashlib.sha256(description.encode()).hexdigest()[:_NAME_DIGITS]}.code"


def caches() -> list[Path]:
    """Return the folders for code that is compiled on demand, the preferred one first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots = [Path(chosen)]
    else:
        roots = [SOURCE / "__pycache__"]
        users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        if users.is_absolute():  # Without a home, code must not be taken from the working folder.
            roots.append(users)
    # Another compiler may round differently, and its code must not outlive an upgrade.
    folder = f"fpcnum-llvmlite-{llvmlite.__version__}"
    return [root / folder for root in roots]


def find(name: str) -> bytes | None:
    """Return the stored code of that name, if there is an undamaged copy."""
    for folder in [SHIPPED, *caches()]:
        with suppress(OSError):
            content = (folder / name).read_bytes()
            code = content[:-_CHECKSUM_BYTES]
            if content[-_CHECKSUM_BYTES:] == _checksum(name, code):
                return code
    return None


def keep(name: str, code: bytes) -> None:
    """Store `code` in the first cache that takes it, if any does."""
    with suppress(OSError):
        if _hash_of_source() != _SOURCE_AT_IMPORT:  # It may have been compiled from either text.
            return
        for folder in caches():
            with suppress(OSError):
                write(folder, name, code)
                return


def write(folder: Path, name: str, code: bytes) -> None:
    """Write a file of `code`, whole or not at all."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"{name}.{os.urandom(8).hex()}.part"
    try:
        draft.write_bytes(code + _checksum(name, code))
        draft.replace(folder / name)
    finally:
        draft.unlink(missing_ok=True)


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()
