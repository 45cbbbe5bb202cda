"""Parses numbers as people type them: in one field, down a column, and as the value of a tag.

Most spellings have one meaning: 2.5, 2,5, 1,234.5, 1.234,5 and 1 000. Only those like 1,250 or 1.250 have
two. A field decides them by the user's decimal mark, a column by its other cells, and neither guesses.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from math import isfinite

from cytomedian.errors import CytomedianError

DILUTION = "dilution"
"""The unit of a column of cells such as 1:200, whose values are fractions."""
MULTIPLES = {"G": 10**9, "M": 10**6, "k": 10**3}
"""The suffixes of large numbers on axes and tiles, largest first. They can be typed back."""

_LONGEST = 400
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<gap>[ '’.,])(\d{2,3}(?P=gap))*\d{3}((?!(?P=gap))[.,]\d+)?", re.ASCII
)
_TWO_MEANINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_WITH_UNIT = re.compile(r"([+-]?[\d.,][\d.,'’ ]*?(?:[eE][+-]?\d+)?) ?((?:[^\W\d_]|[%°×])\D*)?")
_DILUTED = re.compile(r"1 ?(?:[:/]|in) ?([\d.,'’ ]+)")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::00)?")
_LIST = re.compile(r"[1-9]\d*(, ?[1-9]\d*)+|0\d+(, ?\d+)+", re.ASCII)
_AXIS_LABEL = re.compile(r"(?P<sign>[+-]?)10\^(?P<power>[+-]?\d{1,3})|(?P<number>.*\d) ?(?P<factor>[kKMG])")
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")

_PREFIXES = {"f": -15, "p": -12, "n": -9, "μ": -6, "u": -6, "m": -3, "": 0, "k": 3}
_PREFIXED = re.compile(r"([fpnμumk]?)(M|g|[lL]|mol|I?U|Gy)( ?/.*)?")
_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}


class NumberError(CytomedianError):
    """Text is not a number, or could be either of two."""


def read_field(text: str, decimal: str = ".") -> float:
    """Read the number typed in a field by a user whose decimal mark is `decimal`.

    Whatever the window writes can be typed back: 2,000, ≈ 16.3, 50K or 10³. The window writes a decimal
    point in every locale, so for a user of decimal commas 2,000 and 2.000 are both in doubt.
    """
    typed, factor = _tidy(text).removeprefix("≈").lstrip(), 1
    if label := _AXIS_LABEL.fullmatch(typed):
        factor = (MULTIPLES | {"K": 10**3}).get(label["factor"], 1)
        typed = label["number"] or f"{label['sign']}1e{label['power']}"
    number = _exact(typed, "." if decimal == "." else "")
    if number is None and _TWO_MEANINGS.fullmatch(typed):
        raise NumberError(_two_meanings(text.strip(), typed, decimal))
    if number is None or not isfinite(number * factor):
        raise NumberError(f"“{text.strip()[:40]}” is not a number." if typed else "Type a number.")
    return float(number * factor)


def require_one_meaning(text: str, decimal: str) -> None:
    """Refuse a tag such as 1,250 ng that a field would refuse, since its column might misread it."""
    if parts := _number_and_unit(text):
        read_field(parts[0], decimal)


def field_text(value: float, decimal: str = ".", digits: int = 7) -> str:
    """Format a number for a field, spelt so that `read_field` finds it unambiguous."""
    text = f"{value + 0.0:.{digits}g}".replace(".", decimal)
    return f"{text}0" if decimal != "." and _TWO_MEANINGS.fullmatch(text) else text


def is_number(text: str) -> bool:
    """Whether a cell is a number or a percentage, with either decimal mark."""
    return read_cell(text, ".") is not None


def read_cell(text: str, decimal: str) -> float | None:
    """Read a finite number from a table whose `decimal_mark` is given; "12%" is 0.12.

    None for any other text, and for a number like 1,250 where `decimal` is empty.
    """
    typed = _tidy(text)
    number = _exact(typed.removesuffix("%").rstrip(), decimal)
    return None if number is None else float(number.scaleb(-2) if typed.endswith("%") else number)


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that these cells show, "." or ",", or "" if they show both or leave it open."""
    numbers = {found[0] for cell in cells if (found := _number_and_unit(cell))}
    doubtful = {number for number in numbers if _TWO_MEANINGS.fullmatch(number)}
    marks = {_mark_shown(number) for number in numbers - doubtful} - {""}
    if marks:
        return marks.pop() if len(marks) == 1 else ""
    # Nobody writes one as 1,000 or 1.000 beside a plain 10.
    beside_whole = any(number.isdigit() and int(number) for number in numbers)
    whole = {number[-4] for number in doubtful if beside_whole and number.endswith("000")}
    commas = any("," in number for number in doubtful)
    return "." if whole == {","} or not (commas or whole) else ""


