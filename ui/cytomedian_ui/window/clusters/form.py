"""The dialog that asks what to train clusters or a map on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QComboBox, QFormLayout, QSpinBox

from cytomedian.model.channels import STAINS, Channel, Kind
from cytomedian.model.clusters import EventMap, Trained
from cytomedian.model.naming import channel_titles
from cytomedian.operations.clusters.choices import TrainingChoices
from cytomedian.operations.clusters.edits import MOST_CLUSTERS, ClusterSet
from cytomedian.phrases import counted
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.training_choices import usual_choices
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.channel_ticks import ChannelTicks
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.numbers import NumberField
from cytomedian_ui.window.widgets.parts import button, label, row

_HINT = (
    "Tick the markers that define cell types. Leave out those that you will compare, such as signalling "
    "and cytokines, or the clusters will split by treatment. Leave out viability and DNA too."
)


@dataclass(frozen=True, slots=True)
class TrainingRequest:
    choices: TrainingChoices
    clusters: int | None
    """How many clusters to find. None asks for a map."""
    replacing: ClusterSet | EventMap | None = None


def first_choices(shell: Shell, last: Trained | None, population: NamePath) -> TrainingChoices:
    """Return what the form starts with, for the current sample's panel."""
    assert shell.document.group is not None
    return usual_choices(shell.document.settled, shell.document.group, _offered(shell), last, population)


def _offered(shell: Shell) -> list[Channel]:
    """Return the channels that can be trained on, with the stains first."""
    channels = (each for each in shell.channels() if each.kind is not Kind.TIME and not each.coordinate)
    return sorted(channels, key=lambda each: each.kind not in STAINS)


def _marker_list(shell: Shell, ticked: Sequence[str]) -> ChannelTicks:
    """Return the markers to tick, in columns."""
    markers = ChannelTicks(offered := _offered(shell), ticked)
    # Short names let a large panel be seen whole.
    for at, title in enumerate(channel_titles(offered, shell.document.settled.channel_naming).values()):
        markers.item(at).setText(title)
    markers.setWrapping(True)
    markers.setResizeMode(ChannelTicks.ResizeMode.Adjust)
    markers.setTextElideMode(Qt.TextElideMode.ElideNone)
    markers.setGridSize(QSize(markers.sizeHintForColumn(0) + 40, 24))
    return markers


class TrainingForm(Form):
    def __init__(
        self, shell: Shell, request: TrainingRequest, train: Callable[[TrainingRequest], None]
    ) -> None:
        self._document, self._request, self._train = shell.document, request, train
        choices, gates = request.choices, shell.document.gates
        self._paths = [gates.path(each) for each in (None, *(gate.id for gate in gates))]
        self.population = Chooser()
        self.population.addItems([gates.label(gates.find(path)) for path in self._paths])
        self.population.setCurrentIndex(
            self._paths.index(choices.population) if choices.population in self._paths else 0
        )
        self.population.setEnabled(not isinstance(request.replacing, ClusterSet))
        self._scopes = self._sample_choices()
        self.samples = QComboBox()
        self.samples.addItems(list(self._scopes.values()))
        self.samples.setCurrentIndex(
            list(self._scopes).index(choices.samples) if choices.samples in self._scopes else 0
        )
        self.markers = _marker_list(shell, choices.channels)
        self.cofactor = NumberField(choices.cofactor)
        self.cofactor.setPlaceholderText("None: each marker's display scale")
        self.count = QSpinBox(minimum=2, maximum=MOST_CLUSTERS, value=request.clusters or 2)
        self._ticked = label(role="muted")
        fields = QFormLayout()
        fields.addRow("Population", self.population)
        if len(self._scopes) > 1:
            fields.addRow("Train on", self.samples)
        fields.addRow("Arcsinh cofactor", self.cofactor)
        if request.clusters:
            fields.addRow("Clusters", self.count)
        tools = row(
            (self.markers.search, 1),
            button("Tick these", lambda: self._tick_listed(True)),
            button("Untick these", lambda: self._tick_listed(False)),
            self._ticked,
        )
        title, verb = (
            ("Find clusters (FlowSOM)", "Find clusters")
            if request.clusters
            else ("Make a map (UMAP)", "Make the map")
        )
        super().__init__(
            shell, title, verb, fields, label(_HINT, "muted", wrap=True), tools, (self.markers, 1)
        )
        self.resize(760, 600)
        self.markers.changed.connect(self._count_ticks)
        self._count_ticks()

    def apply(self) -> None:
        choices = TrainingChoices(
            list(self._scopes)[self.samples.currentIndex()],
            self._paths[self.population.currentIndex()],
            self.markers.ticked,
            self.cofactor.value() if self.cofactor.text().strip() else None,
        )
        choices.check(self._document.settled)
        self._train(
            replace(self._request, choices=choices, clusters=self._request.clusters and self.count.value())
        )

    def _sample_choices(self) -> dict[tuple[str, ...], str]:
        """Return each different set of samples that can be chosen, with its words."""
        document, samples = self._document, self._document.settled.samples
        group = document.group.id if document.group else ""
        scopes = {
            "all {}": [each.id for each in samples],
            "{} with these channels": self._request.choices.samples,
            "{} of this panel": [each.id for each in samples if each.group == group],
            "{} selected": [each.id for each in samples if each.id in document.selected_ids],
        }
        found: dict[tuple[str, ...], str] = {}
        for words, ids in scopes.items():
            if ids and all(each in document.settled for each in ids):
                found.setdefault(tuple(ids), words.format(counted(len(ids), "sample")).capitalize())
        return found

    def _tick_listed(self, ticked: bool) -> None:
        now, listed = set(self.markers.ticked), set(self.markers.listed)
        self.markers.set_ticked(now | listed if ticked else now - listed)

    def _count_ticks(self) -> None:
        self._ticked.setText(f"{len(self.markers.ticked)} ticked")
