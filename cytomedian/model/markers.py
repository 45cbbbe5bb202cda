"""Parsing a marker's text into its antigen and its dye, and deciding when two texts name one antigen."""

import re
import unicodedata
from functools import lru_cache

from cytomedian.model.dyes import DYE_IN_MARKER, DYE_SYNONYM, METAL_IN_MARKER, TAG_MASS

NO_ANTIGEN = re.compile(r"isotype|\biso\b|fmo|unstained|\b[mr]?IgG[1-4]", re.IGNORECASE)
"""Matches the marker of a control that is meant to lack the samples' antibody."""
_WHOLE_WORD = r"(?:^|[\s_:,/-]|(?=\()){}(?![^\s_:,-])"
"""Matches a whole word and the separator before it, so that CD4-PE leaves CD4 and not CD4-."""
_LABEL = re.compile(
    _WHOLE_WORD.format(rf"\(?(?P<label>{DYE_IN_MARKER}|{METAL_IN_MARKER})(?:\)?D[di])?(-[AHW])?\)?")
    + rf"|^{TAG_MASS}(?:[\s_-]+(?=[A-Za-z])|(?=CD))"
    + rf"|(?<=\S{{3}})(?<![Cc][Dd])(?:(?: - |[\s_-]){TAG_MASS}| ?\({TAG_MASS}\))$"
)
"""A fluorochrome or an isotope as a whole word, or a bare mass at either end, as in 141-CD45 and CD45_141.

The number of CD 141 or gp-130 belongs to the name.
"""
_ANTI = re.compile(r"^(?:(?i:anti)(?:[\W_]+|(?<=i)(?=[A-Z]))|[aα][-_ ]?(?=CD\d))")
"""Matches what makes an antibody's name of its antigen's, as in anti-CD4 and αCD4."""
_LOOSE_ENDS = re.compile(r"^[\s–_:·/,-]+|(?:[\s–_:·/,][\s–_:·/,-]*)$")
_GREEK = {"α": "a", "β": "b", "γ": "g", "δ": "d", "ε": "e", "ζ": "z", "κ": "k", "λ": "l"}
_SPELLINGS = str.maketrans(_GREEK | dict.fromkeys("−–‐", "-"))
_GREEK_WORD = re.compile(r"alpha|beta|gamma|delta|epsilon|zeta|kappa|lambda")
_MEANINGFUL = re.compile(r"[^\W_]|\+|(?<=[^\W_])-(?![^\W_])|(?<=\()-(?=\))")
"""Letters, digits and signs. A hyphen that joins two words is no sign."""
_TWO_CDS = re.compile(r"(cd\d+)[^\w+]+(?=\d)")
"""Matches a pair such as CD3/19, which is CD3 and CD19, and not CD319."""


@lru_cache(maxsize=8192)
def antigen_in(marker: str, channel_name: str = "") -> str:
    """Return the marker without its dye, isotope or channel name: CD3 for "BV785 - CD3". May be empty."""
    if channel_name:
        marker = re.sub(_WHOLE_WORD.format(rf"\(?{re.escape(channel_name)}\)?"), "", marker)
    return _LOOSE_ENDS.sub("", _LABEL.sub("", marker))


def dye_in(text: str) -> str:
    """Return the fluorochrome or isotope that a marker or a channel name mentions, as written, or ""."""
    return next((found["label"] for found in _LABEL.finditer(text) if found["label"]), "")


@lru_cache(maxsize=8192)
def spelling_key(text: str) -> str:
    """Return a key that ignores case, punctuation and how a Greek letter is written, but keeps + and -."""
    text = unicodedata.normalize("NFKC", text).casefold().translate(_SPELLINGS)
    text = _TWO_CDS.sub(r"\1cd", _GREEK_WORD.sub(lambda word: word[0][0], text))
    return "".join(_MEANINGFUL.findall(text))


@lru_cache(maxsize=8192)
def dye_key(text: str) -> str:
    """Return the identity of the dye that the text mentions, equal for AF488 and Alexa Fluor 488, or ""."""
    return DYE_SYNONYM.sub(lambda found: found.lastgroup or "", spelling_key(dye_in(text)))


def marker_key(marker: str, channel_name: str = "") -> str:
    """Return the identity of a marker: equal for anti-HLA-DR and "hla_dr PE", and empty for a dye alone."""
    return spelling_key(_ANTI.sub("", antigen_in(marker, channel_name)))
