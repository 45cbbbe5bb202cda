"""Matches samples to the plates that a table of tags names."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from cytomedian.errors import FileError
from cytomedian.formats.tags.headings import names_plate
from cytomedian.model.experiment import SampleEntry
from cytomedian.operations.files.discovery import FOLDER_TAG
from cytomedian.phrases import few_of

_PLATE = r"platt?e(?:[ _-]?(?:map|layout))?(?:[ _]?(?:no|nr|number|id))?"
_SPELT = "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"
_NUMBER_WORDS = {word: str(at) for at, word in enumerate(_SPELT, 1)} | {"ii": "2", "iii": "3", "iv": "4"}
_NUMBERED = re.compile(
    rf"(?:(?:(?<![a-z])|(?-i:(?<=[a-z])(?=P))){_PLATE}[ _#:.-]*|(?<![a-z0-9])p(?=\d))"
    rf"0*(\d{{1,9}}|{'|'.join(_NUMBER_WORDS)}|[a-rt-z])(?:(?![a-z0-9])|(?<=\d)(?=(?!well)[a-z]{{3}}))",
    re.IGNORECASE,
)
"""Matches the 2 of Plate no. 02, platemap2 or P2, the two of Plate two and the B of plateB, not template2."""
_SHORT_FORM = re.compile(r"P0*1\d|[Pp]0*\d")
"""What is taken for a plate among other words, as in run_P2. Proteins such as p16 and P38 are not."""
_FOLDERS_TRIED = 3


def plate_names(entries: Collection[SampleEntry]) -> set[str]:
    """Return the folders and plate tags that tell these samples apart, in lower case and as their keys."""
    folders = {entry.sources[0].path.parent.name for entry in entries}
    tags = {value for entry in entries for name, value in entry.tags if names_plate(name)}
    found = {name.casefold() for names in (folders, tags) if len(names) > 1 for name in names}
    return found | {key for key in map(_plate_key, found) if not _is_label(key)}


def plate_in(names: Collection[str], title: str) -> str:
    """Return the part of a title that names a plate: one of `names`, or words such as "Plate 2"."""
    if title.casefold() in names or _plate_key(title) in names or re.fullmatch(r"[Pp]\d+", title):
        return title
    # The 96 of "plate 96" is its size, and a longer number is a size or a date.
    found = [each[0] for each in _mentions(title) if not re.fullmatch(r"96|\d{3,}", each[1])]
    return found[0] if len(found) == 1 else ""


def plates_of(entries: Iterable[SampleEntry], plates: Collection[str]) -> dict[str, set[str]]:
    """Return each sample's plate, by sample id, in each of the ways that `plates` spell it.

    A list of one plate is for every sample that does not show another plate's number or letter.
    """
    spellings: dict[str, set[str]] = {}
    for plate in plates:
        spellings.setdefault(_plate_key(plate), set()).add(plate)
    signs = {entry.id: list(_signs(entry)) for entry in entries}
    found = {sample_id: _plate_shown(each, spellings) for sample_id, each in signs.items()}
    if len(spellings) == 1 and not any(found.values()):
        (only,) = spellings
        found = {
            sample_id: "" if _is_label(only) and _labels_shown(each[:-1], each[-1]) else only
            for sample_id, each in signs.items()
        }
    return {sample_id: spellings.get(key, set()) for sample_id, key in found.items()}


def is_in_other_plate(entry: SampleEntry, plate: str) -> bool:
    """Whether the sample's folders give a plate's number or letter, and `plate` gives only another."""
    named = {key} if _is_label(key := _plate_key(plate)) else _labels_shown([plate])
    shown = _labels_shown(_folders(entry))
    return bool(named and shown and named.isdisjoint(shown))


def which_plate_problem(by_well: Iterable[Sequence[SampleEntry]]) -> str:
    """Say why a table that names no plate cannot be used, if a well of it has samples in two folders.

    Its other wells are then in doubt too. A folder inside another, as for reruns, is of the same plate.
    """
    for entries in by_well:
        folders = sorted({entry.sources[0].path.parent for entry in entries})
        if not all(each.is_relative_to(folders[0]) for each in folders):
            return (
                f"was left out, as well {entries[0].well} has more than one sample, in the folders "
                f"{few_of([each.name for each in folders], 3)}. Name its plate or folder in a line above it."
            )
    return ""


def _folders(entry: SampleEntry) -> list[str]:
    return [folder.name for folder in entry.sources[0].path.parents[:_FOLDERS_TRIED]]


def _signs(entry: SampleEntry) -> Iterator[str]:
    """Yield texts that may name the sample's plate, surest first. Plates may share their keywords."""
    from cytomedian.operations.files.sources import load_info

    yield from (value for name, value in entry.tags if names_plate(name))
    yield from _folders(entry)
    yield from (value for name, value in entry.tags if name == FOLDER_TAG)
    try:
        keywords = load_info(entry).keywords
    except FileError:
        keywords = {}
    yield from (value for name, value in keywords.items() if names_plate(name))
    yield entry.sources[0].path.stem


def _plate_shown(signs: Iterable[str], keys: Collection[str]) -> str:
    """Return the plate that the first informative text names, as "Plate 2 rerun" names 2, or ""."""
    for sign in signs:
        if (whole := _plate_key(sign)) in keys:
            return whole
        words = [word for word in re.split(r"[\W_]+", sign) if not word.isdigit() or len(word) > 4]
        if len(named := set(map(_plate_key, (*words, *_NUMBERED.findall(sign)))).intersection(keys)) == 1:
            return named.pop()
    return ""


def _plate_key(text: str) -> str:
    """Return a key that is the same for P1, Plate 01, 1 and pandas' 1.0, and for Plate: Blood and blood."""
    letters = re.sub(r"[\W_]", "", re.sub(r"(?<=\d)\.0+$", "", text.casefold()))
    if label := re.fullmatch(rf"(?:{_PLATE}|p(?=\d))?0*(\d+|{'|'.join(_NUMBER_WORDS)}|[a-z])", letters):
        return _NUMBER_WORDS.get(label[1], label[1])
    return re.sub(r"^plate(?=.)", "", letters)


def _is_label(key: str) -> bool:
    return key.isdigit() or len(key) == 1


def _mentions(text: str) -> list[re.Match[str]]:
    """Return the places where a title or a folder's name plainly gives a plate's number or letter."""
    found = list(_NUMBERED.finditer(text))
    worded = [each for each in found if _says_plate(each[0])]
    return worded or [each for each in found if each[0] == text or _SHORT_FORM.fullmatch(each[0])]


def _says_plate(text: str) -> bool:
    return bool(re.search(_PLATE, text, re.IGNORECASE))


def _labels_shown(signs: Iterable[str], file_name: str = "") -> set[str]:
    """Return the plate numbers and letters that these texts give. P2 in a file's name may be a well."""
    texts = *signs, file_name if _says_plate(file_name) else ""
    return {_plate_key(each[1]) for text in texts for each in _mentions(text)}
