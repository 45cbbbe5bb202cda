"""Finding how each sample's channels were measured: marker, detector, cytometer, voltage and matrix."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.formats.matrices.fitting import COMPENSATED_NAME
from cytomedian.model.channels import Channel, Gain, Kind
from cytomedian.model.compensation import LEAST_SPILL, Compensation, Matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.markers import NO_ANTIGEN
from cytomedian.model.shapes import Dimension, Shape
from cytomedian.model.statistics import Statistic
from cytomedian.model.tags import match_key
from cytomedian.report.comparing.caveats import Codes, Setting, encode_settings, ignoring, least_and_most
from cytomedian.report.measuring.request import NamePath, population_at
from cytomedian.report.measuring.results import SampleResult

_MATRIX_DECIMALS = 3
"""The decimals to which matrices must agree to be the same, since other programs round them."""
_SCATTER_TRIM = 0.1
"""The share by which a scatter voltage may differ from the usual one, and a gate still select like cells."""


class Setup(NamedTuple):
    """All that decides a sample's settings."""

    channels: tuple[Channel, ...]
    matrix: Matrix | None
    compensation_known: bool
    saved_compensated: bool
    renames: tuple[tuple[str, str], ...]
    normalised: frozenset[str]
    """The channels that have a batch factor, and so no longer depend on their voltages."""
    batch: str = ""
    unlike_batch: frozenset[tuple[str, str]] = frozenset()
    """Pairs of a channel and a field of its `Gain` that differs from most of its batch's."""


class Setups:
    """The distinct setups of some samples or pools. They stay valid when a gate moves."""

    def __init__(self, experiment: Experiment, samples: Sequence[SampleResult]) -> None:
        self.basis: object = None
        """What `setups_of` last found them for."""
        self._equivalent = experiment.equivalent_settings
        self._batch_tag = experiment.normalisation.batch_tag if experiment.normalisation else ""
        self._channel_codes = lru_cache(maxsize=8)(self._encode_channels)
        self._axis_codes = lru_cache(maxsize=256)(self._encode_axis)
        self._members = members = [members_of(experiment, sample) for sample in samples]
        sizes = Counter(entry.group for entries in members for entry in entries)
        self._groups = [group for group, _ in sizes.most_common()]
        places: dict[Setup, int] = {}
        found = (places.setdefault(each, len(places)) for each in map(self._setup_of, samples, members))
        self.of_sample = np.fromiter(found, np.intp, len(samples))
        """Each sample's place in `distinct`."""
        self.panels = [setup.channels for setup in places]
        self.matrices = [setup.matrix for setup in places]
        self.distinct = [*map(_settings, _against_their_batches([*places], self.of_sample))]

    def of_channels(self, names: Sequence[str]) -> Codes:
        """Return the channels' settings, as samples x 1 x channels x fields."""
        return self._channel_codes(tuple(names))[self.of_sample, None]

    def of_gates(self, experiment: Experiment, paths: Sequence[NamePath], statistic: Statistic) -> Codes:
        """Return the settings of the channels that the gates lie on, as samples x populations x 1 x fields.

        At other settings, the same gate holds other cells. A field is unknown where all samples agree in it.
        """
        codes = np.zeros((len(self.of_sample), len(paths), 1, len(Setting._fields)), np.int32)
        for place, path in enumerate(paths if len(self.distinct) > 1 else ()):
            whole = (statistic.whole_of(path) or ()) if statistic.is_frequency else path
            if axes := list(self._differing_axes(experiment, path, whole)):
                codes[:, place, 0] = _joined(axes)
        return codes

    def _differing_axes(self, experiment: Experiment, path: NamePath, whole: NamePath) -> Iterator[Codes]:
        """Yield samples x fields for each axis of the population's gates whose settings differ.

        They are unknown in a sample that has a shape of its own, since that was fitted to its settings.
        """
        trees = {group: experiment.group(group).gates for group in self._groups}
        needed = {
            own.path(gate.id): (gate, gate in _gates_behind(own, whole))
            for own in reversed(trees.values())  # The largest group's shape is the shared one.
            for gate in _gates_behind(own, path)
        }
        all_alike = len(trees) < 2 and not any(own.tailorings for own in trees.values())
        for names, (gate, only_selects) in needed.items():
            axes = (self._axis_codes(axis, only_selects) for axis in gate.shape.dimensions)
            for codes in (each[self.of_sample] for each in axes if each.any()):
                shared = all_alike or [
                    [all(_shares(trees[entry.group], entry, names, gate.shape) for entry in entries)]
                    for entries in self._members
                ]
                yield _differing(codes * shared)

    def _setup_of(self, sample: SampleResult, members: Sequence[SampleEntry]) -> Setup:
        if not members:
            return Setup(sample.channels, None, False, False, (), frozenset())
        first, channels = members[0], sample.panel or sample.channels
        known = all(each.matrix == first.matrix for each in members)
        normalised = frozenset(dict(first.factors))
        batch = match_key(first, self._batch_tag) if normalised else ""
        compensation = first.matrix, known, first.exported_compensated
        return Setup(channels, *compensation, first.renames, normalised, batch)

    def _encode(self, settings: Iterable[Setting]) -> Codes:
        codes = encode_settings(settings)
        return ignoring(codes, "voltage", "matrix", "cytometer") if self._equivalent else codes

    def _encode_channels(self, names: tuple[str, ...]) -> Codes:
        """Encode the channels' settings as setups x channels x fields."""
        codes = self._encode(own.get(name, Setting()) for own in self.distinct for name in names)
        return codes.reshape(len(self.distinct), len(names), len(Setting._fields))

    def _encode_axis(self, axis: Dimension, only_selects: bool) -> Codes:
        """Encode, as setups x fields, how the settings of a gate's axis differ.

        An isotype or FMO control may have any marker. Scatter is often trimmed by hand, which hardly
        matters to a gate that `only_selects` the events, as opposed to one whose share is asked for.
        """
        settings = [_of_axis(own, axis) for own in self.distinct]
        channels = [(at, c) for at, own in enumerate(self.panels) for c in own if c.name == axis.channel]
        for at in (at for at, channel in channels if NO_ANTIGEN.search(channel.marker)):
            settings[at] = settings[at]._replace(marker=None)
        scatter = any(channel.kind is Kind.SCATTER for _, channel in channels)
        voltages = [each.voltage for each in settings if isinstance(each.voltage, float)]
        if only_selects and scatter and voltages:
            usual = median(voltages)
            near = {each for each in voltages if abs(each - usual) <= _SCATTER_TRIM * usual}
            settings = [each._replace(voltage=usual) if each.voltage in near else each for each in settings]
        return _differing(self._encode(settings))


