"""What the parameter names in one sample's gates mean: a channel, a compensation and an axis."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import log

from cytomedian.errors import CytomedianError, GateError, MatrixError
from cytomedian.formats.fcs.parameters import time_step
from cytomedian.formats.flowjo.spillover import compensated_names, read_spillover
from cytomedian.formats.xml import Element, attribute, children, find, kind, number
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.scales import MOST_DECADES, Arcsinh, Biex, Hyperlog, Linear, Log, Logicle, Scale
from cytomedian.model.shapes import Dimension

_CURVES: dict[str, tuple[type[Scale], Sequence[str]]] = {
    "biex": (Biex, ("maxRange", "pos", "neg", "width")),
    "fasinh": (Arcsinh, "TMA"),
    "logicle": (Logicle, "TWMA"),
    "hyperlog": (Hyperlog, "TWMA"),
}


@dataclass(frozen=True)
class Axis:
    dimension: Dimension
    """In data units."""
    unit: float
    """One of FlowJo's units in ours. It is 1 but for time and for channels with a $PnG."""
    scale: Scale | None
    why_no_scale: str = ""

    def on_screen(self) -> Dimension:
        """As FlowJo draws it, with off-scale events on the plot's border."""
        if self.scale is None:
            raise GateError(self.why_no_scale)
        return replace(self.dimension, scale=self.scale, bounds=(0.0, 1.0))


class Axes:
    def __init__(self, sample: Element, channels: Sequence[Channel], steps: Mapping[str, float]) -> None:
        """`steps` has our value of a stored 1, for each linear channel of the sample's file."""
        self._sample, self._steps = sample, steps
        self._channels = {channel.name: channel for channel in channels}
        # FlowJo writes "/" as "_". The reverse is a guess, so names are mapped forwards only.
        self._names = {name.replace("/", "_"): name for name in self._channels}
        self._names |= {name: name for name in self._channels}
        self._transforms = {
            attribute(parameter, "name", ""): element
            for holder in children(sample, "Transformations")
            for element in holder
            for parameter in children(element, "parameter")
        }
        self.matrix: Matrix | None = None
        self.matrix_fault = ""
        """Why the sample's matrix in the workspace cannot be used, if it cannot."""
        self._results: dict[str, str] = {}
        if (spillover := find(sample, "spilloverMatrix")) is not None:
            self._results = {name: self._own(row) for name, row in compensated_names(spillover).items()}
            try:
                self.matrix = self._fitted(read_spillover(spillover))
            except CytomedianError as error:
                self.matrix_fault = str(error)

    @property
    def sample_matrix(self) -> Matrix | None:
        """The matrix, unless it unmixes to something that is no channel; then only gates can use it."""
        fits = self.matrix is not None and self._channels.keys() >= set(self.matrix.fluorochromes)
        return self.matrix if fits else None

    def axis(self, parameter: str) -> Axis:
        dimension = self._dimension(parameter)
        element = self._transforms.get(parameter, self._transforms.get(self._results.get(parameter, "")))
        unit = self._unit(str(dimension.channel), element)
        if element is None:
            return Axis(dimension, unit, None, f"The workspace gives no scale for {parameter}.")
        try:
            return Axis(dimension, unit, _scale(element, unit))
        except CytomedianError as error:
            return Axis(dimension, unit, None, f"The scale of {parameter} cannot be used. {error}")

    def display_scales(self) -> dict[str, Scale]:
        """By channel. Time is left alone, since its range is each sample's own."""
        scales = {}
        for parameter in sorted(self._transforms, key=lambda name: name in self._results):
            with suppress(CytomedianError):
                axis = self.axis(parameter)
                channel = self._channels.get(str(axis.dimension.channel))
                if axis.scale is not None and channel is not None and channel.kind is not Kind.TIME:
                    scales[channel.name] = axis.scale
        return scales

    def stained_channels(self) -> tuple[Channel, ...]:
        """With this sample's markers. Tubes of several panels can share their channels' names."""
        markers = {
            self._own(name.strip()): self._keywords.get(f"{key[:-1]}S", "").strip()
            for key, name in self._keywords.items()
            if re.fullmatch(r"\$P\d+N", key)
        }
        return tuple(
            replace(each, marker=markers.get(each.name, each.marker)) for each in self._channels.values()
        )

    @cached_property
    def _keywords(self) -> dict[str, str]:
        """FlowJo's copy of the file's."""
        return {
            attribute(each, "name", "").upper(): attribute(each, "value", "")
            for each in children(self._sample, "Keywords", "Keyword")
        }

    def _own(self, name: str) -> str:
        return self._names.get(name, name)

    def _fitted(self, matrix: Matrix) -> Matrix:
        detectors = tuple(map(self._own, matrix.detectors))
        if missing := [name for name in detectors if name not in self._channels]:
            raise MatrixError(f"The matrix names channels that the sample lacks: {', '.join(missing)}.")
        return replace(matrix, fluorochromes=tuple(map(self._own, matrix.fluorochromes)), detectors=detectors)

    def _dimension(self, parameter: str) -> Dimension:
        if parameter not in self._results:
            name = self._own(parameter)
            raw = self.sample_matrix is not None and name in self.sample_matrix.fluorochromes
            return Dimension(name, compensation=Compensation.NONE if raw else Compensation.SAMPLE)
        if self.matrix is None:
            raise GateError(f"It is drawn on {parameter}, whose matrix cannot be used. {self.matrix_fault}")
        under = Compensation.SAMPLE if self.sample_matrix else NamedMatrix(self.matrix.name)
        return Dimension(self._results[parameter], compensation=under)

    def _unit(self, name: str, transform: Element | None) -> float:
        if name not in self._channels or transform is None:
            return 1.0
        if self._channels[name].kind is not Kind.TIME:
            return self._steps[name] if self._ignores_gain(name, transform) else 1.0
        # FlowJo's seconds are stored values times its own gain, and ours are those times $TIMESTEP.
        step = self._steps.get(name) or time_step(self._keywords) or 1.0
        gain = number(transform, "gain", step)
        if not 1e-100 < gain < 1e100:
            raise GateError(f"The workspace gives {name} a gain of {gain:g}.")
        return step / gain

    def _ignores_gain(self, name: str, transform: Element) -> bool:
        """FlowJo 10 need not divide by $PnG. Its linear axis then ends nearer $PnR than $PnR / $PnG."""
        top = self._channels[name].top
        if not (self.has_gain(name) and top and kind(transform) == "linear"):
            return False
        end, step = number(transform, "maxRange"), self._steps[name]
        return end > 0 and abs(log(end) - log(top / step)) < abs(log(end) - log(top))

    def has_gain(self, name: str) -> bool:
        channel = self._channels.get(name)
        return channel is not None and channel.kind is not Kind.TIME and self._steps.get(name, 1.0) != 1


def _scale(element: Element, unit: float) -> Scale:
    if kind(element) == "linear":
        return Linear(number(element, "minRange") * unit, number(element, "maxRange") * unit)
    if kind(element) == "log":
        decades = number(element, "decades")
        return Log(number(element, "offset") * 10 ** min(decades, MOST_DECADES) * unit, decades)
    if kind(element) not in _CURVES:
        raise GateError(f"FlowJo's {kind(element)} scale is not supported.")
    scale, names = _CURVES[kind(element)]
    top, *others = (number(element, name) for name in names)
    return scale(top * unit, *others)
