"""Tagging samples from tables: lists with a row for each sample, and plate maps."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.tables.cells import Table
from cytomedian.formats.tables.escaping import unescaped
from cytomedian.formats.tables.file import read_table_file
from cytomedian.formats.tags.plate_maps import PlateMap, read_maps
from cytomedian.model.experiment import Experiment
from cytomedian.model.tags import is_subject_tag, key_of_value
from cytomedian.numbers import ambiguous_cells, read_column, with_decimal_points
from cytomedian.operations.tags.lists import read_lists
from cytomedian.operations.tags.matching import SampleIndex, TagCell, TagsFound
from cytomedian.operations.tags.plates import plate_in, plate_names, plates_of, which_plate_problem
from cytomedian.phrases import few_of

MOST_TAGS = 500
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")

_MISSING = re.compile(
    r"NA|na|<NA>|NULL|NaN|nan|NAN|NaT|\\N|(?i:n/a|n\.a\.?|\(blank\))|#N[A-Z]|#\w/\w|#\D\S*[!?]"
)
"""How R, pandas, databases and people write a missing value, and a spreadsheet's errors, such as #N/A."""
_NOBODY = re.compile(r"[-\N{EN DASH}\N{EM DASH}?.]+|unknown|missing|null", re.IGNORECASE)
"""What else is no donor's name, though it may be a treatment's."""


class NoTagTable(CytomedianError):
    """The cells are neither a list of samples nor a plate map."""


@dataclass(frozen=True)
class TagResult:
    """The tagged experiment, with the samples and tags that were set."""

    experiment: Experiment
    problems: tuple[str, ...]
    """What was left out or looks mistyped, and why. All the rest is applied."""
    sample_ids: tuple[str, ...] = ()
    tag_names: tuple[str, ...] = ()


def load_tags(experiment: Experiment, path: Path, only: Collection[str] | None = None) -> TagResult:
    """Tag all samples, or `only` these, from a CSV, TSV or XLSX file."""
    sheets, note = read_table_file(path)
    try:
        tagged = tags_from_sheets(experiment, sheets, path.stem, only)
    except CytomedianError as error:
        raise FileError(path, f"{error} {note}".strip()) from error
    return replace(tagged, problems=(*tagged.problems, note)) if note else tagged


def tags_from_sheets(
    experiment: Experiment, sheets: Mapping[str, Table], unnamed: str, only: Collection[str] | None = None
) -> TagResult:
    """Tag all samples, or `only` these. A plate map with no name takes its sheet's, or else `unnamed`."""
    index = SampleIndex(entry for entry in experiment.samples if only is None or entry.id in only)
    whole, plate_named = TagsFound(), partial(plate_in, plate_names(index.entries))
    lists = {name: read_lists(table, index, (name, unnamed), plate_named) for name, table in sheets.items()}
    maps = {
        name: list(read_maps(table, (name, unnamed), plate_named))
        for name, table in sheets.items()
        if not (lists[name].cells or lists[name].wells)
    }
    named = {each.plate for found in maps.values() for each in found} - {""}
    plates = plates_of(index.entries, named) if named else {}
    for name, listed in lists.items():
        mapped = TagsFound()
        for plate_map in maps.get(name, ()):
            _match_wells(plate_map, index, plates, mapped)
        tags_found = mapped if mapped.cells or mapped.problems else listed
        prefix = f"Sheet {name}: " if len(sheets) > 1 else ""
        whole.cells += (replace(cell, place=prefix + cell.place) for cell in tags_found.cells)
        whole.problems += (prefix + problem for problem in tags_found.problems)
        whole.wells |= tags_found.wells
    if whole.cells or whole.wells:
        return apply_tags(experiment, whole)
    if whole.problems:
        raise CytomedianError(f"No sample could be tagged. {few_of(whole.problems, 3, ' ')}")
    raise NoTagTable(
        "It holds no tags. A list needs a column headed File, Sample or Well and a column for each tag. "
        "A plate map needs column numbers along its top and row letters down its side."
    )


def _match_wells(
    plate_map: PlateMap, index: SampleIndex, plates: Mapping[str, Collection[str]], tags_found: TagsFound
) -> None:
    """Add the map's values to `tags_found`. `plates` has, by sample id, the names of the sample's plate."""
    name, plate, empty, shared = plate_map.name, plate_map.plate, [], []
    title = f"The map of {name} for {plate}" if plate else f"The map of {name}"
    if plate and not any(plate in each for each in plates.values()):
        tags_found.problems.append(
            f"{title} was left out, as no sample's folder, file name or keywords show that plate."
        )
        return
    if not plate and (problem := which_plate_problem(map(index.by_well, plate_map.values))):
        tags_found.problems.append(f"{title} {problem}")
        return
    for well, text in plate_map.values.items():
        found = [entry for entry in index.by_well(well) if not plate or plate in plates[entry.id]]
        if len(found) == 1:
            tags_found.cells.append(TagCell(found[0].id, name, text, f"Well {well}"))
        elif text and found:
            shared.append(f"{well} ({few_of([entry.name for entry in found], 3)})")
        elif text:
            empty.append(well)
    if empty:
        unplaced = few_of([entry.name for entry in index.entries if not entry.well], 3)
        cause = unplaced and f" No well is known for {unplaced}: list each file with its well."
        tags_found.problems.append(f"{title} has wells with no sample: {few_of(empty, 24)}.{cause}")
    if shared:
        tags_found.problems.append(f"{title} has wells with more than one sample: {few_of(shared)}.")
    if strays := [f"“{text}” in row {row + 1}" for row, text in plate_map.strays]:
        tags_found.problems.append(f"{title} has no row letter or column number for {few_of(strays)}.")


