"""Ids as they are written in files, turned into labels and positions with little memory."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fpcnum._warnings import warn
from fpcnum.data.limits import require_memory

_STEP = 1 << 16
_SMALL_RANGE = 1 << 20
_MOST_WAITING = 1 << 27  # Bytes of ids to gather, so that few distinct ones reach the slow dictionary.
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
# How programs write an integer that they hold as a float: 12.0, or NumPy's 1.200000000000000000e+01.
_FLOAT_INTEGER = re.compile(r"-?(0|[1-9][0-9]{0,14})\.0+|-?[0-9]\.[0-9]{6,}e\+(0[0-9]|1[0-4])")
_NO_BREAK = dict.fromkeys((0xA0, 0x2007, 0x202F), " ")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class Growing:
    """An array that grows in place; a list of pieces would need twice the memory to be joined."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype, self._bytes = np.dtype(dtype), bytearray()

    def extend(self, items: np.ndarray) -> None:
        """Append `items`."""
        # An entry takes 40 bytes at the peak of reading, and each of its three parts at least 4.
        require_memory(
            40 * (len(self._bytes) // self.dtype.itemsize + len(items)), "the file's entries", real=True
        )
        self._bytes += np.ascontiguousarray(items, self.dtype).data

    def array(self) -> np.ndarray:
        """Return the items so far, as a view."""
        return np.frombuffer(self._bytes, self.dtype)


class IdColumn:
    """Collects a column's ids chunk by chunk: integers as they are, text as codes."""

    def __init__(self) -> None:
        self._items = Growing(np.int32)
        self._codes: defaultdict[str, int] | None = None
        self._waiting: list[np.ndarray] = []

    def extend(self, ids: np.ndarray) -> None:
        """Append an array of integers, of text, or of fields as bytes padded to whole words."""
        if ids.dtype.kind == "S":
            self._waiting.append(ids)
            if sum(map(len, self._waiting)) * max(part.itemsize for part in self._waiting) > _MOST_WAITING:
                self._flush()
            return
        self._flush()
        if ids.dtype == object:
            self._add_text(ids.tolist(), slice(None))
        elif self._codes is not None:
            distinct, places = np.unique(ids, return_inverse=True)
            self._add_text(map(str, distinct.tolist()), places)
        else:
            if self._items.dtype == np.int32 and len(ids) and not -(2**31) <= ids.min() <= ids.max() < 2**31:
                narrow, self._items = self._items, Growing(np.int64)
                self._items.extend(narrow.array())
            self._items.extend(ids)

    def finish(self, name: str, typed: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return each id's position and the sorted labels. `typed` text is not searched for integers."""
        self._flush()
        if self._codes is None:
            return _factorize(self._items.array())
        texts = list(self._codes)
        places, labels = _sorted(np.array(texts, dtype=object) if typed else parse_labels(texts, name))
        return _looked_up(self._items.array(), places.take), labels

    def _flush(self) -> None:
        if self._waiting:
            fields, self._waiting = np.concatenate(self._waiting), []
            places, distinct = _factorize_bytes(fields)
            self._add_text(map(field_text, distinct.tolist()), places)

    def _add_text(self, texts: Iterable[str], places: np.ndarray | slice) -> None:
        if self._codes is None:
            codes, integers = _factorize(self._items.array())
            self._codes = defaultdict(itertools.count(len(integers)).__next__)
            self._codes.update(zip(map(str, integers.tolist()), itertools.count()))
            self._items = Growing(np.int32)
            self._items.extend(codes)
        self._items.extend(np.fromiter(map(self._codes.__getitem__, texts), np.int32)[places])


def field_text(field: bytes) -> str:
    """Return the text of a field that is either free of quotes or properly quoted."""
    text = field.decode("utf-8", "surrogateescape")
    return (text[1:-1].replace('""', '"') if text.startswith('"') else text).strip()


def _factorize_bytes(fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each field's place among the distinct ones, and those, by hashing a word at a time."""
    import pandas as pd

    first, *rest = fields.view(np.uint64).reshape(len(fields), -1).T
    places, keys = pd.factorize(first)
    distinct = keys[:, None]
    for word in rest:
        codes, words = pd.factorize(word)
        places, keys = pd.factorize(places * len(words) + codes)
        distinct = np.column_stack([distinct[keys // len(words)], words[keys % len(words)]])
    distinct = distinct.view(fields.dtype)[:, 0]
    order = np.argsort(distinct)  # Text that is made in order is then sorted at almost no cost.
    return np.argsort(order).astype(np.int32)[places], distinct[order]


def _sorted(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the place of each label among the distinct ones, and those."""
    # Python sorts text several times faster than NumPy sorts objects.
    order = np.array(sorted(range(len(labels)), key=labels.tolist().__getitem__), np.intp)
    ordered = labels[order]
    new = np.append(True, ordered[1:] != ordered[:-1])
    places = np.empty(len(labels), np.int32)
    places[order] = np.cumsum(new) - 1
    return places, ordered[new]


def _factorize(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    import pandas as pd

    if len(ids) and ids.min() >= 0 and (size := int(ids.max()) + 1) <= max(len(ids), _SMALL_RANGE):
        present = np.zeros(size, bool)
        for first in range(0, len(ids), _STEP):
            present[ids[first : first + _STEP]] = True
        return _looked_up(ids, (np.cumsum(present, dtype=np.int32) - 1).take), np.flatnonzero(present)
    labels = np.sort(pd.unique(ids))
    return _looked_up(ids, pd.Index(labels).get_indexer), labels.astype(np.int64)


def _looked_up(ids: np.ndarray, find: Any) -> np.ndarray:
    """Replace `ids` by their positions, in place if they are int32."""
    out = ids if ids.dtype == np.int32 else np.empty(len(ids), np.int32)
    for first in range(0, len(ids), _STEP):
        out[first : first + _STEP] = find(ids[first : first + _STEP])
    return out


def parse_labels(texts: Sequence[str], name: str) -> np.ndarray:
    """Return ids as int64 if all are plainly written integers, and else as cleaned text."""
    texts = clean_labels(texts, name)
    integers = list(itertools.takewhile(lambda integer: integer is not None, map(as_integer, texts)))
    return np.array(integers, np.int64) if len(integers) == len(texts) else np.array(texts, object)


def as_integer(text: str) -> int | None:
    """Return the integer that an id spells, or None if it is text."""
    if _PLAIN_INTEGER.fullmatch(text):
        return int(text) if -(2**63) <= int(text) < 2**63 else None
    if _FLOAT_INTEGER.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    return None


def clean_labels(texts: Sequence[str], name: str) -> list[str]:
    """Trim ids, make their spaces plain, compose their accents, and read what is not UTF-8 as cp1252."""
    labels = [text.strip() for text in texts]
    guessed = None
    for k, label in enumerate(labels):
        if not label.isascii():
            if _UNDECODED.search(label):
                label = label.translate(_WESTERN)
                guessed = guessed or label
            labels[k] = unicodedata.normalize("NFC", label.translate(_NO_BREAK))
    if guessed:
        warn(
            f"{name} is not UTF-8, so it was read as Western European (cp1252); "
            f'if {guessed[:40]!r} looks wrong, name its code page, as in encoding="cp1251"'
        )
    return labels


def warn_of_twins(labels: np.ndarray, where: str) -> None:
    """Warn of ids that differ only in letter case or width."""
    texts = labels.tolist() if labels.dtype == object else []
    whole = "\0".join(texts)
    folded = unicodedata.normalize("NFKC", whole).casefold()
    if folded != whole and len(set(keys := folded.split("\0"))) < len(texts) == len(keys):
        firsts: dict[str, str] = {}
        twins = [
            (firsts[key], text)
            for key, text in zip(keys, texts, strict=True)
            if firsts.setdefault(key, text) != text
        ]
        count, (first, second) = len(twins), twins[0]
        warn(f"{where}: {count:,} ids differ from another only in case or width, like {first!r}, {second!r}")
