"""Converting a workspace that was saved when floats were divided by $PnG.

The gains are in the FCS files and not in the workspace, so this cannot be a step of the format's migration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cytomedian.errors import FileError
from cytomedian.formats.fcs.parameters import float_gains
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import GateSet, Tailoring
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.sample import SampleInfo, unique_names
from cytomedian.model.scales import DATA_UNITS, Linear, Scale
from cytomedian.model.shapes import Dimension, Interval, Polygon, Ratio, Rectangle, Region, Shape
from cytomedian.phrases import few_of


def correct_float_gains(experiment: Experiment) -> Experiment:
    """Restate old gates, scales and matrices in the files' stored values, so that gates keep their events.

    A group none of whose files can be read stays as it is, until a later call finds one.
    """
    for group in experiment.groups:
        if not group.floats_divided_by_gain:
            continue
        members = experiment.members(group.id)
        found = {entry.id: _conversion_for(entry) for entry in members}
        if known := {sample_id: each for sample_id, each in found.items() if each is not None}:
            experiment = _converted_group(experiment, group, members, known)
        else:
            experiment = experiment.with_samples(_noticed(entry, None) for entry in members)
    return experiment


class _Conversion:
    """Converts gates and matrices from values divided by one sample's gains to its stored values."""

    def __init__(self, info: SampleInfo, matrix: Matrix | None) -> None:
        self.gains, self.channels = float_gains(info), {each.name: each for each in info.channels}
        # A file's matrix is right for its stored values, so it stays. Gates keep what it did to divided ones.
        self._kept = {Compensation.FILE: info.file_matrix}
        if matrix is not None and matrix.came_with_file:
            self._kept[Compensation.SAMPLE] = matrix

    def gain(self, channel: str) -> float:
        return self.gains.get(channel, 1.0)

    def matrix(self, old: Matrix | None) -> Matrix | None:
        if old is None:
            return None
        factors = np.outer(
            [1 / self.gain(name) for name in old.fluorochromes], [*map(self.gain, old.detectors)]
        )
        rows = np.array(old.rows) / factors.T if old.inverted else np.array(old.rows) * factors
        if np.allclose(rows, old.rows, rtol=1e-14, atol=0):
            return old
        return replace(old.as_edited(), rows=tuple(map(tuple, rows.tolist())))

    def shape(self, old: Shape, matrices: dict[str, Matrix]) -> Shape:
        """Convert a shape. `matrices` are the gate set's, by name, and gain any that the shape needs."""
        if not isinstance(old, Region):
            return old
        dimensions, factors = zip(*(self._dimension(each, matrices) for each in old.dimensions), strict=True)
        if isinstance(old, Rectangle):
            return Rectangle(dimensions, tuple(map(_stretched, old.limits, factors)))
        if isinstance(old, Polygon):
            vertices = tuple((x * factors[0], y * factors[1]) for x, y in old.vertices)
            return Polygon((dimensions[0], dimensions[1]), vertices)
        mean, covariance = np.multiply(old.mean, factors), np.outer(factors, factors) * old.covariance
        rows = tuple(map(tuple, covariance.tolist()))
        return replace(old, dimensions=dimensions, mean=tuple(mean.tolist()), covariance=rows)

    def _dimension(self, old: Dimension, matrices: dict[str, Matrix]) -> tuple[Dimension, float]:
        """Return the new dimension, and the factor for its coordinates, which is 1 unless in data units."""
        new, channel = replace(old, compensation=self._compensation(old, matrices)), old.channel
        if isinstance(channel, Ratio):
            above, below = self.gain(channel.numerator), self.gain(channel.denominator)
            ratio = replace(channel, a=channel.a * below / above, b=channel.b * above, c=channel.c * below)
            return replace(new, channel=ratio), 1.0
        gain = self.gain(channel)
        if old.scale == DATA_UNITS:
            return replace(new, bounds=_stretched(old.bounds, gain)), gain
        return replace(new, scale=_scaled(old.scale, gain)), 1.0

    def _compensation(self, dimension: Dimension, matrices: dict[str, Matrix]) -> Compensation | NamedMatrix:
        under = dimension.compensation
        old = matrices[under.name] if isinstance(under, NamedMatrix) else self._kept.get(under)
        new = self.matrix(old)
        if new is None or new is old:
            return under
        name = next((name for name, each in matrices.items() if replace(new, name=name) == each), None)
        name = name or unique_names([new.name], matrices)[0]
        matrices[name] = replace(new, name=name)
        return NamedMatrix(name)


def _stretched(interval: Interval, factor: float) -> Interval:
    return interval[0] * factor, interval[1] * factor


def _scaled(scale: Scale, factor: float) -> Scale:
    if isinstance(scale, Linear):
        return Linear(scale.bottom * factor, scale.top * factor)
    return replace(scale, top=scale.top * factor)


def _conversion_for(entry: SampleEntry) -> _Conversion | None:
    from cytomedian.operations.files.sources import load_info

    try:
        info = load_info(entry)
    except FileError:
        return None
    return _Conversion(info, entry.matrix)


def _converted_group(
    experiment: Experiment, old: Group, members: Sequence[SampleEntry], known: Mapping[str, _Conversion]
) -> Experiment:
    """Convert a group by its first file's gains. A sample with other gains gets tailored shapes."""
    first = next(iter(known.values()))
    matrices = {matrix.name: matrix for matrix in old.gates.matrices}
    gates = {gate.id: replace(gate, shape=first.shape(gate.shape, matrices)) for gate in old.gates.gates}
    tailored = {(each.gate, each.sample): first.shape(each.shape, matrices) for each in old.gates.tailorings}
    entries = []
    for entry in members:
        own = known.get(entry.id, first)
        for gate in experiment.gates_for(entry.id).gates if own.gains or first.gains else ():
            if (shape := own.shape(gate.shape, matrices)) != first.shape(gate.shape, matrices):
                tailored[gate.id, entry.id] = shape
        gains = own.gains if entry.id in known or not first.gains else None
        matrix = entry.matrix if entry.matrix and entry.matrix.came_with_file else own.matrix(entry.matrix)
        entries.append(_noticed(replace(entry, matrix=matrix), gains))
    tailorings = tuple(Tailoring(gate, sample, shape) for (gate, sample), shape in tailored.items())
    group = replace(
        old,
        channels=tuple(
            first.channels[each.name] if each.name in first.gains else each for each in old.channels
        ),
        scales=tuple(_scaled(scale, first.gain(name)) for name, scale in old.scale_by_name.items()),
        gates=GateSet(tuple(gates.values()), tuple(matrices.values()), tailorings),
        matrix=first.matrix(old.matrix),
        cofactors=tuple(each for each in old.cofactors if each[0] not in first.gains),
        floats_divided_by_gain=False,
    )
    return experiment.with_group(group).with_samples(entries)


def _noticed(entry: SampleEntry, gains: Mapping[str, float] | None) -> SampleEntry:
    """Return the sample with a notice of its gains, which are None if they are unknown."""
    notices = [each for each in entry.notices if each.kind is not NoticeKind.GAIN_UNCHECKED]
    if gains is None:
        notices.append(Notice(NoticeKind.GAIN_UNCHECKED))
    elif gains:
        notices.append(Notice(NoticeKind.GAIN_CORRECTED, f"the values of {few_of(list(gains), 3)}"))
    return replace(entry, notices=tuple(notices))
