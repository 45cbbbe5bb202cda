"""The ways in which tags get in and out: typing, the clipboard and files."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QModelIndex
from PySide6.QtGui import QGuiApplication

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.cells import Table, clean_text
from cytomedian.formats.tables.file import parse_table
from cytomedian.formats.tags.plate_maps import framed
from cytomedian.formats.wells import PLATES, ROW_LETTERS, parse_well, well_position
from cytomedian.model.name_pattern import NamePattern
from cytomedian.numbers import NumberError, require_one_meaning
from cytomedian.operations.tags.edits import with_tagged
from cytomedian.operations.tags.loading import NoTagTable, TagResult, apply_tags, load_tags, tags_from_sheets
from cytomedian.operations.tags.matching import SampleIndex, TagCell, TagsFound
from cytomedian.operations.tags.offers import Offer, take_offers
from cytomedian.operations.tags.rows import SAMPLE, WELL, TagColumn
from cytomedian.phrases import counted, few_of
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.tags.model import TagModel
from cytomedian_ui.window.tags.table import TagTable
from cytomedian_ui.window.widgets.numbers import user_decimal
from cytomedian_ui.window.widgets.parts import copy_text

_UNNAMED = "unnamed plate map"


class TagInput:
    """Typing, pasting and loading tags. Tables reach only the samples that a filter shows."""

    def __init__(self, shell: Shell, model: TagModel, table: TagTable) -> None:
        self._shell, self._model, self._table = shell, model, table
        model.typed.connect(self._type)
        table.copy_wanted.connect(self.copy)
        table.paste_wanted.connect(self.paste)
        table.clear_wanted.connect(self.clear)

    def load(self, path: Path, every_sample: bool = False) -> None:
        experiment, only = self._shell.document.settled, None if every_sample else self._only
        self._shell.tasks.run(
            f"Reading {path.name}",
            lambda _: load_tags(experiment, path, only),
            lambda tagged: self.apply("Load tags", tagged),
        )

    def take(self, offers: Sequence[Offer], pattern: NamePattern | None = None) -> None:
        """Take tags from the files. With a `pattern`, later files get theirs in the same way."""
        try:
            self.apply("Take tags", take_offers(self._shell.document.settled, offers), pattern=pattern)
        except CytomedianError as error:
            self._shell.messages.error(str(error))

    def apply(
        self, label: str, tagged: TagResult, quietly: bool = False, pattern: NamePattern | None = None
    ) -> None:
        """Make the edit, and say what was done and what was left out."""
        self._shell.document.edit(
            label, lambda each: replace(with_tagged(each, tagged), name_pattern=pattern or each.name_pattern)
        )
        count, problems = len(tagged.sample_ids), tagged.problems
        total = counted(len(tagged.experiment.samples), "sample")
        done = f"Set {few_of(tagged.tag_names, 5) or 'the well'} for {count:,} of {total}."
        if problems:
            text = (
                problems[0] if len(problems) == 1 else f"{len(problems):,} things need a look. {problems[0]}"
            )
            self._shell.messages.warn(text if quietly else f"{done} {text}", problems if problems[1:] else ())
        elif not quietly:
            self._shell.messages.note(done)

    def clear(self) -> None:
        self._set("Clear tags", ((*cell, "") for cell in self._table.cells))

    def copy(self) -> None:
        """Copy the selected cells. With the samples' names they get a header, and so make a list."""
        cells = set(self._table.cells)
        columns = [column for column in self._model.columns if any(column == each for _, each in cells)]
        experiment = self._model.experiment
        rows = [
            [
                each.text(experiment, experiment.sample(row)) if (row, each) in cells else ""
                for each in columns
            ]
            for row in self._table.selected_ids
        ]
        if SAMPLE in columns and len(columns) > 1:
            kept = [j for j, column in enumerate(columns) if column.kind != "group"]
            rows = [[row[j] for j in kept] for row in ([column.title for column in columns], *rows)]
        _copy(rows)

    def copy_map(self, tag: str) -> None:
        entries = [self._model.experiment.sample(each) for each in self._model.sample_ids]
        values = {well_position(entry.well): entry.tag(tag) for entry in entries if entry.well}
        if not values or any(
            values[well_position(each.well)] != each.tag(tag) for each in entries if each.well
        ):
            self._shell.messages.warn("A plate map needs samples with wells, and one value for each well.")
            return
        height, width = (1 + max(places) for places in zip(*values, strict=True))
        _copy(framed([[values.get((i, j), "") for j in range(width)] for i in range(height)], tag))

    def paste(self, as_cells: bool = False) -> None:
        """Paste the clipboard: a list or plate map where it belongs, and other cells at the selection."""
        text = QGuiApplication.clipboard().text()
        try:
            if as_cells or not self._paste_table(parse_table(text)):
                self._paste_cells(parse_table(text, "\t"), as_cells)
        except CytomedianError as error:
            self._shell.messages.error(f"Nothing was pasted. {error}")

    @property
    def _only(self) -> set[str] | None:
        return set(self._model.sample_ids) if self._model.row_settings.search else None

    def _paste_table(self, table: Table) -> bool:
        def read(unnamed: str) -> TagResult:
            return tags_from_sheets(self._shell.document.settled, {"": table}, unnamed, self._only)

        try:
            tagged = read(_UNNAMED)
        except NoTagTable:
            return False
        if _UNNAMED in tagged.tag_names:
            question = "What does this plate map show, such as donor or dose?"
            if not (name := self._shell.dialogs.ask_text("Name the tag", question, self._table.current_tag)):
                return True
            tagged = read(name)
        self.apply("Paste tags", tagged)
        return True

    def _paste_cells(self, grid: Table, plainly: bool) -> None:
        if not grid:
            raise CytomedianError("Copy some cells in a spreadsheet first.")
        model, selected = self._model, self._table.cells
        if not plainly and self._paste_bare_map(grid):
            return
        if not selected:
            raise CytomedianError(
                "Select the first cell to fill, or copy a list or plate map with its headings."
            )
        if len(grid) == 1 == len(grid[0]):
            self._set("Paste tags", ((*cell, grid[0][0]) for cell in selected))
            return
        ids = model.sample_ids[model.sample_ids.index(selected[0][0]) :]
        columns = model.columns[model.columns.index(selected[0][1]) : -1]
        titles = {column.title.casefold(): column for column in model.columns}
        if not plainly and all(text.casefold() in titles for text in grid[0]):
            columns, grid = [titles[text.casefold()] for text in grid[0]], grid[1:] or [[""] * len(grid[0])]
        if len(grid[0]) > len(columns):
            raise CytomedianError(
                "The cells are wider than the tags from here on. Add a tag, or copy a header too."
            )
        if columns[0] == SAMPLE:
            ids = self._named(row[0] for row in grid)
        if len(grid) > len(ids):
            raise CytomedianError(
                f"There are {len(grid):,} rows for {counted(len(ids), 'sample')} from here on."
            )
        rows = zip(ids, grid, strict=False)
        self._set(
            "Paste tags", ((each, *cell) for each, row in rows for cell in zip(columns, row, strict=False))
        )

    def _named(self, names: Iterable[str]) -> list[str]:
        index, ids = SampleIndex(self._model.experiment.samples), []
        for name in names:
            if len(found := index.by_name(name)) != 1:
                raise CytomedianError(
                    f"“{name}” is not the name of one sample. Paste values into a tag's column."
                )
            ids.append(found[0].id)
        return ids

    def _paste_bare_map(self, grid: Table) -> bool:
        """Offer to paste a grid with no headings as a plate map, if its shape fits.

        Return False to use cells.
        """
        wells = (self._model.experiment.sample(each).well for each in self._model.sample_ids)
        places, shape = [well_position(well) for well in wells if well], (len(grid), len(grid[0]))
        if not places or min(shape) < 2:
            return False
        rows, columns = zip(*places, strict=True)
        top, left = (0, 0) if shape in PLATES else (min(rows), min(columns))
        if shape not in (*PLATES, (max(rows) - top + 1, max(columns) - left + 1)):
            return False
        choices = (f"A plate map from {ROW_LETTERS[top]}{left + 1}", "Cells of this table")
        choice = self._shell.dialogs.choose(f"What are these {shape[0]} × {shape[1]} values?", choices)
        if choice == choices[0]:
            self._paste_table(framed(grid, "", top, left))
        return choice != choices[1]

    def _type(self, index: QModelIndex, text: str) -> None:
        """Put the typed text in all the selected cells of its tag."""
        row, column = self._model.rows[index.row()], self._model.columns[index.column()]
        cells = [cell for cell in self._table.cells if cell[1] == column != WELL]
        if isinstance(row, str):
            filled = cells if (row, column) in cells else [(row, column)]
            try:
                require_one_meaning(text, user_decimal())
            except NumberError as error:
                self._shell.messages.error(str(error))
            else:
                self._set("Edit tags", ((*cell, clean_text(text)) for cell in filled))

    def _set(self, label: str, cells: Iterable[tuple[str, TagColumn, str]]) -> None:
        experiment, tags_found = self._shell.document.settled, TagsFound()
        for sample_id, column, text in cells:
            name = experiment.sample(sample_id).name
            if column.kind == "tag":
                tags_found.cells.append(TagCell(sample_id, column.title, text, name))
            elif column == WELL and text and not parse_well(text):
                tags_found.problems.append(f"{name}: “{text}” is not a well. Write it as B7 or B07.")
            elif column == WELL:
                tags_found.wells[sample_id] = parse_well(text)
        self.apply(label, apply_tags(experiment, tags_found), quietly=True)


def _copy(rows: Sequence[Sequence[str]]) -> None:
    from cytomedian.report.tables import csv_file, table

    if rows:
        copy_text(csv_file.clipboard_text(table.Table(tuple(rows[0]), lambda: map(tuple, rows[1:]))))
