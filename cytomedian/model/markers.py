"""Parsing a marker's text into its antigen and its dye, and deciding when two texts name one antigen."""

import re
import unicodedata
from functools import lru_cache

_DYE = (
    r"(BUV|BV|BB|RB|RY|AF|CF|DL|EF|PB|QD|SB|V|R|Ax|Alexa ?(Fluor)? ?|eFluor ?|Super ?Bright ?|Qdot ?"
    r"|cFluor ?[A-Z]+|Spark ?[A-Z]+ ?)\d{3}|FITC|PerCP|APC|PE|ECD|RD1|PC[57](\.5)?|Cy[357]([.-]?5)?"
    r"|Pac(ific)? ?(Blue|Orange)|AmCyan|Vio(Blue|Green)|Krome ?Orange"
    r"|Brilliant ?Violet ?\d{3}"
)
_ACCEPTOR = r"Cy[357]([.-]?5)?|H7|Tx?[ -]?R(e?d)?|Texas ?Red|(Dazzle|Fire|Vio|CF|AF|eF(luor)?|R)[ /]?\d{3}"
_MASS = r"(89|1\d\d|209)"
_ELEMENT = (
    r"(?:Rh|Pd|Ag|In|Sn|Sb|Te|Xe|Cs|Ba|La|Ce|Pr|Nd|Sm|Eu|Gd|Tb|Dy|Ho|Er|Tm|Yb|Lu|Hf|Ta|Re|Os|Ir|Pt|Au|Pb|Bi)"
)
"""The symbols of mass tags. Cadmium is left out, since Cd115 is a mouse antigen."""
_METAL = (
    rf"{_MASS}[A-Z][a-z]?|[A-Z][a-z]?{_MASS}(?=\)?D[di])|{_ELEMENT}{_MASS}|^Y89|^Cd(106|11[0-46])(?=_[A-Z])"
)
_WHOLE_WORD = r"(?:^|[\s_:,/-]|(?=\()){}(?![^\s_:,-])"
"""Matches a whole word and the separator before it, so that CD4-PE leaves CD4 and not CD4-."""
_LABEL = re.compile(
    _WHOLE_WORD.format(
        rf"\(?(?P<label>(?i:(?:{_DYE})(?:[ /-]?(?:{_ACCEPTOR}))?)|{_METAL})(?:\)?D[di])?(-[AHW])?\)?"
    )
    + rf"|^{_MASS}(?:[\s_-]+(?=[A-Za-z])|(?=CD))"
)
"""A fluorochrome or an isotope as a whole word, or a bare mass before the antigen, as in 141-CD45."""
_DYE_SYNONYM = re.compile(
    r"(?P<af>ax|alexa(?:fluor)?)|(?P<ef>efluor)|(?P<pac>pacific)|(?P<qd>qdot)|(?P<sb>superbright)"
    r"|(?P<bv>brilliantviolet)"
    r"|(?P<pecy>^pc(?=[57]))|(?P<petr>pe(?:texasred|tx?re?d?)|ecd)|(?P<pe>rd1)|(?P<cf>dazzle)"
)
"""Matches the other spellings of dyes. Each group is named after the standard spelling."""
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
    return _DYE_SYNONYM.sub(lambda found: found.lastgroup or "", spelling_key(dye_in(text)))


def marker_key(marker: str, channel_name: str = "") -> str:
    """Return the identity of a marker: equal for HLA-DR, hla_dr and "HLADR PE", and empty for a dye alone."""
    return spelling_key(antigen_in(marker, channel_name))
