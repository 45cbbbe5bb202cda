"""Patterns for the names of fluorochromes and metal tags, in markers, channel names and tubes' names."""

import re

_GAP = "[-_ ]?"
_COLOUR = "(?:UV|ultra ?violet|violet|blue|aqua|green|yellow|orange|red|far ?red|NIR|near[- ]?IR|YG)"
_FAMILY = (
    "BUV|BV|BrV|BB|BYG|RB|RY|RR|RV|AF|Ax|Alx|Alexa(?: ?Fluor)?|eF(?:luor)?|cFluor ?[A-Z]{1,3}"
    "|Qdot|QD|SB[A-Z]{0,2}|DyLight|CF|Atto|Vio|Super ?Bright|Spark(?: ?[A-Z]+)?"
    f"|(?:Brilliant|Real) ?{_COLOUR}|(?:NovaFluor|StarBright|Kiravia|Vio ?Bright)(?: ?{_COLOUR})?"
)
"""The families of dyes whose members go by a wavelength, as BV421 and Alexa Fluor 488 do."""
_ACCEPTOR = r"Cy[357]([.-]?5)?|H7|Tx?[ -]?R(e?d)?|Texas ?Red|(Dazzle|Fire|Vio|CF|AF?|eF(luor)?|R)[ /]?\d{3}"
_TANDEM = r"Cy|Cyanine|Fire|Vio|Dazzle|CF|AF|Alexa(?: ?Fluor)?|eF(?:luor)?|[HR]"

DYE_IN_MARKER = (
    rf"(?i:(?:(?:(?:{_FAMILY}) ?|DL|PB|V|R)\d{{3}}|FITC|PerCP|APC|PE|ECD|RD1|PC[57](\.5)?|Cy[357]([.-]?5)?"
    rf"|Pac(ific)? ?(Blue|Orange)|AmCyan|Vio(Blue|Green)|Krome ?Orange|KrO)(?:[ /-]?(?:{_ACCEPTOR}))?)"
)
"""A dye on an antibody. GFP, DAPI and viability dyes are left out, since each is a marker itself."""
DYE_IN_TUBE_NAME = re.compile(
    rf"(?<![a-z0-9])(?:(?:PerCP|APC|PE)"
    rf"(?:{_GAP}(?:(?:{_TANDEM}){_GAP}\d+(?:\.\d|(?<=5)-5)?|Texas ?Red|TxRed))?"
    rf"|(?:{_FAMILY}|FVS|FVD){_GAP}\d{{3}}(?:-\d+S)?|V\d{{3}}|R718|Cy\d(?:\.\d)?"
    rf"|(?:Pacific|Pac|Zombie|ViaDye|Vio|Krome|Ghost(?: Dye)?|Live{_GAP}Dead|CellTrace){_GAP}{_COLOUR}"
    r"|FITC|ECD|PB|PO|AmCyan|DAPI|7-?AAD|CFSE|e?[BCGYR]FP|mCherry|mKate|tdTomato)(?![a-z0-9])",
    re.IGNORECASE,
)
"""Any dye that a single-stain control may hold, with the underscores and hyphens of a file name."""
DYE_SYNONYM = re.compile(
    r"(?P<af>al?x|alexa(?:fluor)?)|(?P<ef>efluor)|(?P<pac>pacific)|(?P<qd>qdot)|(?P<sb>superbright)"
    r"|(?P<bv>brilliantviolet|brv)"
    r"|(?P<pecy>^pc(?=[57]))|(?P<petr>pe(?:texasred|tx?re?d?)|ecd)|(?P<pe>rd1)|(?P<cf>dazzle)"
)
"""The other spellings of dyes. Each group is named after the standard spelling."""

_TAG = "Rh|Pd|Ag|In|Sn|Sb|Te|Xe|Cs|Ba|La|Ce|Pr|Nd|Sm|Eu|Gd|Tb|Dy|Ho|Er|Tm|Yb|Lu|Hf|Ta|Re|Os|Ir|Pt|Au|Pb|Bi"
"""The elements that are taken for tags in a marker. Cadmium is not, since Cd115 is a mouse antigen."""
_ELEMENT = f"{_TAG}|Y|Sr|Nb|Mo|Ru|Cd|I|Pm|W|Hg|Tl|Ar|As|BCKG"

TAG_MASS = r"(89|1\d\d|209)"
METAL_IN_MARKER = (
    rf"{TAG_MASS}[A-Z][a-z]?|[A-Z][a-z]?{TAG_MASS}(?=\)?D[di])|(?:{_TAG}){TAG_MASS}"
    r"|^Y89|^Cd(106|11[0-46])(?=_[A-Z])"
)
MASS_CHANNEL = re.compile(rf"(?<![A-Za-z])({_ELEMENT})\(?\d{{2,3}}(\.\d+)?\)?D[id]$|\)D[id]$")
"""The end of a mass cytometer's name for a channel, such as Nd142Di or CD45(In115)Dd."""
BARE_ISOTOPE = re.compile(r"\d{2,3}[A-Z][a-z]?|\(?[A-Z][a-z]?\d{2,3}\)?D[di]")
"""The marker of a mass channel that has no antibody, such as 138Ba."""