def apply_tags(experiment: Experiment, tags_found: TagsFound) -> TagResult:
    """Set the tags that were found. An empty cell clears its tag, and a value in doubt is named."""
    problems = list(tags_found.problems)
    tags: dict[str, dict[str, str]] = {sample_id: {} for sample_id in tags_found.wells}
    by_tag = _by_tag(_without_missing(tags_found.cells, problems), experiment.tag_names)
    if len(by_tag) > MOST_TAGS:
        raise CytomedianError(f"There are {len(by_tag):,} tags; the limit is {MOST_TAGS}.")
    for name, cells in by_tag.items():
        chosen = _one_for_each_sample(experiment, name, cells, problems)
        for cell in chosen:
            tags.setdefault(cell.sample, {})[name] = cell.text
        column = [tags.get(entry.id, {}).get(name, entry.tag(name)) for entry in experiment.samples]
        texts = list(dict.fromkeys(cell.text for cell in chosen))
        problems += (
            _ambiguous_numbers(name, chosen, column) + _near_misses(name, texts) + _merged_names(name, texts)
        )
    entries = (
        replace(entry.with_tags(tags[entry.id]), well=tags_found.wells.get(entry.id, entry.well))
        for entry in experiment.samples
        if entry.id in tags
    )
    return TagResult(experiment.with_samples(entries), tuple(problems), tuple(tags), tuple(by_tag))


def _without_missing(cells: Sequence[TagCell], problems: list[str]) -> list[TagCell]:
    """Empty the cells that say that a value is missing, so that two unknown donors are not one donor."""
    if missing := {f"“{cell.text}” for {cell.tag}": None for cell in cells if _is_missing(cell)}:
        problems.append(
            f"{few_of(missing)} was taken as a missing value. If it is a name, add to it, as in “NA protein”."
        )
    return [replace(cell, text="") if _is_missing(cell) else cell for cell in cells]


def _is_missing(cell: TagCell) -> bool:
    return bool(_MISSING.fullmatch(cell.text) or (_NOBODY.fullmatch(cell.text) and is_subject_tag(cell.tag)))


def _one_for_each_sample(
    experiment: Experiment, name: str, cells: Sequence[TagCell], problems: list[str]
) -> list[TagCell]:
    """Return one cell of a tag per sample, with decimal points in numbers. Two values for one give none."""
    respelt = with_decimal_points([cell.text for cell in cells])
    by_sample: dict[str, list[TagCell]] = {}
    for cell in cells:
        by_sample.setdefault(cell.sample, []).append(replace(cell, text=respelt.get(cell.text, cell.text)))
    chosen = []
    for sample_id, given in by_sample.items():
        values = {key_of_value(name, cell.text): cell for cell in given if cell.text}
        if len(values) > 1:
            claims = few_of([f"“{cell.text}” ({cell.place})" for cell in values.values()])
            problems.append(f"{experiment.sample(sample_id).name} has more than one {name}: {claims}.")
        else:
            chosen.append(next(iter(values.values()), given[0]))
    return chosen


def _ambiguous_numbers(name: str, cells: Iterable[TagCell], column: Iterable[str]) -> list[str]:
    """Return a warning for each number that the column leaves ambiguous, at its first place."""
    warnings = ambiguous_cells(column)
    return [f"{cell.place}: {name} {warnings.pop(cell.text)}" for cell in cells if cell.text in warnings]


def _near_misses(name: str, values: Iterable[str]) -> list[str]:
    """Warn of values such as None and none, or 1,000 U and 1000 U, which would split a group in two."""
    distinct = list({key_of_value(name, value): value for value in values}.values())
    numbers, spellings = read_column(distinct).values, dict[str | float, list[str]]()
    for value in distinct:
        spellings.setdefault(numbers.get(value) or value.casefold(), []).append(f"“{value}”")
    alike = [" and ".join(each) for each in spellings.values() if len(each) > 1]
    return [f"The tag {name} has {few_of(alike, 3, '; ')}, which count as different values."] if alike else []


def _merged_names(name: str, values: Iterable[str]) -> list[str]:
    """Warn of values such as mice 1.1 and 1.10, or 007 and 7, which may be names but count as one number."""
    spellings: dict[tuple[str, bool], list[str]] = {}
    for value in values:
        if key_of_value(name, value) != "0" and re.fullmatch(r"[\d.]+", value):
            spellings.setdefault((key_of_value(name, value), "." in value), []).append(f"“{value}”")
    alike = [" and ".join(each) for each in spellings.values() if len(each) > 1]
    return [f"The tag {name} has {few_of(alike, 3, '; ')}, which count as one value."] if alike else []


def _by_tag(cells: Iterable[TagCell], known: Iterable[str]) -> dict[str, list[TagCell]]:
    """Group the cells by tag. A tag keeps the letter case in which it was first given."""
    spellings = {name.casefold(): name for name in known}
    by_tag: dict[str, list[TagCell]] = {}
    for cell in cells:
        name, text = unescaped(cell.tag), unescaped(cell.text)
        by_tag.setdefault(spellings.setdefault(name.casefold(), name), []).append(replace(cell, text=text))
    return by_tag
