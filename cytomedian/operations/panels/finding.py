"""Sorting samples into panels, and finding those that nearly fit another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cytomedian.model.channels import STAINS, Channel, markers_differ
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import gated_channels
from cytomedian.operations.compensation.detectors import one_per_detector
from cytomedian.operations.files.sources import own_channels
from cytomedian.operations.panels.matching import ChannelPair, MatchReason, propose_pairs
from cytomedian.progress import Progress, silent

_NEARLY = 0.7
"""The share of the larger panel's stains that must match for a join to be offered."""


@dataclass(frozen=True, slots=True)
class StainPanel:
    """Samples of one group with the same detectors and no marker in conflict. A template's group has none."""

    group: str
    sample_ids: tuple[str, ...]
    channels: tuple[Channel, ...]


@dataclass(frozen=True, slots=True)
class Join:
    """A mapping of one panel's channels onto another's."""

    source: StainPanel
    target: StainPanel
    pairs: tuple[ChannelPair, ...]

    @classmethod
    def proposed(cls, source: StainPanel, target: StainPanel) -> "Join":
        return cls(source, target, tuple(propose_pairs(source.channels, target.channels)))

    @property
    def fit(self) -> float:
        """The share of the larger panel's stains that are matched, with no other marker.

        A pulse's height does not count beside its area, nor a guess unless all but the stains are alike.
        """
        panels = self.source.channels, self.target.channels
        ours, theirs = ({each.name for each in own if each.kind not in STAINS} for own in panels)
        pairs = self.pairs if ours and ours == theirs else self.without_guesses().pairs
        stains = [one_per_detector([each for each in own if each.kind in STAINS]) for own in panels]
        matched = (each for each in pairs if each.target and not markers_differ(each.own, each.target))
        return sum(each.own in stains[0] for each in matched) / (max(map(len, stains)) or 1)

    def without_guesses(self) -> "Join":
        pairs = (
            ChannelPair(each.own, None) if each.evidence is MatchReason.ORDER else each for each in self.pairs
        )
        return replace(self, pairs=tuple(pairs))

    @property
    def nearly_fits(self) -> bool:
        return self.fit >= _NEARLY


def find_panels(experiment: Experiment, progress: Progress = silent) -> list[StainPanel]:
    """Return the panels, those of groups with gates first. It reads every file's keywords."""
    found: dict[tuple[str, frozenset[str]], list[tuple[list[str], dict[str, Channel]]]] = {}
    for done, entry in enumerate(experiment.samples):
        progress(done, len(experiment.samples))
        own = {each.name: each for each in own_channels(experiment, entry) if each.is_detector}
        panels = found.setdefault((entry.group, frozenset(own)), [])
        fitting = (each for each in panels if not any(markers_differ(own[n], each[1][n]) for n in own))
        if (panel := next(fitting, None)) is None:
            panels.append(panel := ([], own))
        panel[0].append(entry.id)
        panel[1].update(
            {name: each for name, each in own.items() if each.marker_key > panel[1][name].marker_key}
        )
    listed = [
        StainPanel(group, tuple(ids), tuple(channels.values()))
        for (group, _), panels in found.items()
        for ids, channels in panels
    ]
    used = {each.group for each in listed}
    waiting = [StainPanel(g.id, (), g.detectors) for g in experiment.groups if g.gates and g.id not in used]
    return sorted([*waiting, *listed], key=lambda each: not _has_own_gates(experiment, each))


def likely_joins(experiment: Experiment, panels: Sequence[StainPanel]) -> list[Join]:
    """Return a join for each panel that nearly fits an earlier one."""
    joins: list[Join] = []
    targets: list[StainPanel] = []
    for source in panels:
        candidates = [each for each in targets if source.sample_ids and _may_join(experiment, source, each)]
        best = max((Join.proposed(source, each) for each in candidates), key=lambda j: j.fit, default=None)
        if best is not None and best.nearly_fits:
            joins.append(best)
        else:
            targets.append(source)
    return joins


def _has_own_gates(experiment: Experiment, panel: StainPanel) -> bool:
    """Whether its group has gates that fit it, which those that it took from a template may not."""
    group = experiment.group(panel.group)
    axes = gated_channels(group.gates)
    return bool(axes) and axes <= group.scale_by_name.keys()


def _may_join(experiment: Experiment, source: StainPanel, target: StainPanel) -> bool:
    """Whether a join is worth proposing: the panels are not one already, and share most antibodies."""
    ours, theirs = (
        {(c.name, c.marker_key) for c in panel.channels if c.marker_key} for panel in (source, target)
    )
    keys = [{key for _, key in stains} for stains in (ours, theirs)]
    if experiment.group(source.group).panel == experiment.group(target.group).panel:
        return keys[0] == keys[1] and ours != theirs
    return len(keys[0] & keys[1]) >= _NEARLY * min(map(len, keys))
