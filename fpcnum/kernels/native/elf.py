"""Linking one of our object files on Linux for x86-64, without LLVM, whose import takes as long as a solve.

Such a file has only code and constants, and refers to everything by its whole address. So it can be copied
into memory as it is, and those addresses filled in. A file that needs more is left to LLVM.

Reference: the System V ABI, chapter 4 (object files), and its AMD64 supplement (relocation types).
"""

import ctypes
import mmap
import struct
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from fpcnum.kernels.native import target

_TABLE_OF_SECTIONS = struct.Struct("<40xQ12xH")  # Its offset and its length, in the file's header.
_SECTION = struct.Struct("<IIQQQQIIQQ")
_SYMBOL = struct.Struct("<IBBHQQ")
_RELOCATION = struct.Struct("<QIIq")
_ADDRESS = struct.Struct("<Q")
_SHT_SYMTAB = 2
_SHT_RELA = 4
_SHT_X86_64_UNWIND = 0x70000001
_SHF_WRITE = 1
_R_X86_64_64 = 1


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


class Linked(NamedTuple):
    """The `address` of a function, and the `owner` of its memory."""

    address: int
    owner: Any


def link(code: bytes, function: str) -> Linked | None:
    """Make `code` executable and find a `function` in it. Return None if that cannot be done here."""
    if sys.platform != "linux" or not target.is_x86_64():
        return None
    start, count = _TABLE_OF_SECTIONS.unpack_from(code)
    sections = [_Section(*row) for row in _SECTION.iter_unpack(code[start : start + count * _SECTION.size])]
    if any(section.flags & _SHF_WRITE and section.size for section in sections):
        return None

    memory = mmap.mmap(-1, len(code), flags=mmap.MAP_PRIVATE)
    memory.write(code)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    symbols = list(_symbols(code, sections, base))
    for section in sections:
        # Nothing is thrown through a kernel, so its tables for unwinding the stack are not needed.
        if section.kind != _SHT_RELA or sections[section.info].kind == _SHT_X86_64_UNWIND:
            continue
        for offset, kind, symbol, addend in _RELOCATION.iter_unpack(_content(code, section)):
            _, address = symbols[symbol]
            if kind != _R_X86_64_64 or address is None:
                return None
            _ADDRESS.pack_into(memory, sections[section.info].offset + offset, address + addend)

    entry = dict(symbols)[function]
    protect = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)
    failed = protect(("mprotect", ctypes.pythonapi))(base, len(code), mmap.PROT_READ | mmap.PROT_EXEC)
    if failed or entry is None:
        return None
    return Linked(entry, memory)


def _content(code: bytes, section: _Section) -> bytes:
    return code[section.offset : section.offset + section.size]


def _symbols(code: bytes, sections: list[_Section], base: int) -> Iterator[tuple[str, int | None]]:
    """Yield each symbol's name, and its address in the file's copy at `base` or else in the process."""
    (table,) = (section for section in sections if section.kind == _SHT_SYMTAB)
    names = _content(code, sections[table.link])
    for name_start, _, _, home, offset, _ in _SYMBOL.iter_unpack(_content(code, table)):
        name = names[name_start : names.index(0, name_start)].decode()
        if 0 < home < len(sections):
            yield name, base + sections[home].offset + offset
        else:
            yield name, _address_in_the_process(name)


def _address_in_the_process(name: str) -> int | None:
    try:
        return ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value
    except AttributeError:
        return None
