"""A dialog in which channels are renamed and their markers typed."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from cytomedian.model.channels import Channel, output_channels
from cytomedian.model.experiment import Experiment
from cytomedian.operations.panels.finding import StainPanel
from cytomedian.operations.panels.joining import rename_channel
from cytomedian.operations.panels.markers import with_markers
from cytomedian.phrases import counted
from cytomedian_ui.window.shell.editors import commit_editor
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import label, plain_table, row

_IN_FILE, _NAME, _MARKER = range(3)


class NamesDialog(Form):
    """Lists the current sample's channels. `panel` is the one among `panels` that the sample is in."""

    def __init__(self, shell: Shell, panel: StainPanel, panels: Sequence[StainPanel]) -> None:
        document, entry = shell.document, shell.document.entry
        assert entry is not None
        own = {each.name: each for each in shell.channels()}
        channels = [own.get(each.name, each) for each in output_channels(panel.channels, entry.matrix)]
        table, scope = plain_table(len(channels), ("In the file", "Name", "Marker")), Chooser()
        hint = label(
            "A name changes in every sample. Samples whose names then agree share their gates.",
            "muted",
            wrap=True,
        )
        super().__init__(
            shell, "Names and markers", "Apply", table, row(label("Set markers in"), (scope, 1)), hint
        )
        self._document, self._channels, self.table, self.scope = document, channels, table, scope
        in_file = {name: theirs for theirs, name in entry.renames}
        for line, channel in enumerate(channels):
            first = "unmixed" if channel.unmixed else in_file.get(channel.name, channel.name)
            items = [QTableWidgetItem(text) for text in (first, channel.name, channel.marker)]
            items[_IN_FILE].setFlags(Qt.ItemFlag.NoItemFlags)
            for place, item in enumerate(items):
                table.setItem(line, place, item)
        table.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        scopes: dict[str, Sequence[str] | None] = {"All samples": None}
        if sum(bool(each.sample_ids) for each in panels) > 1:
            scopes = {
                f"The {counted(len(panel.sample_ids), 'sample')} with this panel": panel.sample_ids
            } | scopes
        if len(document.selected_ids) > 1:
            scopes[f"The {len(document.selected_ids)} selected samples"] = document.selected_ids
        scopes[f"{entry.name} only"] = (entry.id,)
        scope.addItems(list(scopes))
        scope.setAccessibleName("Set markers in")
        self._scopes = list(scopes.values())
        self.resize(580, 520)

    def apply(self) -> None:
        commit_editor(self)
        markers = {c.name: typed for c, typed in self._typed(_MARKER) if typed != c.marker}
        edited: Experiment = with_markers(
            self._document.settled, markers, self._scopes[self.scope.currentIndex()]
        )
        for channel, typed in self._typed(_NAME):
            if typed != channel.name:
                edited = rename_channel(edited, channel.name, typed)
        self._document.edit("Edit names and markers", lambda _: edited)

    def _typed(self, column: int) -> list[tuple[Channel, str]]:
        items = (self.table.item(line, column) for line in range(len(self._channels)))
        return [(channel, item.text()) for channel, item in zip(self._channels, items, strict=True) if item]