def _gates_behind(gates: GateSet, path: NamePath) -> list[Gate]:
    return gates.ancestry(*filter(None, population_at(gates, path)))


def _shares(gates: GateSet, entry: SampleEntry, path: NamePath, shape: Shape) -> bool:
    """Whether the sample's gate at this path has this shape."""
    own = gates.for_sample(entry.keys)
    return any(own[each].shape == shape for each in gates.matching(path))


def _differing(codes: Codes) -> Codes:
    """Return the rows of codes, with the fields in which they all agree unknown."""
    return np.asarray(codes * np.not_equal(*least_and_most(codes)))


def _joined(axes: Sequence[Codes]) -> Codes:
    """Return codes that differ wherever one axis's do. They are unknown if a differing axis's are."""
    joined, known = axes[0].astype(np.int64), (axes[0] > 0) | ~axes[0].any(axis=0)
    for codes in axes[1:]:
        joined = np.unique(joined * (codes.max() + 1) + codes, return_inverse=True)[1].reshape(codes.shape)
        known &= (codes > 0) | ~codes.any(axis=0)
    return _differing(((joined + 1) * known).astype(np.int32))


_recent: deque[Setups] = deque(maxlen=4)


def setups_of(experiment: Experiment, samples: Sequence[SampleResult]) -> Setups:
    """Return the samples' setups, which are made only once for all the steps of a drag."""
    own = [(each.id, each.sources, each.panel or each.channels) for each in samples]
    # Under a drag these are the very same objects, so comparing them is far quicker than hashing.
    basis = experiment.equivalent_settings, own, experiment.samples
    if (found := next((each for each in _recent.copy() if each.basis == basis), None)) is None:
        _recent.appendleft(found := Setups(experiment, samples))
    found.basis = basis  # The next step has these objects, and not the equal ones of an older report.
    return found


def members_of(experiment: Experiment, sample: SampleResult) -> Sequence[SampleEntry]:
    """Return the entries behind a result: its own, or those of a pool's samples."""
    if not sample.pooled:
        return [experiment.sample(sample.id)] if sample.id in experiment else []
    sources = set(sample.sources)
    return [entry for entry in experiment.samples if sources.issuperset(entry.sources)]


