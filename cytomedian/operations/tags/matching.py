"""Finds the samples that a table's rows refer to, and holds the tags that were read for them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from cytomedian.formats.tables.cells import clean_text
from cytomedian.formats.wells import parse_well
from cytomedian.model.experiment import SampleEntry


@dataclass(frozen=True, slots=True)
class TagCell:
    """One tag of one sample. `place` tells the user where it came from."""

    sample: str
    tag: str
    text: str
    place: str


@dataclass
class TagsFound:
    """The tags and wells that were read from a table, before they are applied."""

    cells: list[TagCell] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    wells: dict[str, str] = field(default_factory=dict)
    """The wells, by sample id."""


def without_extension(name: str) -> str:
    return re.sub(r"\.(fcs|lmd)$", "", name, flags=re.IGNORECASE)


def _loosely(name: str) -> str:
    return without_extension(clean_text(name)).casefold()


class SampleIndex:
    """Finds samples by file, name or well."""

    def __init__(self, entries: Iterable[SampleEntry]) -> None:
        self.entries = list(entries)
        self._names: dict[str, list[SampleEntry]] = {}
        self._files: dict[str, list[SampleEntry]] = {}
        self._wells: dict[str, list[SampleEntry]] = {}
        for entry in self.entries:
            self._names.setdefault(_loosely(entry.name), []).append(entry)
            self._files.setdefault(_loosely(entry.file_name), []).append(entry)
            if entry.well:
                self._wells.setdefault(entry.well, []).append(entry)

    def by_file(self, text: str) -> list[SampleEntry]:
        return self._with_file(text) or self._names.get(_loosely(text), [])

    def by_name(self, text: str) -> list[SampleEntry]:
        """Return the samples with this name. A text with an extension gives every sample of that file."""
        found = self._names.get(_loosely(text), [])
        exact = [entry for entry in found if entry.name == text]
        files = self._with_file(text)
        return exact or (files if files and without_extension(text) != text else found) or files

    def by_well(self, text: str) -> list[SampleEntry]:
        return self._wells.get(parse_well(text), [])

    def _with_file(self, text: str) -> list[SampleEntry]:
        """Return the samples with this file name. Folders and then letter case tell namesakes apart."""
        *folders, name = re.split(r"[/\\]", text)
        found = self._files.get(_loosely(name), [])
        for depth, folder in enumerate(reversed(folders), 2):
            if len(found) < 2:
                break
            there = [each for each in found if each.sources[0].path.parts[-depth : 1 - depth] == (folder,)]
            found = there or found
        spelt = [each for each in found if without_extension(each.file_name) == without_extension(name)]
        return [each for each in spelt if each.file_name == name] or spelt or found