@dataclass(frozen=True, slots=True)
class NumberColumn:
    """The numbers in a column of doses, times or dilutions. Both mappings go by a cell's text."""

    values: Mapping[str, float]
    """The numbers, in `unit`. Words, empty cells and those in `warnings` are absent."""
    unit: str
    warnings: Mapping[str, str]
    """For each cell that could be misread, a sentence that quotes it and says why."""


def read_column(cells: Iterable[str]) -> NumberColumn:
    """Read cells such as 1,000 U/mL, 0,5 µM or 1:200, in the unit that most have, converting nM to µM."""
    texts = list(cells)
    found, warnings = _quantities(texts)
    units = Counter(unit for number, unit in found.values() if number)
    unit = units.most_common(1)[0][0] if units else ""
    (measure, size), values = _measure(unit) or (unit, Decimal(1)), {}
    for text, (number, own) in found.items():
        own_measure, own_size = _measure(own) or (own, Decimal(1))
        if own_measure == measure or not number:
            values[text] = float(number * own_size / size)
        else:
            warnings[text] = f"“{text}” is not in the unit of the others ({unit or 'none'})."
    if len(values) > 1:
        strays = (text for text in texts if text not in values and any(map(str.isdigit, text)))
        warnings = {text: f"“{text}” is not a number." for text in strays} | warnings
    return NumberColumn(values, unit, warnings)


def ambiguous_cells(cells: Iterable[str]) -> dict[str, str]:
    """Return a warning for each ambiguous cell. Unlike `read_column`, it accepts names such as 1A and 2B."""
    return _quantities(cells)[1]


def _quantities(cells: Iterable[str]) -> tuple[dict[str, tuple[Decimal, str]], dict[str, str]]:
    """Return each cell's number and unit by its text, and a warning for each cell that is ambiguous."""
    texts = dict.fromkeys(cells)
    if any((clock := _CLOCK.fullmatch(text)) and not int(clock[1]) for text in texts):
        # No dilution is stored as under an hour, so these are times, and 1:30 is no dilution.
        texts = {text: None for text in texts if not _CLOCK.fullmatch(text)}
    decimal, warnings = decimal_mark(texts), _dilutions_taken_for_times(texts)
    lists = any(_LIST.fullmatch(text) and not is_number(text) for text in texts)
    found: dict[str, tuple[Decimal, str]] = {}
    for text in texts:
        if text in warnings or (lists and _LIST.fullmatch(text)):
            continue
        if factor := _dilution_factor(text):
            found[text] = 1 / factor, DILUTION
        elif parts := _number_and_unit(text):
            if (number := _exact(parts[0], decimal)) is None:
                warnings[text] = _two_meanings(text, parts[0], ".")
            else:
                found[text] = number, parts[1]
    return found, warnings


@lru_cache(maxsize=8192)
def value_key(text: str) -> str:
    """Return the key by which amounts compare: the same for 0, 0.0 and 0 ng, or 1 µM and 1000nM.

    Any other text is its own key, as are 1,2 (perhaps two mice), 1,250 and 1E2 (perhaps a well).
    """
    if factor := _dilution_factor(text):
        return f"1:{_spelt(factor)}"
    parts = _number_and_unit(text)
    if not parts or _could_be_list(text) or re.fullmatch(r"\d+E\d+", text):
        return text
    number = _exact(parts[0], "" if "," in parts[0] else ".")
    if number is None:
        return text
    measure, size = _measure(parts[1]) or (parts[1], None)
    if size is None:  # It may be a name, such as 0A.
        return f"{_spelt(number)} {measure}".rstrip()
    return f"{_spelt(number * size)} {measure}" if number else "0"


def with_decimal_points(cells: Collection[str]) -> dict[str, str]:
    """Return new spellings, with a point and no grouping, for the cells of a plainly numeric column.

    Words may stand among them. A column that could be lists, such as mice 1,2 and 3,4, gets none.
    """
    numeric = {cell for cell in cells if any(map(str.isdigit, cell))}
    if not all(map(is_number, numeric)) or all(map(_could_be_counts, numeric)):
        return {}
    decimal = decimal_mark(numeric)
    if not decimal and any(map(_could_be_list, numeric)):
        return {}
    spelt = {cell: _with_point(_tidy(cell), decimal) for cell in numeric if "," in cell or decimal == ","}
    return {cell: text for cell, text in spelt.items() if text}


