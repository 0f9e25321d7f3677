"""Finding the encoding of a text file."""

import codecs
import re
import unicodedata

from fpcnum._warnings import warn
from fpcnum.io.text.languages import PAGES, WIDE_PAGES, log_likelihood, wide_log_likelihood, words_of

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_WITH_A_MARK = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]*[\x80-\xff][\x40-\xff]*")
_RUN = re.compile(rb"[\x80-\xff]{3,}|(?<![A-Za-z\x80-\xff])(?:[\x80-\xff][\x40-\xff]){2,}")
MOST_WORDS = 300  # More add nothing but time.
CLEAR = 2.0  # A page is taken if its reading is likelier than any other by this logarithm.
PLAUSIBLE = -3.4  # For each letter, Cyrillic and Greek words have a logarithm of about -3.1.
# Of another script, the detector is sure if it has this confidence, and so many times that in any rival.
_CONFIDENT, _LEAD = 0.1, 1.5
_WIDE_RARITY = 2.0  # As for the other pages.
_EUROPEAN = ("LATIN", "CYRILLIC", "GREEK")
_SUPERSETS = {"shift_jis": "cp932", "euc_kr": "cp949", "gb18030": "gbk"}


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
    """Return the code page of text that is not UTF-8, with a warning; in doubt, raise ValueError."""
    start = start[: start.rfind(b"\n") + 1] or start
    if start.isascii() or b"\0" in start or _is_mostly_utf8(start):
        return None
    sample = b" ".join(list(dict.fromkeys(_WORD.findall(start)))[:MOST_WORDS])
    (likelihood, page, words), *rivals = _readings(sample)
    foreign_bytes = sum(byte >= 0x80 for byte in sample)
    is_of_another_script = 2 * sum(map(len, _RUN.findall(sample))) > foreign_bytes
    if is_of_another_script and likelihood < PLAUSIBLE * foreign_bytes:
        other = _page_of_another_script(sample)
        if other is not None and not (page in WIDE_PAGES and other in WIDE_PAGES):
            page, words, rivals = other, words_of(sample.decode(other)), []
    for rival_likelihood, rival_page, rival_words in rivals[:1]:
        if likelihood - rival_likelihood < CLEAR:
            own, other = next((a, b) for a, b in zip(words, rival_words, strict=False) if a != b)
            cures = f'encoding="{page}" if it holds {own!r}, or encoding="{rival_page}" if {other!r}'
            raise ValueError(f"{name} is not UTF-8, and its code page cannot be told; pass {cures}")
    shown = " ".join(words)[:30]
    warn(f'{name} was read as {page}; if {shown!r} looks wrong, name its code page with encoding="..."')
    return page


def _is_mostly_utf8(start: bytes) -> bool:
    """Tell whether it is, but for stray bytes. Text in a code page seldom passes for UTF-8 by chance."""
    text = start.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    return 2 * stray <= sum(not letter.isascii() for letter in text)


def _readings(sample: bytes) -> list[tuple[float, str, list[str]]]:
    """Return the different ways to read some words, each in its likeliest page, the likeliest first."""
    readings: dict[str, tuple[float, str, list[str]]] = {}
    for page, (_, rarity) in PAGES.items():
        text = sample.decode(page, "replace")
        words = words_of(text)
        if "\ufffd" not in text:
            own = log_likelihood(words, page) - rarity, page, words
            readings[text] = max(own, readings.get(text, own))
    for page in WIDE_PAGES:
        text = sample.decode(page, "replace")
        if "\ufffd" not in text:
            readings[text] = wide_log_likelihood(words_of(text), page) - _WIDE_RARITY, page, words_of(text)
    return sorted(readings.values(), key=lambda reading: -reading[0])


def _page_of_another_script(sample: bytes) -> str | None:
    """Return the page of Chinese, Japanese, Korean, Arabic, Hebrew or Thai text, if the detector is sure."""
    import chardet

    readings: dict[str, tuple[float, str]] = {}
    for guess in chardet.detect_all(sample, ignore_threshold=True):
        encoding = codecs.lookup(guess["encoding"] or "ascii").name
        # Rare pages differ from the common ones in a few letters, and would always leave a doubt.
        if not encoding.startswith(("mac", "kz", "pt")):
            readings.setdefault(sample.decode(encoding, "replace"), (guess["confidence"], encoding))
    (text, (confidence, encoding)), *rivals = readings.items() or [("", (0.0, ""))]
    if confidence < max([_CONFIDENT, *(_LEAD * rival[0] for _, rival in rivals)]) or "\ufffd" in text:
        return None
    is_european = any(
        unicodedata.name(letter, "").startswith(_EUROPEAN) for letter in text if letter > "\x7f"
    )
    return None if is_european else _SUPERSETS.get(encoding, encoding)
