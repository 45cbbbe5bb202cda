"""FlowJo's stored counts beside ours, with what was left out."""

from collections import Counter
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtWidgets import QDialog, QFrame, QHeaderView, QPlainTextEdit, QTreeWidget, QTreeWidgetItem

from cytomedian.model.flowjo import SMALL_SHARE, Agreement, CountPair, FlowJoComparison
from cytomedian.model.gates import Population
from cytomedian.model.notices import NoticeKind
from cytomedian.phrases import counted
from cytomedian_ui.drawing.numbers import NO_VALUE, format_percent
from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import (
    RIGHT,
    SegmentedButtons,
    button,
    column,
    label,
    panel,
    row,
    set_heading,
    tooltip,
)

_COLUMNS = ("Sample and population", "FlowJo", "cytomedian", "Difference", "Why")
_NUMBER_COLUMNS = (1, 2, 3)
_DIFFERENT = (Agreement.SMALL, Agreement.EXPLAINED, Agreement.LARGE, Agreement.FAILED)


class _Row(QTreeWidgetItem):
    def __init__(self, sample_id: str, name: str, pair: CountPair) -> None:
        counts = (NO_VALUE if count is None else f"{count:,}" for count in (pair.theirs, pair.ours))
        super().__init__([name, *counts, _difference(pair), pair.why])
        self.sample_id, self.pair = sample_id, pair
        self.setToolTip(0, tooltip(name))
        self.setToolTip(4, tooltip(pair.why))
        for place in _NUMBER_COLUMNS:
            self.setTextAlignment(place, RIGHT)


def _difference(pair: CountPair) -> str:
    if pair.theirs is None or pair.ours is None or pair.ours == pair.theirs:
        return ""
    gap = pair.ours - pair.theirs
    small = pair.agreement is Agreement.SMALL and pair.theirs
    share = f" ({format_percent(abs(gap), pair.theirs)})" if small else ""
    return f"{gap:+,}{share}".replace("-", "−")


def _tile(count: int, words: str, alarming: bool = False) -> QFrame:
    caption = label(words, "warning" if alarming and count else "muted")
    return panel(column(label(f"{count:,}", "title"), caption, margin=10, spacing=0), card=True)


class CountsDialog(QDialog):
    """The table of FlowJo's counts and ours, as they were at the time of the import."""

    def __init__(self, shell: Shell, counts: FlowJoComparison) -> None:
        super().__init__(shell)
        self._shell, self.counts = shell, counts
        self.rows: list[_Row] = []
        self.tree = QTreeWidget()
        self.shown = SegmentedButtons("All populations", "Differences only")
        self.remarks = QPlainTextEdit(readOnly=True)
        mismatches = [
            f"{entry.name}: {notice.text}"
            for entry in shell.document.settled.samples
            for notice in entry.notices
            if notice.kind is NoticeKind.FLOWJO_MISMATCH
        ]
        self.remarks.setPlainText("\n".join((*mismatches, *counts.left_out, *counts.notes, *counts.dropped)))
        for sample in counts.samples:
            self._add_sample(sample.sample_id, sample.name, sample.pairs)
        self.setWindowTitle(f"Imported {counts.file_name}")
        self._lay_out(
            f"{counted(len(counts.samples), 'sample')} gated from {counts.file_name}", len(mismatches)
        )
        self._mark_rows()
        self.shown.chosen.connect(self._filter)
        self.tree.itemActivated.connect(self._go_to)
        self.resize(QSize(1180, 620).boundedTo(shell.size()))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._mark_rows()
        super().changeEvent(event)

    def _add_sample(self, sample_id: str, name: str, pairs: Sequence[CountPair]) -> None:
        self.rows.append(top := _Row(sample_id, name, pairs[0]))
        made: dict[Population, _Row] = {}
        for pair in pairs[1:]:
            self.rows.append(child := _Row(sample_id, pair.name, pair))
            made.get(pair.parent, top).addChild(child)
            made[pair.population] = child
        font = self.font()
        font.setBold(True)
        top.setFont(0, font)
        self.tree.addTopLevelItem(top)

    def _lay_out(self, heading: str, mismatches: int) -> None:
        self.remarks.setMaximumHeight(92 if self.remarks.blockCount() > 1 else 56)
        self.tree.setUniformRowHeights(True)
        self.tree.setExpandsOnDoubleClick(False)
        self.tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.tree.setIndentation(14)
        self.tree.setHeaderLabels(_COLUMNS)
        self.tree.expandAll()
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        for place, width in enumerate((310, 75, 90, 115)):
            self.tree.setColumnWidth(place, width)
        for place in _NUMBER_COLUMNS:
            set_heading(self.tree, place, RIGHT, Qt.ItemDataRole.TextAlignmentRole)
        tiles = self._tiles(mismatches)
        hint = label(
            "Double-click a population to see its gate. The View menu brings this table back.", "muted"
        )
        self.setLayout(
            column(
                row((label(heading, "heading", wrap=True), 1), self.shown),
                row(*((tile, 1) for tile in tiles), spacing=8),
                self.remarks,
                (self.tree, 1),
                row(hint, None, button("Done", self.accept, primary=True)),
                margin=14,
                spacing=10,
            )
        )
        self.remarks.setVisible(not self.remarks.document().isEmpty())

    def _tiles(self, mismatches: int) -> list[QFrame]:
        """Return the summary's tiles: the first three always, and the others if they count anything."""
        tally = Counter(
            each.pair.agreement for each in self.rows if each.pair.population or each.pair.ours is None
        )
        tiles = [
            (tally[Agreement.SAME], "match FlowJo exactly", False),
            (tally[Agreement.SMALL], f"within {SMALL_SHARE:.1%} or two events", False),
            (tally[Agreement.LARGE], "differ more: check them", True),
            (tally[Agreement.EXPLAINED], "differ for a known cause", False),
            (tally[Agreement.NOT_STORED], "have no count in FlowJo", False),
            (tally[Agreement.FAILED] + len(self.counts.left_out), "left out or not counted", True),
            (mismatches, "files may be others", True),
            (len(self.counts.dropped), "kinds of things not imported", False),
        ]
        return [_tile(*tile) for place, tile in enumerate(tiles) if place < 3 or tile[0]]

    def _mark_rows(self) -> None:
        theme = current_theme()
        marks = {
            Agreement.SAME: icon("check", theme.accent),
            Agreement.SMALL: icon("approximately-equal", theme.muted),
            Agreement.EXPLAINED: icon("information-outline", theme.accent),
            Agreement.UNCOUNTED: icon("minus", theme.muted),
            Agreement.LARGE: icon("alert-outline", theme.warning),
            Agreement.NOT_STORED: icon("minus", theme.muted),
            Agreement.FAILED: icon("alert-circle-outline", theme.error),
        }
        for each in self.rows:
            each.setIcon(4, marks[each.pair.agreement])

    def _filter(self, differences_only: int) -> None:
        """Show all rows, or only those that differ and their ancestors."""
        leading: set[tuple[str, Population]] = set()
        for each in reversed(self.rows):
            stays = each.pair.agreement in _DIFFERENT or (each.sample_id, each.pair.population) in leading
            if stays:
                leading.add((each.sample_id, each.pair.parent))
            each.setHidden(bool(differences_only) and not stays)

    def _go_to(self, item: _Row) -> None:
        document = self._shell.document
        if item.sample_id in document.settled:
            document.select_sample(item.sample_id)
            document.select_population(item.pair.population)
            self._shell.tabs.setCurrentWidget(self._shell.gate_tab)
            self.hide()
