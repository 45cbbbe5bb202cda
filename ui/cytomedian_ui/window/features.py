"""Puts the window together."""

from collections.abc import Callable
from pathlib import Path

from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.cards.feature import Cards
from cytomedian_ui.window.channels.feature import Channels
from cytomedian_ui.window.channels.formulas import Formulas
from cytomedian_ui.window.clusters.feature import Clusters
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compensation.feature import Compensating
from cytomedian_ui.window.exchange.feature import Exchange
from cytomedian_ui.window.export.events import EventExport
from cytomedian_ui.window.export.report import Export
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.pages.feature import Figures
from cytomedian_ui.window.samples.feature import Samples
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.standard.feature import StandardCommands
from cytomedian_ui.window.tags.feature import Tags
from cytomedian_ui.window.workspace.feature import WorkspaceCommands

FEATURES: tuple[Callable[[Shell], object], ...] = (
    # Tabs and panels appear in this order.
    StandardCommands,
    WorkspaceCommands,
    Samples,
    Channels,
    Formulas,
    Gating,
    Cards,
    Compare,
    Clusters,
    Tags,
    Figures,
    Export,
    EventExport,
    Acquisition,
    Compensating,
    Exchange,
)


def build_window(home: Path) -> Shell:
    shell = Shell(home)
    for feature in FEATURES:
        shell.features.append(feature(shell))
    return shell
