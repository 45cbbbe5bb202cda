"""A dialog that shows two panels' channels side by side, with a proposed match, and joins them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QCheckBox, QHeaderView, QTableWidgetItem

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import STAINS, markers_differ
from cytomedian.operations.panels.finding import Join, StainPanel
from cytomedian.operations.panels.joining import join_panels
from cytomedian.operations.panels.matching import ChannelPair, MatchReason, is_other_dye
from cytomedian.phrases import few_of
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import label, plain_table, row

_OWN, _TARGET, _WHY, _SAME_DYE = range(4)


class JoinDialog(Form):
    def __init__(
        self, shell: Shell, panels: Sequence[StainPanel], join: Join, done: Callable[[Join], object]
    ) -> None:
        source, target = Chooser(), Chooser()
        table = plain_table(0, ("Channel", "Becomes", "Why", "Same dye"))
        outcome = label(role="muted", wrap=True)
        top = row(label("Join"), (source, 1), label("to"), (target, 1))
        super().__init__(shell, "Join panels", "Join", top, table, outcome)
        self._document, self._panels, self._done = shell.document, panels, done
        self.source, self.target, self.table, self.outcome, self.join = source, target, table, outcome, join
        for box, name, panel in ((source, "Join", join.source), (target, "To", join.target)):
            box.addItems([self._title(each) for each in panels])
            box.setSizeAdjustPolicy(Chooser.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setAccessibleName(name)
            box.setCurrentIndex(panels.index(panel))
            box.activated.connect(self._propose)
        table.setSelectionMode(table.SelectionMode.NoSelection)
        for place in (_OWN, _TARGET, _WHY):
            table.horizontalHeader().setSectionResizeMode(place, QHeaderView.ResizeMode.Stretch)
        self._fill()
        self.resize(820, 560)

    def apply(self) -> None:
        if self.join.source is self.join.target or not self.join.source.sample_ids:
            raise CytomedianError("Choose some samples on the left, and another panel on the right.")
        joined = join_panels(self._document.settled, self.join)
        self._document.edit("Join panels", lambda _: joined)
        self._done(self.join)

    def _title(self, panel: StainPanel) -> str:
        experiment = self._document.settled
        names = few_of([experiment.sample(each).name for each in panel.sample_ids], 2)
        return f"{experiment.group(panel.group).name}: {names or 'the template'}"

    def _propose(self) -> None:
        self.join = Join.proposed(*(self._panels[box.currentIndex()] for box in (self.source, self.target)))
        self._fill()

    def _fill(self) -> None:
        self.table.setRowCount(len(self.join.pairs))
        self._rows = []
        for line, pair in enumerate(self.join.pairs):
            partner, why, same_dye = Chooser(), QTableWidgetItem(), QCheckBox()
            partner.addItems(["No partner", *(each.label for each in self.join.target.channels)])
            partner.setAccessibleName(f"{pair.own.name} becomes")
            partner.activated.connect(partial(self._choose_partner, line))
            same_dye.setAccessibleName(f"{pair.own.name} is the same dye")
            same_dye.clicked.connect(partial(self._choose_dye, line))
            self.table.setItem(line, _OWN, QTableWidgetItem(pair.own.label))
            self.table.setItem(line, _WHY, why)
            self.table.setCellWidget(line, _TARGET, partner)
            self.table.setCellWidget(line, _SAME_DYE, same_dye)
            self._rows.append((partner, why, same_dye))
        self._show()

    def _choose_partner(self, line: int, place: int) -> None:
        """Pair this line's channel as chosen. Any other line that had that partner loses it."""
        source, target = self.join.source.channels, self.join.target.channels
        own, partner = self.join.pairs[line].own, target[place - 1] if place else None
        pairs = [ChannelPair(each.own, None) if each.target is partner else each for each in self.join.pairs]
        pairs[line] = ChannelPair(
            own, partner, None, partner is not None and is_other_dye(own, partner, source, target)
        )
        self.join = replace(self.join, pairs=tuple(pairs))
        self._show()

    def _choose_dye(self, line: int, *_: object) -> None:
        pairs = list(self.join.pairs)
        pairs[line] = replace(pairs[line], other_dye=not pairs[line].other_dye)
        self.join = replace(self.join, pairs=tuple(pairs))
        self._show()

    def _show(self) -> None:
        join = self.join
        for pair, (partner, why, same_dye) in zip(join.pairs, self._rows, strict=True):
            partner.setCurrentIndex(join.target.channels.index(pair.target) + 1 if pair.target else 0)
            why.setText(_why(pair))
            same_dye.setEnabled(pair.target is not None and pair.own.kind in STAINS)
            same_dye.setChecked(same_dye.isEnabled() and not pair.other_dye)
        lines = ["These samples will take the gates, and keep their own matrix."]
        if moved := [each.own.antigen for each in join.pairs if each.other_dye]:
            lines.append(f"On another dye, so gated but not compared: {few_of(moved)}.")
        taken = {each.target for each in join.pairs}
        if lacking := [each.label for each in join.target.channels if each not in taken]:
            lines.append(f"They lack {few_of(lacking)}.")
        self.outcome.setText(" ".join(lines))


def _why(pair: ChannelPair) -> str:
    if pair.target is None:
        return "only these samples have it"
    if markers_differ(pair.own, pair.target):
        return "another marker: not compared"
    return (
        f"{pair.evidence}: check it" if pair.evidence is MatchReason.ORDER else pair.evidence or "your choice"
    )