def _against_their_batches(setups: Sequence[Setup], of_sample: NDArray[np.intp]) -> Iterator[Setup]:
    """Yield the setups with `unlike_batch` filled in."""
    gains = [
        {(c.name, name): value for c in each.channels for name, value in c.gain._asdict().items() if value}
        if each.batch
        else {}
        for each in setups
    ]
    uses: defaultdict[object, Counter[object]] = defaultdict(Counter)
    for setup, own, count in zip(setups, gains, np.bincount(of_sample).tolist(), strict=True):
        for key, value in own.items():
            uses[setup.batch, key][value] += count
    for setup, own in zip(setups, gains, strict=True):
        unlike = (key for key, value in own.items() if uses[setup.batch, key].most_common(1)[0][0] != value)
        yield setup._replace(unlike_batch=frozenset(unlike))


def _was_saved_compensated(channel: Channel, setup: Setup) -> bool:
    """Whether the file holds the channel compensated, by a matrix that is not known."""
    in_file = next((theirs for theirs, name in setup.renames if name == channel.name), channel.name)
    said = setup.saved_compensated or bool(COMPENSATED_NAME.match(in_file))
    return said and setup.matrix is None and channel.kind is Kind.FLUORESCENCE


@lru_cache(maxsize=256)
def _settings(setup: Setup) -> Mapping[str, Setting]:
    """Return the setting of each channel, by its name."""
    voltages = {channel.name: channel.gain.voltage or None for channel in setup.channels}
    return {channel.name: _setting_of(channel, setup, voltages) for channel in setup.channels}


def _setting_of(channel: Channel, setup: Setup, voltages: Mapping[str, object]) -> Setting:
    if channel.inputs:
        made = _combined([_setting_of(each, setup, voltages) for each in channel.inputs])
        # Beads make up for the gain and ignore batch factors. Another voltage needs another matrix.
        calibrated = made._replace(voltage=None, matrix=None, normalised=None, cytometer=None)
        return calibrated if channel.bead_range else made
    matrix, weights = setup.matrix, {channel.name: 1.0}
    if matrix is not None and channel.name in matrix.fluorochromes:
        column = matrix.unmixing[:, matrix.fluorochromes.index(channel.name)].round(_MATRIX_DECIMALS)
        weights = {name: each for name, each in zip(matrix.detectors, column.tolist(), strict=True) if each}
    voltage = _all_known([*map(voltages.get, weights)]) if channel.unmixed else channel.gain.voltage or None
    detector, normalised = (channel.name, channel.moved_from), channel.name in setup.normalised
    setting = Setting(
        channel.marker_key or None, detector, voltage, dye=channel.dye_key or None, normalised=normalised
    )
    if _was_saved_compensated(channel, setup):
        setting = setting._replace(compensated=True)
    elif setup.compensation_known:
        changed = weights != {channel.name: 1}
        # Where a matrix takes nothing from a channel, its values are both compensated and raw.
        either = not changed and matrix is not None and not matrix.is_identity
        # The same weight takes away another share of a detector that is at another voltage.
        taken = frozenset(
            (name, weight, voltages.get(name) if abs(weight) >= LEAST_SPILL else None)
            for name, weight in weights.items()
            if name != channel.name
        )
        effect = weights.get(channel.name), taken
        setting = setting._replace(matrix=effect, compensated=None if either else changed)
    setting = setting._replace(cytometer=channel.cytometer or None)
    if normalised:  # The factor corrects only for the gain that most of the batch has.
        corrected = {
            name: "its batch's" for name in Gain._fields if (channel.name, name) not in setup.unlike_batch
        }
        return setting._replace(matrix=None, **corrected)
    return setting


def _of_axis(settings: Mapping[str, Setting], axis: Dimension) -> Setting:
    inputs = [settings.get(name, Setting()) for name in axis.inputs]
    setting = _combined(inputs) if inputs[1:] else inputs[0]
    follows_matrix = axis.compensation is Compensation.SAMPLE
    return setting if follows_matrix else setting._replace(matrix=None, compensated=None)


def _combined(inputs: Sequence[Setting]) -> Setting:
    """Return the setting of what is derived from these channels: it differs wherever one of theirs does."""
    if not inputs:
        return Setting()
    # One input with no marker or voltage, such as scatter, must not hide those of the others.
    combined = Setting(
        *(own if any(each is not None for each in own) else None for own in zip(*inputs, strict=True))
    )
    states = [each.compensated for each in inputs]
    compensated = any(states) or (None if None in states else False)
    return combined._replace(matrix=_all_known([each.matrix for each in inputs]), compensated=compensated)


def _all_known(values: Sequence[object]) -> object:
    return None if None in values else tuple(values)
