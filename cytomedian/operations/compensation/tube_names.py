"""Guesses a control tube's stain from its file name and keywords. Its events can overrule the guess."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cytomedian.model.channels import detector_name
from cytomedian.model.dyes import DYE_IN_TUBE_NAME
from cytomedian.model.sample import SampleInfo
from cytomedian.operations.files.discovery import FCS_SUFFIXES

_NAMING_KEYWORDS = ("TUBE NAME", "TUBENAME", "COMP", "SAMPLE ID", "$SMNO", "$CELLS")
_UNSTAINED = re.compile(
    r"un[-_ ]?stain|non?[-_ ]?stain|unlabel|autofluo|untransfected|(cells|beads)[-_ ]?only"
    r"|(?<![a-z])(unst|uns|blank|neg|negative|us)(?![a-z])",
    re.IGNORECASE,
)
_CONTROL = re.compile(
    r"compensation|single[-_ ]?(stain|colou?r)|controls/|(?<![a-z])(comps?|beads|reference group)(?![a-z])",
    re.IGNORECASE,
)
_MARKER = re.compile(
    r"(?<![a-z])(cd ?\d|hla|tcr|ig[adem]\b|ifn|tnf|il-?\d|c(c|xc)r\d"
    r"|foxp3|ki-?67|pd-?1|p-?stat|live|viab|zombie)",
    re.IGNORECASE,
)
_MANY_STAINS = re.compile(r"(full[y]?|all|multi)[-_ ]?(panel|stain|colou?r)|(?<![a-z])fmo", re.IGNORECASE)
_FILLER = re.compile(
    r"(?<![a-z])(compensation|reference|group|stained|stain|single|controls?|comp|beads?|cells?)(?![a-z])",
    re.IGNORECASE,
)
_LEADING_WELL = re.compile(r"(Reference Group[-_ ])?[A-P]\d{1,2}[-_ ](?=.*[A-Za-z]{2})")
_SERIAL = re.compile(r"(^| )0\d+$")


@dataclass(frozen=True, slots=True)
class TubeName:
    """What a tube's file name and keywords say about its stain."""

    says_unstained: bool
    detector: str
    """The detector that the tube is named after, or that alone has a marker; empty if there is none."""
    dye: str
    """The dye in the name, or empty if it holds no known one."""
    marker: str
    short: str
    """The name without the words that every tube has."""
    words: frozenset[str]

    @property
    def stain(self) -> str:
        """The dye, the detector or a common marker that the tube is named after, or "" for none."""
        return (self.dye or self.detector or (self.short if _MARKER.search(self.short) else "")).casefold()


def read_tube_names(infos: Sequence[SampleInfo], detectors: Sequence[str]) -> list[TubeName]:
    """Interpret the tubes' names together, since only what sets one apart from the others is informative."""
    stems = _without_wells([_stem(info.file_name) for info in infos])
    shared = set.intersection(*(set(_words(stem)) for stem in stems)) if len(infos) > 1 else set()
    most = {word for word in set().union(*map(_words, stems)) if _leads(word, stems)}
    names = []
    for info, stem in zip(infos, stems, strict=True):
        texts = [*(info.keywords.get(keyword, "") for keyword in _NAMING_KEYWORDS), stem]
        marked = {c.name: c.marker for c in info.channels if c.marker and c.name in detectors}
        only = next(iter(marked)) if len(marked) == 1 else ""
        dye, rest = next(filter(None, map(_split_off_dye, texts)), ("", ""))
        names.append(
            TubeName(
                any(map(_UNSTAINED.search, texts)),
                only or _named_detector(texts, detectors),
                dye,
                marked.get(only) or _SERIAL.sub("", _without(rest, shared | most)),
                _without(stem, shared | most) or stem,
                frozenset(word.lower() for text in texts for word in re.findall("[A-Za-z]{3,}", text)),
            )
        )
    return names


def look_like_controls(paths: Sequence[Path]) -> list[Path]:
    """Return the files whose names or folder say that they are controls, with the unstained tubes."""
    named = [path for path in paths if _CONTROL.search(f"{path.parent.name}/{path.name}")]
    unstained = {path for path in paths if _UNSTAINED.search(path.name)}
    stained = [path for path in named if path not in unstained]
    dyes = {found[0] for path in stained if (found := _split_off_dye(path.name))}
    if len(stained) < 2 or not (unstained or len(dyes) >= 2):
        return []
    tubes = {*stained, *unstained}
    folders = {path.parent for path in tubes}
    beside = [path for path in paths if path.parent in folders and not _MANY_STAINS.search(path.name)]
    # A few other files among them are more likely controls too, such as a viability dye on cells.
    return beside if len(tubes) >= 0.75 * len(beside) else [path for path in paths if path in tubes]


def _stem(file_name: str) -> str:
    path = Path(file_name)
    stem = path.stem if path.suffix.lower() in FCS_SUFFIXES else file_name
    # Diva writes a slash or a point as its code between commas.
    return stem.replace(",2f,", "/").replace(",2e,", ".")


def _without_wells(stems: list[str]) -> list[str]:
    """Strip the wells that a plate's controls begin with, since B2 would pass for a detector or a marker."""
    wells = [found for stem in stems if (found := _LEADING_WELL.match(stem))]
    return [well.string[well.end() :] for well in wells] if len(wells) == len(stems) > 1 else stems


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s_()\[\],]+", text)


def _leads(word: str, stems: Sequence[str]) -> bool:
    """Whether most names begin with the word, as with an operator's initials."""
    return sum(_words(stem)[:1] == [word] for stem in stems) > max(0.7 * len(stems), 3) and not any(
        map(str.isdigit, word)
    )


def _without(text: str, common: set[str]) -> str:
    words = (word.strip("-") for word in _words(_FILLER.sub(" ", text)) if word not in common)
    return " ".join(filter(None, words))


def _split_off_dye(text: str) -> tuple[str, str] | None:
    found = max(DYE_IN_TUBE_NAME.finditer(text), key=lambda each: len(each[0]), default=None)
    if found is None:
        return None
    rest = text[: found.start()] + " " + re.sub(r"^-[AH](?![A-Za-z])", "", text[found.end() :])
    return found[0].replace("_", "-"), rest


def _named_detector(texts: Sequence[str], detectors: Sequence[str]) -> str:
    """Return the detector with the longest name that the texts hold, however they punctuate it."""
    found = []
    for detector in detectors:
        letters = re.findall(r"[^\W_]", detector_name(detector))
        pattern = re.compile(r"(?<![^\W_])" + r"[\W_]*".join(letters) + r"(?![^\W_])", re.IGNORECASE)
        for text in texts:
            dye = _split_off_dye(text)
            # PE-Cy5 is not a name for the detector PE.
            if (match := pattern.search(text)) and not (dye and dye[0] != match[0] and match[0] in dye[0]):
                found.append((len(letters), detector))
    return max(found)[1] if found else ""
