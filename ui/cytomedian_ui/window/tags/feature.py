"""The Tags tab's commands: tags, gate groups and controls."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QModelIndex, QPoint, Qt
from PySide6.QtWidgets import QMenu, QPushButton

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.sample import unique_names
from cytomedian.operations.tags import edits
from cytomedian.operations.tags.loading import TABLE_SUFFIXES
from cytomedian.operations.tags.offers import Offer, keyword_offers
from cytomedian.operations.tags.rows import SAMPLE, TagColumn
from cytomedian.phrases import counted
from cytomedian_ui.drawing.theme import icon
from cytomedian_ui.window.samples.feature import Samples
from cytomedian_ui.window.shell.shell import Opener, Shell
from cytomedian_ui.window.tags.control_edits import mark_controls
from cytomedian_ui.window.tags.entry import TagInput
from cytomedian_ui.window.tags.offers import offer_keywords
from cytomedian_ui.window.tags.suggestions import TagSuggestions
from cytomedian_ui.window.tags.tab import TagsTab
from cytomedian_ui.window.widgets.parts import button, literal


def _is_tag_table(path: Path) -> bool:
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return False
    from cytomedian.formats.tables.events import is_event_table

    return not is_event_table(path)


class Tags:
    """The feature that tags samples and marks the controls."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.tab = TagsTab(shell.document, shell.feature(Samples).filter)
        self._model, self._table = self.tab.model, self.tab.table
        self.entry = TagInput(shell, self._model, self._table)
        self._suggestions = TagSuggestions(shell, self.entry)
        shell.tabs.addTab(self.tab, "Tags")
        shell.manual_pages[self.tab] = "tags"
        shell.openers.append(Opener(_is_tag_table, self.load))
        shell.commands.add_key("Paste tags", self.paste, "Ctrl+V", lambda: self._document.entry)
        self._add_buttons()
        self._table.doubleClicked.connect(self._show_gates)
        header = self._table.horizontalHeader()
        for widget, pop_up in ((self._table, self._pop_up_cell), (header, self._pop_up_header)):
            widget.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
            widget.customContextMenuRequested.connect(pop_up)

    def paste(self) -> None:
        self._come_forward()
        self.entry.paste()

    def choose_file(self) -> None:
        if path := self._shell.dialogs.open_file(
            "Load tags", f"Tables ({' '.join('*' + each for each in TABLE_SUFFIXES)})"
        ):
            self.load(path)

    def load(self, path: Path) -> None:
        if self._document.entry is None:
            self._shell.messages.warn(f"Open the FCS files first, and then the tags in {path.name}.")
            return
        self._come_forward()
        self.entry.load(path)

    def take_keywords(self) -> None:
        entries = self._shown_entries()

        def done(found: tuple[list[Offer], list[str]]) -> None:
            offers, problems = found
            if problems:
                self._shell.messages.warn(f"{counted(len(problems), 'file')} could not be read.", problems)
            offer_keywords(self._shell, offers, self.entry.take)

        self._shell.tasks.run("Reading keywords", lambda progress: keyword_offers(entries, progress), done)

    def take_names(self) -> None:
        self._suggestions.ask_for_name_parts(self._shown_entries())

    def take_names_of_all(self) -> None:
        """Take tags from all samples' names, without leaving the current tab."""
        self._suggestions.ask_for_name_parts()

    def add_tag(self) -> None:
        self._come_forward()
        if name := self._ask_tag_name("Add a tag", ""):
            self._model.add_column(name)
            self._table.select(self._table.selected_ids or self._model.sample_ids[:1], TagColumn(name))

    def rename_tag(self, old: str) -> None:
        if not (name := self._ask_tag_name("Rename the tag", old)):
            return
        if old in self._document.settled.tag_names:
            self._document.edit("Rename tag", lambda experiment: edits.rename_tag(experiment, old, name))
        else:
            self._model.drop_column(old)
            self._model.add_column(name)

    def remove_tag(self, name: str) -> None:
        self._document.edit("Remove tag", lambda experiment: edits.remove_tag(experiment, name))
        self._model.drop_column(name)

    def cell_menu(self) -> QMenu:
        menu, tag = QMenu(self.tab), self._table.current_tag
        menu.addAction("Copy\tCtrl+C", self.entry.copy)
        menu.addAction("Paste\tCtrl+V", self.entry.paste)
        menu.addAction("Paste as plain cells", lambda: self.entry.paste(as_cells=True))
        menu.addAction("Clear\tDelete", self.entry.clear)
        if (
            tag
            and (current := self._table.current)
            and (value := self._model.experiment.sample(current[0]).tag(tag))
        ):
            menu.addSeparator()
            text = literal(f"Use {tag} = {value} as the control")
            menu.addAction(text, lambda: mark_controls(self._document, tag, value))
        menu.addSeparator()
        self._fill_groups(menu.addMenu("Gate group"))
        self._add_column_actions(menu, tag)
        return menu

    def _add_buttons(self) -> None:
        def add(text: str, icon_name: str, tip: str, run: Callable[[], object] | QMenu) -> None:
            made = QPushButton(text) if isinstance(run, QMenu) else button(text, run)
            if isinstance(run, QMenu):
                made.setMenu(run)
            made.setIcon(icon(icon_name))
            made.setToolTip(tip)
            self.tab.buttons.addWidget(made)

        sources, groups = QMenu(self.tab), QMenu(self.tab)
        make = partial(self._shell.commands.make, enabled=lambda: self._document.entry)
        sources.addAction(make("A CSV, TSV or XLSX file…", self.choose_file))
        sources.addAction(make("FCS keywords…", self.take_keywords))
        sources.addAction(make("File names…", self.take_names))
        groups.aboutToShow.connect(lambda: self._fill_groups(groups))
        add("Paste", "content-paste", "Paste a list, a plate map or cells from a spreadsheet", self.paste)
        add("Take tags from", "table-arrow-down", "A file, FCS keywords or the files' names", sources)
        add("Add a tag", "tag-plus-outline", "Add a column, such as donor or dose", self.add_tag)
        add("Gate group", "file-tree-outline", "Give the selected samples another set of gates", groups)

    def _come_forward(self) -> None:
        self._shell.tabs.setCurrentWidget(self.tab)
        self._table.setFocus()

    def _show_gates(self, index: QModelIndex) -> None:
        if (current := self._table.current) and current[1] == SAMPLE:
            self._document.select_sample(current[0])
            self._shell.tabs.setCurrentWidget(self._shell.gate_tab)

    def _shown_entries(self) -> list[SampleEntry]:
        self._come_forward()
        return [self._model.experiment.sample(each) for each in self._model.sample_ids]

    def _ask_tag_name(self, title: str, old: str) -> str | None:
        name = self._shell.dialogs.ask_text(title, "Name of the tag, such as donor, stimulus or dose:", old)
        if not name or name == old:
            return None
        try:
            edits.require_free_name(name, set(self._model.tags) - {old})
        except CytomedianError as error:
            self._shell.messages.error(str(error))
            return None
        return name

    def _pop_up_cell(self, point: QPoint) -> None:
        _pop_up(self.cell_menu(), self._table.viewport().mapToGlobal(point))

    def _pop_up_header(self, point: QPoint) -> None:
        header, menu = self._table.horizontalHeader(), QMenu(self.tab)
        column = self._model.columns[header.logicalIndexAt(point)]
        self._add_column_actions(menu, column.title if column.kind == "tag" else "")
        _pop_up(menu, header.mapToGlobal(point))

    def _add_column_actions(self, menu: QMenu, tag: str) -> None:
        menu.addSeparator()
        menu.addAction("Add a tag…", self.add_tag)
        if tag:
            menu.addAction(literal(f"Rename {tag}…"), lambda: self.rename_tag(tag))
            menu.addAction(literal(f"Remove {tag}"), lambda: self.remove_tag(tag))
            menu.addAction(literal(f"Copy {tag} as a plate map"), lambda: self.entry.copy_map(tag))
        order, now = self._model.sample_ids, self._model.row_settings
        menu.addSeparator()
        keep = menu.addAction(
            "Use this order everywhere",
            lambda: self._document.edit(
                "Reorder samples", lambda experiment: edits.reorder(experiment, order)
            ),
        )
        keep.setEnabled(bool(now.sort_by or now.group_by))

    def _fill_groups(self, menu: QMenu) -> None:
        menu.clear()
        experiment, ids = self._document.settled, self._table.selected_ids
        if not ids:
            menu.addAction("Select the samples to move first").setEnabled(False)
            return
        these = counted(len(ids), "sample")
        for group in experiment.groups:
            if any(experiment.sample(each).group != group.id for each in ids):
                move = partial(edits.move_to_group, sample_ids=ids, group_id=group.id)
                fits = edits.fits(experiment, ids, group)
                text = f"Move {these} to {group.name}" + ("" if fits else " (other channels)")
                menu.addAction(literal(text), partial(self._regroup, ids, move)).setEnabled(fits)
        menu.addAction(
            f"Move {these} to a new group, with a copy of the gates…", lambda: self._new_group(ids, True)
        )
        menu.addAction(f"Move {these} to a new group, with no gates…", lambda: self._new_group(ids, False))
        menu.addSeparator()
        own = experiment.group_of(ids[0])
        menu.addAction(literal(f"Rename {own.name}…"), lambda: self._rename_group(own.id, own.name))

    def _regroup(self, ids: Sequence[str], change: Callable[[Experiment], Experiment]) -> None:
        if all(each in self._document.settled for each in ids):
            self._document.edit("Move to gate group", change)

    def _new_group(self, ids: Sequence[str], copy_gates: bool) -> None:
        names = [group.name for group in self._document.settled.groups]
        suggestion = unique_names([f"Group {len(names) + 1}"], names)[0]
        if name := self._shell.dialogs.ask_text("New gate group", "Name of the group:", suggestion):
            self._regroup(ids, lambda experiment: edits.move_to_new_group(experiment, ids, name, copy_gates))

    def _rename_group(self, group_id: str, old: str) -> None:
        if name := self._shell.dialogs.ask_text("Rename the gate group", "Name of the group:", old):
            self._document.edit(
                "Rename gate group", lambda experiment: edits.rename_group(experiment, group_id, name)
            )


def _pop_up(menu: QMenu, where: QPoint) -> None:
    menu.exec(where)
    menu.deleteLater()
