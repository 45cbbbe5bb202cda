"""Wells of a plate: their names, their positions, and where a file says which one it came from."""

import re
from collections.abc import Collection, Mapping
from string import ascii_uppercase

ROWS, COLUMNS = 32, 48
"""The size of the largest plate, of 1536 wells. Its rows run from A to Z and on from AA to AF."""

ROW_LETTERS = (*ascii_uppercase, "AA", "AB", "AC", "AD", "AE", "AF")
PLATES = ((8, 12), (16, 24), (ROWS, COLUMNS))

_WELL = re.compile(r"(A[A-F]|[A-Z])[ _-]?0{0,2}([1-9][0-9]?)")
_WELL_KEYWORDS = ("$WELLID", "$LOCATIONID", "WELL ID", "WELL_ID", "WELLID", "GTI$WELL", "WELL")
_CALLED_A_WELL = re.compile(r"(?<![a-z])well[ _-]?([A-P][0-9]{1,2})(?![a-z0-9])", re.IGNORECASE)
_WORD_LIKE_A_WELL = re.compile(r"(?<![A-Za-z0-9])[A-Pa-p](?:0?[1-9]|1[0-9]|2[0-4])(?![A-Za-z0-9])")
_OTHER_INITIALS = "DMP"
"""The initials of words that are numbered like wells: donor, day, mouse, patient and plate."""


def parse_well(text: str) -> str:
    """Return the well as "A1", however it is padded or cased, or "" if the text is no well."""
    match = _WELL.fullmatch(text.strip().upper())
    return f"{match[1]}{match[2]}" if match and int(match[2]) <= COLUMNS else ""


def well_position(well: str) -> tuple[int, int]:
    """Return the row and column, from 0, of a well as `parse_well` gives it."""
    letters = well.rstrip("0123456789")
    return 26 * (len(letters) - 1) + ord(letters[-1]) - ord("A"), int(well[len(letters) :]) - 1


def plate_for(places: Collection[tuple[int, int]]) -> tuple[int, int]:
    """Return the rows and columns of the smallest plate that has these positions."""
    return next(size for size in PLATES if all(row < size[0] and column < size[1] for row, column in places))


def find_well(keywords: Mapping[str, str], name: str) -> str:
    """Return the well in the keywords, or else the one in the name if that is unambiguous."""
    for keyword in _WELL_KEYWORDS:
        if well := parse_well(keywords.get(keyword, "")):
            return well
    if match := _CALLED_A_WELL.search(name):
        return parse_well(match[1])
    # Accuri and CytoFLEX put the well in the specimen's label.
    return _well_among_words(name) or _plate_well(keywords.get("$SMNO", "")) or _plate_well(name)


def _well_among_words(name: str) -> str:
    """Return the one well that a name's words show, or "" if they show none or could mean either of two.

    A word is passed over only if it is written as a donor or a day is: d7, or D1 beside a padded B07.
    """
    words = [word for word in _WORD_LIKE_A_WELL.findall(name) if word[0] not in _OTHER_INITIALS.lower()]
    if not any(map(str.isupper, words)):
        return ""
    if any(word[1] == "0" for word in words):
        words = [word for word in words if len(word) > 2 or word[0] not in _OTHER_INITIALS]
    wells = set(map(parse_well, words))
    return wells.pop() if len(wells) == 1 else ""


def are_no_wells(found: Collection[tuple[str, str]]) -> bool:
    """Whether these pairs of name and well number donors or days, as D1_IL6, D1_none and D2_IL6 do.

    They do if the names repeat one another's wells, and all of those have one such initial.
    """
    wells = {well for _, well in found}
    rows = {well.rstrip("0123456789") for well in wells}
    in_names = all(find_well({}, name) == well and not _CALLED_A_WELL.search(name) for name, well in found)
    return in_names and len(wells) < len(found) and len(rows) == 1 and rows <= set(_OTHER_INITIALS)


def _plate_well(text: str) -> str:
    return parse_well(text) if _WORD_LIKE_A_WELL.fullmatch(text) else ""
