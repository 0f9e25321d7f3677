"""Finding the encoding of a text file."""

import codecs
import re

from fpcnum._warnings import warn

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_WITH_A_MARK = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_WORD = re.compile(rb"[\x80-\xff]{2}[\x40-\xff]*")  # Accented Latin letters seldom come in pairs.
# The detector is sure if it has this confidence, and so many times that in any other reading.
_CONFIDENT, _LEAD = 0.1, 1.5
_SUPERSETS = {"shift_jis": "cp932", "euc_kr": "cp949"}


def find_encoding(start: bytes, declared: str | None, name: str) -> tuple[bytes, str]:
    """Return the byte-order mark and the encoding. A mark outranks what the user declares."""
    for encoding in _WITH_A_MARK:
        if start.startswith(mark := "\ufeff".encode(encoding)):
            return mark, encoding
    if declared is not None and (encoding := codecs.lookup(declared).name) != "utf-16":
        return b"", encoding.removesuffix("-sig")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return b"", "utf-16-le" if odd > even else "utf-16-be"
    return b"", _code_page(start, name) or "utf-8"


def _code_page(start: bytes, name: str) -> str | None:
    """Return the code page of text in another script than Latin, if it is not UTF-8 and can be told."""
    words = b" ".join(dict.fromkeys(_WORD.findall(start[: start.rfind(b"\n") + 1] or start)))
    if "\ufffd" not in words.decode("utf-8", "replace") or b"\0" in start:
        return None
    import chardet

    readings: dict[str, tuple[float, str]] = {}
    for guess in chardet.detect_all(words, ignore_threshold=True):
        encoding = codecs.lookup(guess["encoding"] or "ascii").name
        # Rare pages differ from the common ones in a few letters, and would always leave a doubt.
        if not encoding.startswith(("mac", "kz", "pt")):
            readings.setdefault(words.decode(encoding, "replace"), (guess["confidence"], encoding))
    (text, (confidence, encoding)), *rivals = readings.items() or [("", (0.0, ""))]
    if confidence < max([_CONFIDENT, *(_LEAD * rival[0] for _, rival in rivals)]) or "\ufffd" in text:
        return None
    encoding = _SUPERSETS.get(encoding, encoding)
    warn(
        f'{name} was read as {encoding}; if {text[:20]!r} looks wrong, name its code page with encoding="..."'
    )
    return encoding
