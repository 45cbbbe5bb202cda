"""Finding FlowJo samples that link to one tube's file but carry the keywords of another tube."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from cytomedian.formats.flowjo.workspace import WorkspaceSample
from cytomedian.operations.flowjo.matching import FileMatch, SampleFinder, keywords_of


def wrong_links(
    finder: SampleFinder, files: Iterable[tuple[Path, Mapping[str, str]]]
) -> dict[WorkspaceSample, str]:
    """Return, for each such sample, a phrase that names both files. `files` are paths with their keywords."""
    related: dict[WorkspaceSample, list[FileMatch]] = {}
    for path, keywords in files:
        for each in finder.related(path, keywords):
            related.setdefault(each.sample, []).append(each)
    found = {}
    for sample, known in related.items():
        if any(each.is_named and not each.disagrees for each in known):
            continue
        candidates = [*known, *_neighbours(sample, known[0].path.parent)]
        linked = [each for each in candidates if each.is_named]
        owner = next((each for each in candidates if each.has_the_keywords and not each.is_named), None)
        if owner and linked and all(each.disagrees for each in linked):
            found[sample] = f"links to {sample.file_name} but has the keywords of {owner.path.name}"
    return found


def _neighbours(sample: WorkspaceSample, folder: Path) -> list[FileMatch]:
    """Return the folder's files that the sample's link and its $FIL name, since they may not be open."""
    paths = (folder / Path(name).name for name in (sample.file_name, sample.keywords.get("$FIL", "")))
    return [FileMatch(sample, path, keywords_of(path)) for path in paths if os.path.isfile(path)]
