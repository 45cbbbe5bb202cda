"""Find the populations and channels that a user names."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from cytomedian.errors import CytomedianError, GateError
from cytomedian.model.channels import Channel, channels_named
from cytomedian.model.experiment import Experiment, Group
from cytomedian.model.gates import ROOT_NAME
from cytomedian.model.statistics import Statistic
from cytomedian.operations.files.sources import own_channels
from cytomedian.operations.tags.finding import MOST_LISTED
from cytomedian.phrases import few_of
from cytomedian.report.measuring.request import NamePath, population_at
from cytomedian.report.measuring.results import path_label


def groups_in_use(experiment: Experiment) -> list[Group]:
    used = {entry.group for entry in experiment.samples}
    return [group for group in experiment.groups if group.id in used]


def population_paths(experiment: Experiment) -> list[NamePath]:
    """Return every population that some sample has, each followed by its descendants."""
    paths = (group.gates.path(gate.id) for group in groups_in_use(experiment) for gate in group.gates)
    places = {path: place for place, path in enumerate(dict.fromkeys([(), *paths]))}
    return sorted(places, key=lambda path: [places[path[:depth]] for depth in range(len(path) + 1)])


def find_population(experiment: Experiment, typed: str | Sequence[str] | None) -> NamePath:
    """Return the path of the population that has these names, which may be joined with "/"."""
    if typed is None:
        return ()
    if not isinstance(typed, Iterable):
        raise TypeError(f'expected a population\'s path, such as "Cells/Bright", not {type(typed).__name__}')
    given = typed if isinstance(typed, str) else tuple(typed)
    label = given if isinstance(given, str) else "/".join(map(str, given))
    trees = [group.gates for group in groups_in_use(experiment)]
    found = list({gates.path(gate_id) for gates in trees for gate_id in gates.matching(given)})
    if len(found) > 1:
        raise GateError(f"{label} could mean several populations. Give its names as a tuple.")
    if found or label in ("", ROOT_NAME):
        return found[0] if found else ()
    labels = [path_label(path) for path in population_paths(experiment)]
    alike = [each for each in labels if f"/{each}".casefold().endswith(f"/{label}".casefold())]
    hint = f"Did you mean {few_of(alike, between=' or ')}?" if alike else ""
    raise GateError(
        f"There is no population {label}. {hint or f'The populations are {few_of(labels, MOST_LISTED)}.'}"
    )


def find_statistic(experiment: Experiment, typed: str | Statistic) -> Statistic:
    """Return the statistic with this name. Raise if there is none, or it names no sample's population."""
    statistic = Statistic.parse(typed)
    if statistic.ancestor:
        find_population(experiment, statistic.ancestor)
    return statistic


def samples_lacking(experiment: Experiment, path: NamePath) -> list[str]:
    lacking = {group.id for group in experiment.groups if not population_at(group.gates, path)}
    return [entry.name for entry in experiment.samples if entry.group in lacking]


class ChannelFinder:
    """Finds channels by $PnN or marker. Markers come from each file, since a group's tubes may differ."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        every = (channel.name for group in groups_in_use(experiment) for channel in group.channels)
        self.names = tuple(dict.fromkeys(every))
        """The names of the channels that any sample has."""
        groups = groups_in_use(experiment)
        self.usual = tuple(
            dict.fromkeys(c.name for group in groups for c in group.channels if not c.coordinate)
        )
        """The names of those that are measured unless others are chosen."""

    @cached_property
    def by_sample(self) -> Mapping[str, tuple[Channel, ...]]:
        """By sample name, the channels with that sample's own markers."""
        return {entry.name: own_channels(self._experiment, entry) for entry in self._experiment.samples}

    def spelling(self, typed: str) -> str:
        """Return the $PnN that is meant, in any case, or else the marker. Raise if no sample has it."""
        if not isinstance(typed, str):
            raise TypeError(f"expected a channel's name or marker, not {type(typed).__name__}")
        alike = [name for name in self.names if name.casefold() == typed.strip().casefold()]
        if alike:
            return typed if typed in alike else alike[0]
        channels = dict.fromkeys(each for own in self.by_sample.values() for each in own)
        if any(each.has_marker(typed) for each in channels):
            return typed.strip()
        known = few_of(dict.fromkeys(each.label for each in channels), MOST_LISTED)
        raise CytomedianError(f"No sample has a channel or marker named {typed}. There are {known}.")

    def names_of(self, chosen: Iterable[str]) -> tuple[str, ...]:
        """Return the $PnN of every channel that has one of these names or markers in some sample."""
        names: list[str] = []
        for text in chosen:
            if self._is_in_every_sample(text):
                names.append(text)
            else:
                names += (each.name for own in self.by_sample.values() for each in channels_named(own, text))
        return tuple(dict.fromkeys(names))

    def samples_lacking(self, text: str) -> list[str]:
        """Return the samples that have no channel with this name or marker."""
        if self._is_in_every_sample(text):
            return []
        return [sample for sample, own in self.by_sample.items() if not channels_named(own, text)]

    def in_each_sample(self, typed: str) -> list[str | None]:
        """Return, for each sample in order, the $PnN of the one channel that is meant, or None."""
        text, found = self.spelling(typed), []
        for sample, channels in self.by_sample.items():
            names = [each.name for each in channels_named(channels, text)]
            if len(names) > 1:
                raise CytomedianError(
                    f"In {sample}, {typed} could be {' or '.join(names)}. Name one of those."
                )
            found.append(names[0] if names else None)
        return found

    def _is_in_every_sample(self, name: str) -> bool:
        groups, entries = groups_in_use(self._experiment), self._experiment.samples
        return all(name in each.scale_by_name for each in groups) and not any(
            name in e.lacks for e in entries
        )
