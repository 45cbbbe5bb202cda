"""Matches a file to a FlowJo workspace's sample: by its keywords, or failing those by its name."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.formats.fcs.keywords import whole_number
from cytomedian.formats.fcs.reader import read_info
from cytomedian.formats.flowjo.workspace import WorkspaceSample
from cytomedian.phrases import few_of

_OF_THE_RUN = ("$DATE", "$BTIM", "GUID")
_PROOFS = ({"GUID"}, {"$DATE", "$BTIM"}, {"$DATE", "$FIL"})
"""Keywords that show two files of equal length to be one run, if no other disagrees."""


def folded(text: str) -> str:
    """Normalise a name for comparison: systems differ on case and accents, and FlowJo writes "/" as "_"."""
    return unicodedata.normalize("NFC", text).casefold().replace("/", "_")


def keywords_of(path: Path, dataset: int = 0) -> Mapping[str, str]:
    """Return a file's keywords, or none if it cannot be read. It can still be matched by name."""
    try:
        return read_info(path, dataset).keywords
    except FileError:
        return {}


@dataclass(frozen=True)
class FileMatch:
    """A comparison of a file's name and keywords with those of one of FlowJo's samples."""

    sample: WorkspaceSample
    path: Path
    keywords: Mapping[str, str]

    @cached_property
    def _agrees(self) -> dict[str, bool]:
        """For each identifying keyword that both have, whether it is the same."""
        pairs = {
            name: (self.keywords.get(name), self.sample.keywords.get(name)) for name in (*_OF_THE_RUN, "$FIL")
        }
        agrees = {
            name: folded(ours) == folded(theirs) for name, (ours, theirs) in pairs.items() if ours and theirs
        }
        totals = whole_number(self.keywords.get("$TOT")), _total(self.sample)
        return agrees if None in totals else agrees | {"$TOT": totals[0] == totals[1]}

    @property
    def is_named(self) -> bool:
        return folded(self.sample.file_name) == folded(self.path.name)

    @property
    def is_proven(self) -> bool:
        """Whether the keywords alone show that this is the sample's file."""
        agrees = self._agrees
        return "$TOT" in agrees and all(agrees.values()) and any(proof <= agrees.keys() for proof in _PROOFS)

    @property
    def is_other_run(self) -> bool:
        """Whether the file is another run.

        One with another event count is, unless its time or GUID agrees.
        """
        if not all(self._agrees.get(name, True) for name in _OF_THE_RUN):
            return True
        return self._agrees.get("$TOT") is False and not self._agrees.keys() & {"$BTIM", "GUID"}

    @property
    def disagrees(self) -> bool:
        """Whether the keywords show that this is another tube's file."""
        return self.is_other_run or self._agrees.get("$FIL") is False

    @property
    def has_the_keywords(self) -> bool:
        """Whether the keywords point to this file, if only by $FIL."""
        return self.is_proven or ("$FIL" in self._agrees and all(self._agrees.values()))

    @property
    def rank(self) -> tuple[bool, bool, bool, int, int, bool]:
        """A sort key by which the best match is the greatest."""
        ends = list(zip(reversed(self.sample.parts), reversed(self.path.parts), strict=False))
        folders = next((n for n, (a, b) in enumerate(ends) if folded(a) != folded(b)), len(ends))
        exact = self.sample.file_name == self.path.name
        return (
            self.is_proven,
            not self.is_other_run,
            self.is_named,
            sum(self._agrees.values()),
            folders,
            exact,
        )

    def differences(self) -> Iterator[str]:
        """Yield a phrase for each difference, such as “$DATE is 16-FEB-2021, not 05-JAN-2021”."""
        for name in (name for name, same in self._agrees.items() if not same):
            theirs = _total(self.sample) if name == "$TOT" else self.sample.keywords[name]
            yield f"{name} is {self.keywords[name]}, not {theirs}"
        known = (self.path.name, self.sample.file_name, self.keywords.get("$FIL", ""))
        if self.sample.name.lower().endswith(".fcs") and folded(self.sample.name) not in map(folded, known):
            yield f"FlowJo's sample is named {self.sample.name}"

    def warning(self, stains: Sequence[str]) -> str:
        """Return a warning on the differences, with these phrases on stains. Empty if all agrees."""
        found = few_of([*self.differences(), *stains], 6, "; ")
        if self.is_other_run:
            kept = "It takes the gates, but keeps its own compensation."
            return f"It is another run than the one FlowJo gated ({found}). {kept}"
        return found and f"It may not be the file that FlowJo gated ({found}). Check its gates."


def _total(sample: WorkspaceSample) -> int | None:
    return whole_number(sample.keywords.get("$TOT")) or sample.events


def _keys(file_name: str, keywords: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return the name and keywords by which a file is looked up among the samples."""
    named = {"": file_name} | {name: keywords.get(name, "") for name in ("GUID", "$BTIM", "$FIL")}
    return [(name, folded(value)) for name, value in named.items() if value]


class SampleFinder:
    """An index of a workspace's samples, by their files' names and keywords."""

    def __init__(self, samples: Iterable[WorkspaceSample]) -> None:
        self._index: dict[tuple[str, str], list[WorkspaceSample]] = {}
        for sample in samples:
            for key in _keys(sample.file_name, sample.keywords):
                self._index.setdefault(key, []).append(sample)

    def related(self, path: Path, keywords: Mapping[str, str]) -> list[FileMatch]:
        """Return every sample that has the file's name or one of its identifying keywords."""
        samples = dict.fromkeys(
            each for key in _keys(path.name, keywords) for each in self._index.get(key, ())
        )
        return [FileMatch(sample, path, keywords) for sample in samples]

    def matches(self, path: Path, keywords: Mapping[str, str]) -> list[FileMatch]:
        """Return every sample that has the file's name, or whose keywords prove it to be the file."""
        return [each for each in self.related(path, keywords) if each.is_named or each.is_proven]

    def best(self, path: Path, keywords: Mapping[str, str]) -> list[FileMatch]:
        """Return the best matches. There are several where nothing tells them apart."""
        matches = self.matches(path, keywords)
        top = max((each.rank for each in matches), default=None)
        return [each for each in matches if each.rank == top]
