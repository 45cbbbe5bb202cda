"""The headings of the columns that say which sample a row of a tag list is about."""

import re
from functools import lru_cache

_HEADINGS = {
    "file": ("file", "files", "filename", "fcs", "fcsfile", "fcsfilename", "fil", "filepath", "path"),
    "sample": ("sample", "samples", "samplename", "sampleid", "name", "tube", "tubename"),
    "well": ("well", "wells", "wellid", "wellname", "wellposition"),
}
_PLATE = re.compile(r"plates?(id|name|no|nr|num|number|barcode)?")


@lru_cache(maxsize=1024)
def key_kind(heading: str) -> str:
    """Whether a heading means "file", "sample" or "well"; empty for any other."""
    return next((kind for kind, headings in _HEADINGS.items() if _letters(heading) in headings), "")


def names_plate(heading: str) -> bool:
    """Whether a heading, tag or FCS keyword is such as Plate, plate_id or $PLATENAME."""
    return bool(_PLATE.fullmatch(_letters(heading)))


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).casefold()
