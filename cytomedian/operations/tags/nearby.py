"""Finding a table of tags that lies beside the files."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.events import is_event_table
from cytomedian.model.experiment import Experiment
from cytomedian.operations.tags.loading import TABLE_SUFFIXES, TagResult, load_tags

_MOST_TABLES, _MOST_BYTES = 12, 1 << 20
_RESULT_COLUMNS = {"population", "statistic", "compensation", "dataset"}
"""The columns that mark a table as a report of results, and not a table of tags."""


def find_tag_tables(experiment: Experiment, opened: Sequence[Path]) -> list[tuple[Path, TagResult]]:
    """Return the tables in these folders, or beside these files, that would tag the samples without loss.

    Those that tag the most samples come first. Only a few small files are read, since nobody asked for any.
    """
    found = []
    folders = dict.fromkeys(path if path.is_dir() else path.parent for path in opened)
    for path in islice(_small_tables(folders), _MOST_TABLES):
        with suppress(CytomedianError):
            if not is_event_table(path) and _only_adds(experiment, tagged := load_tags(experiment, path)):
                found.append((path, tagged))
    return sorted(found, key=lambda each: -len(each[1].sample_ids))


def _small_tables(folders: Iterable[Path]) -> Iterator[Path]:
    for folder in folders:
        with suppress(OSError):
            for path in sorted(each for each in folder.iterdir() if each.suffix.lower() in TABLE_SUFFIXES):
                if path.is_file() and path.stat().st_size <= _MOST_BYTES and path.name[0] not in ".~":
                    yield path


def _only_adds(experiment: Experiment, tagged: TagResult) -> bool:
    """Whether the table gives new tags, and changes none that a sample has."""
    pairs = [
        (set(experiment.sample(each).tags), set(tagged.experiment.sample(each).tags))
        for each in tagged.sample_ids
    ]
    return (
        _RESULT_COLUMNS.isdisjoint(name.casefold() for name in tagged.tag_names)
        and all(before <= after for before, after in pairs)
        and any(before != after for before, after in pairs)
    )