def _tidy(text: str) -> str:
    """Normalise text to plain digits, spaces and minus signs, with 10³ as 10^3."""
    text = _SUPERSCRIPTS.sub(r"^\g<0>", text[: _LONGEST + 1])
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").split())


def _with_point(typed: str, decimal: str) -> str:
    """Return the number as Python spells it, or "" if it has two meanings and there is no `decimal`."""
    if either := _TWO_MEANINGS.fullmatch(typed):
        return decimal and typed.replace(either[1], "." if either[1] == decimal else "")
    grouped = _GROUPED.fullmatch(typed)
    return (typed.replace(grouped["gap"], "") if grouped else typed).replace(",", ".")


def _exact(typed: str, decimal: str) -> Decimal | None:
    plain = _with_point(typed, decimal)
    fits = len(typed) <= _LONGEST and _PLAIN.fullmatch(plain) and isfinite(float(plain))
    return Decimal(plain) if fits else None


def _spelt(number: Decimal) -> str:
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _mark_shown(number: str) -> str:
    """Return the decimal mark that a number with one meaning uses, or that its grouping leaves."""
    marks: list[str] = re.findall("[.,]", number)
    if marks and marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1] if marks else ""


def _two_meanings(text: str, number: str, decimal: str) -> str:
    small = field_text(float(number.replace(",", ".")), decimal)
    return f"“{text}” could mean {re.sub('[.,]', '', number)} or {small}. Write it as one of those."


def _number_and_unit(text: str) -> tuple[str, str] | None:
    parts = _WITH_UNIT.fullmatch(_tidy(text))
    return (parts[1], parts[2] or "") if parts and _exact(parts[1], ".") is not None else None


def _measure(unit: str) -> tuple[str, Decimal] | None:
    """Return what a known unit measures and its size, so that nM and µM, or min and h, can share an axis."""
    if seconds := _SECONDS.get(unit) or (len(unit) > 2 and _SECONDS.get(unit.removesuffix("s"))):
        return "time", Decimal(seconds)
    if prefixed := _PREFIXED.fullmatch(unit):
        base = prefixed[2].replace("L", "l") + (prefixed[3] or "").replace(" ", "").casefold()
        return base, Decimal(1).scaleb(_PREFIXES[prefixed[1]])
    return (unit, Decimal(1)) if unit == "%" else None


def _dilution_factor(text: str) -> Decimal | None:
    """Return the 200 of 1:200, or None. Dilutions have no three decimals, so 1:1,000 equals 1:1.000."""
    diluted = _DILUTED.fullmatch(_tidy(text))
    if not diluted or re.match(r"0\d", diluted[1]):
        return None
    return _exact(diluted[1], "." if "," in diluted[1] else ",") or None


def _dilutions_taken_for_times(texts: Collection[str]) -> dict[str, str]:
    """Warn of dilutions that a spreadsheet took for times, as when 1:200 became 4:20 or 0.180555556."""
    minutes = {text: count for text in texts if not _dilution_factor(text) and (count := _minutes(text))}
    factors = {text: count - 60 for text, count in minutes.items()}
    usual = all(
        n > 0 and (n % 25 == 0 or (n // 5 if n % 5 == 0 else n).bit_count() == 1) for n in factors.values()
    )
    if not (usual or any(map(_dilution_factor, texts))):
        return {}
    return {
        text: f"“{text}” looks like the dilution 1:{factor}, which a spreadsheet took for a time. "
        f"Format the column as text and type 1:{factor} again."
        for text, factor in factors.items()
        if factor > 0
    }


def _minutes(text: str) -> int:
    """Return the minutes in a time, or in a fraction of a day that has no short spelling, or else 0."""
    if clock := _CLOCK.fullmatch(text):
        return 60 * int(clock[1]) + int(clock[2])
    minutes = 1440 * float(text.replace(",", ".")) if re.fullmatch(r"\d[.,]\d{7,20}", text) else 0
    return round(minutes) if abs(minutes - round(minutes)) < 1e-3 else 0


def _could_be_list(text: str) -> bool:
    """Whether the text is counts in rising order, such as mice 1,2."""
    return bool(_LIST.fullmatch(text[:_LONGEST])) and all(
        first < second for first, second in pairwise(map(int, text[:_LONGEST].split(",")))
    )


def _could_be_counts(text: str) -> bool:
    return bool(_LIST.fullmatch(text)) or (text.isdigit() and bool(text.strip("0")))
