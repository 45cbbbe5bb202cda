"""Fills the Channels menu, offers to join panels, and keeps the batches' factors up to date."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cytomedian.model.experiment import Experiment
from cytomedian.phrases import counted, few_of
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.newest import Newest

if TYPE_CHECKING:
    from cytomedian.operations.channels.batches import BatchFit
    from cytomedian.operations.panels.finding import Join, StainPanel

_NORMALISE = "Normalise batches…"


class Channels:
    """The feature that renames, joins, normalises and calibrates channels."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self._offered: set[tuple[str, ...]] = set()
        self._last_beads: Path | None = None
        self._group_ids: list[str] = []
        self.joins: Newest[list[Join]] = Newest("panels", self._offer_joins)
        self.factors: Newest[tuple[str, BatchFit]] = Newest("factors", self._take_factors, self._say_fault)
        add = partial(shell.commands.add, "Channels", enabled=lambda: shell.document.sample_id)
        add(10, "&Names and markers…", self.edit_names)
        add(11, "&Join panels…", self.join)
        add(20, "Normalise &batches…", self.normalise)
        add(21, "&Calibrate with beads…", self.calibrate)
        shell.opened.connect(self._look_for_joins)
        shell.document.committed.connect(self._follow)
        shell.closing.connect(self.joins.close)
        shell.closing.connect(self.factors.close)

    def edit_names(self) -> None:
        from cytomedian_ui.window.channels.names import NamesDialog

        def show(panels: "list[StainPanel]") -> None:
            if own := next((each for each in panels if self._document.sample_id in each.sample_ids), None):
                NamesDialog(self._shell, own, panels).open()

        self._read_panels(show)

    def join(self, source_ids: tuple[str, ...] = ()) -> None:
        """Show the join of these samples, or else the likeliest."""
        from cytomedian.operations.panels.finding import Join, likely_joins
        from cytomedian_ui.window.channels.joining import JoinDialog

        def show(panels: "list[StainPanel]") -> None:
            sources = [each for each in panels[1:] if each.sample_ids]
            if not sources:
                self._shell.messages.note("All samples have one panel already.")
                return
            joins = likely_joins(self._document.settled, panels) or [Join.proposed(sources[-1], panels[0])]
            first = next((each for each in joins if each.source.sample_ids == source_ids), joins[0])
            JoinDialog(self._shell, panels, first, self._joined).open()

        self._read_panels(show)

    def normalise(self) -> None:
        from cytomedian_ui.window.channels.batches import BatchDialog

        BatchDialog(self._shell).open()

    def calibrate(self) -> None:
        from cytomedian_ui.window.channels.beads import BeadDialog

        def remember() -> None:
            self._last_beads = dialog.beads_path

        dialog = BeadDialog(self._shell, self._last_beads)
        dialog.accepted.connect(remember)
        dialog.open()

    def _read_panels(self, show: "Callable[[list[StainPanel]], None]") -> None:
        """Read the files' markers, and do so again if the samples or their channels change meanwhile."""
        from cytomedian.operations.panels.finding import find_panels

        def basis(experiment: Experiment) -> object:
            samples = [(each.id, each.group, each.channel_edits) for each in experiment.samples]
            return samples, [(each.id, each.channels) for each in experiment.groups]

        def done(panels: "list[StainPanel]") -> None:
            if basis(self._document.settled) == basis(before):
                show(panels)
            else:
                self._read_panels(show)

        before = self._document.settled
        self._shell.tasks.run("Reading markers", partial(find_panels, before), done)

    def _look_for_joins(self) -> None:
        """Read every file's markers, unless all came from one folder with the same channels."""
        from cytomedian.operations.panels.finding import find_panels, likely_joins

        experiment = self._document.settled
        if (
            len(experiment.groups) > 1
            or len({each.sources[0].path.parent for each in experiment.samples}) > 1
        ):
            self.joins.ask(lambda: likely_joins(experiment, find_panels(experiment)))

    def _offer_joins(self, joins: "list[Join]") -> None:
        experiment, groups = self._document.settled, {each.id: each for each in self._document.settled.groups}
        for join in joins:
            ids = join.source.sample_ids
            if (
                ids not in self._offered
                and all(map(experiment.__contains__, ids))
                and join.target.group in groups
            ):
                self._offered.add(ids)
                names = few_of([experiment.sample(each).name for each in ids], 2)
                self._shell.messages.warn(
                    f"The channels of {names} nearly fit {groups[join.target.group].name}. "
                    "Join the panels to share gates and one table.",
                    offers={"Join panels…": partial(self.join, ids)},
                )

    def _joined(self, join: "Join") -> None:
        group = self._document.settled.group(join.target.group)
        ids = join.source.sample_ids
        text = f"{group.name} has {counted(len(ids), 'more sample')}."
        if tailored := {each.gate for each in group.gates.tailorings if each.sample in ids}:
            text += f" They keep their own shape of {counted(len(tailored), 'gate')}."
        self._shell.messages.note(text, offers={_NORMALISE: self.normalise})

    def _follow(self) -> None:
        experiment = self._document.settled
        if [each.id for each in experiment.groups] != self._group_ids:
            self._group_ids = [each.id for each in experiment.groups]
            if len(self._group_ids) > 1 and experiment.samples:
                self._look_for_joins()
        if (rule := experiment.normalisation) is None:
            return
        from cytomedian.operations.channels.batches import factors_digest, fit_batches

        wanted = factors_digest(experiment, rule)
        if wanted == rule.made_from or not experiment.samples:
            self.factors.cancel()
        else:
            # A reference that could not be read is tried again when its file has been found elsewhere.
            key = wanted, rule.left_alone, [each.sources for each in experiment.samples]
            self.factors.ask(lambda: (wanted, fit_batches(experiment, rule)), key)

    def _take_factors(self, answer: "tuple[str, BatchFit]") -> None:
        from cytomedian.operations.channels.batches import factors_digest, not_normalised

        (made_from, fit), settled = answer, self._document.settled
        if (rule := settled.normalisation) is None or factors_digest(settled, rule) != made_from:
            return

        def refreshed(each: Experiment) -> Experiment:
            # The gesture in progress has the same samples. Other states are refreshed when undo reaches them.
            return (
                fit.leaving_alone(rule.left_alone).applied_to(each)
                if each.samples is settled.samples and each.normalisation is rule
                else each
            )

        self._document.amend(refreshed)
        if reasons := [
            each for each in not_normalised(self._document.settled) if each not in not_normalised(settled)
        ]:
            self._say_fault(f"Some samples are not normalised. {few_of(reasons, between=' ')}")

    def _say_fault(self, text: str) -> None:
        self._shell.messages.error(text, offers={_NORMALISE: self.normalise})
