"""Numbers that come with a unit, a magnitude or a flag, and columns that only look like numbers."""

import re
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from fpcnum.io.tables.numerals import Missing, is_limit, is_number, to_decimal, to_number

MAGNITUDES = {"k": 3, "K": 3, "M": 6, "B": 9, "T": 12}
FEWEST_CODES = 3  # Fewer odd cells among numbers are slips, which are to be mended and not passed over.
SAFE_DIGITS = 15  # A float keeps so many.
_CURRENCY = "[$€£¥]"
# The flags are Eurostat's, such as b for a break in the series and p for provisional.
_DRESSED = re.compile(
    rf"(?P<sign>[-+−]?)(?P<prefix>{_CURRENCY} ?)?(?P<digits>[-−]?[\d.,][\d.,' ]*?)(?P<magnitude>[kKMBT])?"
    rf"(?P<suffix>\s?(?:%|{_CURRENCY}))?(?P<flag> [bcdefnprsuz]{{1,3}})?"
)
_OWED = re.compile(r"\((?P<enclosed>[^()]+)\)(?P<unit>\s?\S?)|(?P<followed>.*[^-−\s])\s?[-−]")
_LIST = re.compile(r"[\d.]+([;|][\d.]*)+")


def _signed(cell: str) -> str:
    """Return an accountant's negative, ``(2.55)`` or ``2.55-``, with its sign in front; or else `cell`."""
    match = _OWED.fullmatch(cell) if cell[:1] == "(" or cell[-1:] in "-−" else None
    if match is None:
        return cell
    size = match["followed"] or match["enclosed"].strip() + match["unit"]
    is_unsigned_number = size[0] not in "-+−" and (is_number(size) or _DRESSED.fullmatch(size))
    return f"-{size}" if is_unsigned_number else cell


def _parts(cell: str) -> re.Match[str] | None:
    """Return the parts of a number that is not plain."""
    if not cell or (cell[-1].isdigit() and cell.lstrip("-+−")[0] not in _CURRENCY):
        return None
    match = _DRESSED.fullmatch(_signed(cell))
    return match if match and is_number(match["sign"] + match["digits"]) else None


def bare(cell: str) -> str:
    """Return the number in `cell` without its trimmings, and any other cell as it is."""
    if (parts := _parts(cell)) is None:
        return cell
    digits = parts["sign"] + parts["digits"]
    # Dollars and pounds group by commas, which spares the doubt of 1,200.
    in_english = (parts["prefix"] or "€")[0] != "€" and to_number(digits, ".") is not None
    return digits.replace(",", "") if in_english else digits


def exact_value_of(cell: str, decimal: str | None) -> int | float | Decimal | None:
    """Return the number in `cell`, in a type that keeps all its digits."""
    value = value_of(cell, decimal)
    parts = _parts(cell)
    if value is None or len(cell) <= SAFE_DIGITS or (parts is not None and parts["magnitude"]):
        return value
    exact = to_decimal(bare(cell), decimal)
    if exact is None or exact == Decimal(repr(value)):
        return value
    if exact == exact.to_integral_value() and bare(cell).lstrip("-+−").isdecimal():
        return int(exact)
    # A float that was written with more digits than it needs still has them all.
    digits = len(exact.as_tuple().digits)
    return value if Decimal(f"{value:.{digits - 1}e}") == exact else exact


def value_of(cell: str, decimal: str | None) -> float | None:
    """Return the number in `cell`, with any magnitude applied. A percentage stays in percent."""
    number, parts = to_number(bare(cell), decimal), _parts(cell)
    if number is None or parts is None or not parts["magnitude"]:
        return number
    return float(Decimal(repr(number)).scaleb(MAGNITUDES[parts["magnitude"]]))


def is_padded(cell: str) -> bool:
    """Tell whether `cell` is an integer with zeros in front, as codes have."""
    return len(cell) > 1 and cell[0] == "0" and cell.isdecimal()


def is_value(cell: str) -> bool:
    """Tell whether `cell` is a number, plain or not, or a limit on one."""
    return is_number(cell) or _parts(cell) is not None or is_limit(cell)


def holds_numbers(cells: list[str], missing: Missing) -> bool:
    """Tell whether at least half of the cells that are not missing are numbers."""
    present = [cell for cell in cells if not missing.spells(cell)]
    if 2 * (plain := sum(map(is_number, present))) >= len(present):
        return True
    dressed = [parts for parts in map(_parts, present) if parts]
    # Letters alone may be seats or grades, such as 12B. Fractions or plain numbers show them to be more.
    sure = plain or any(
        p["prefix"] or p["suffix"] or p["sign"] or (p["magnitude"] and "." in p["digits"]) for p in dressed
    )
    return bool(sure) and 2 * sum(map(is_value, present)) >= len(present)


def are_codes(present: list[str]) -> bool:
    """Tell whether the cells that are no numbers are lists, or too many and varied to be slips or gaps."""
    odd = [
        cell
        for cell in present
        if not is_value(cell) and cell.lower().lstrip("+-") not in ("inf", "infinity")
    ]
    varied = len(set(odd)) > 1 or any(map(str.isdigit, "".join(odd[:1])))
    return any(map(_LIST.fullmatch, odd)) or (len(odd) >= FEWEST_CODES and varied)


class Spelling(NamedTuple):
    """How a column writes its numbers: between a `prefix` and a `suffix`, and with which `magnitudes`."""

    prefix: str = ""
    suffix: str = ""
    magnitudes: str = ""
    grouped: bool = False
    negative: str = "-{}"

    @classmethod
    def of(cls, cells: list[str]) -> "Spelling":
        """Return the spelling of most of the `cells`. Flags are no part of it."""
        dressed = [parts for parts in map(_parts, cells) if parts]
        ends = Counter((parts["prefix"] or "", parts["suffix"] or "") for parts in dressed)
        ends["", ""] += sum(map(is_number, cells))
        used = {parts["magnitude"] for parts in dressed} - {None}
        grouped = any(bare(parts[0]) != parts["sign"] + parts["digits"] for parts in dressed)
        owed = next((cell for cell in cells if _signed(cell) != cell), None)
        negative = "-{}" if owed is None else "({})" if owed[0] == "(" else "{}-"
        return cls(*ends.most_common(1)[0][0], "".join(m for m in MAGNITUDES if m in used), grouped, negative)

    def spelled(self, value: float, decimal: str) -> str:
        """Return a cell that reads back as `value`."""
        number = Decimal(repr(abs(value)))
        magnitude = next((m for m in self.magnitudes[::-1] if number.adjusted() >= MAGNITUDES[m]), "")
        digits = format(
            number.scaleb(-MAGNITUDES.get(magnitude, 0)).normalize(), ",f" if self.grouped else "f"
        )
        size = f"{self.prefix}{digits.replace('.', decimal)}{magnitude}{self.suffix}"
        return self.negative.format(size) if value < 0 else size
