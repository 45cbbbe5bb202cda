"""Resolves the parameter names in one sample's gates to a channel, a compensation and an axis."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf, log

from cytomedian.errors import CytomedianError, GateError
from cytomedian.formats.fcs.parameters import time_step
from cytomedian.formats.flowjo.spillover import compensated_names, read_spillover
from cytomedian.formats.flowjo.workspace import WorkspaceSample
from cytomedian.formats.matrices.fitting import without_unrecorded
from cytomedian.formats.xml import Element, attribute, attributes, kind, number
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Compensation, Matrix
from cytomedian.model.scales import MOST_DECADES, Arcsinh, Biex, Hyperlog, Linear, Log, Logicle, Scale
from cytomedian.model.shapes import Dimension

_USUAL_RANGE = 262_144.0
_CURVES: dict[str, tuple[type[Scale], Sequence[str]]] = {
    "biex": (Biex, ("maxRange", "pos", "neg", "width")),
    "fasinh": (Arcsinh, "TMA"),
    "logicle": (Logicle, "TWMA"),
    "hyperlog": (Hyperlog, "TWMA"),
}


@dataclass(frozen=True)
class Storage:
    """How one channel of a file becomes our values."""

    step: float = 1.0
    """The scale value that a stored 1 becomes."""
    gain: float = 1.0
    """Its $PnG, by which we divide integers but not floats. FlowJo may or may not divide either."""


@dataclass(frozen=True)
class FlowJoAxis:
    """One of FlowJo's parameters, as our dimension and scale."""

    dimension: Dimension
    """The parameter as a dimension in data units."""
    unit: float
    """One of FlowJo's units in ours. It is 1 but for time and for channels with a $PnG."""
    scale: Scale | None
    why_no_scale: str = ""
    has_borders: bool = True
    """Whether the workspace says where the axis ends. If not, no event is off scale."""

    def on_screen(self) -> Dimension:
        """Return the dimension as FlowJo draws it, with off-scale events on the plot's border."""
        if self.scale is None:
            raise GateError(self.why_no_scale)
        return replace(
            self.dimension, scale=self.scale, bounds=(0.0, 1.0) if self.has_borders else (-inf, inf)
        )


class FlowJoAxes:
    """Resolves one sample's FlowJo parameters, and holds the `matrix` that its compensated gates follow."""

    def __init__(
        self,
        sample: WorkspaceSample,
        channels: Sequence[Channel],
        storage: Mapping[str, Storage],
        renames: Iterable[tuple[str, str]] = (),
    ) -> None:
        """Take the linear channels of the sample's file as `storage`, and its own `renames`."""
        self._sample, self._storage = sample, storage
        self._channels = {channel.name: channel for channel in channels}
        # FlowJo writes "/" as "_". The reverse is a guess, so names are mapped forwards only.
        names = {name: name for name in self._channels} | dict(renames)
        self._names = {theirs.replace("/", "_"): name for theirs, name in names.items()} | names
        self.matrix: Matrix | None = None
        self.matrix_fault = ""
        """Why the sample's matrix in the workspace cannot be used, if it cannot."""
        self._results: dict[str, str] = {}
        if sample.spillover is not None:
            self._results = {
                name: self._own(row) for name, row in compensated_names(sample.spillover).items()
            }
            try:
                self.matrix = self._fitted(read_spillover(sample.spillover))
            except CytomedianError as error:
                self.matrix_fault = str(error)

    def keep_matrix(self, matrix: Matrix | None) -> None:
        """Let the gates follow the sample's own matrix, where the workspace's is not meant for its file."""
        names = self._names | {dye: dye for dye in (matrix.dyes if matrix else ())}
        usual = {f"Comp-{theirs}": name for theirs, name in names.items() if f"Comp-{theirs}" not in names}
        self._results, self.matrix, self.matrix_fault = usual | self._results, matrix, ""

    def axis(self, parameter: str) -> FlowJoAxis:
        dimension, transforms = self._dimension(parameter), self._sample.transforms
        name = str(dimension.channel)
        element = transforms.get(parameter, transforms.get(self._results.get(parameter, "")))
        unit = self._unit(name, element)
        if element is None:
            return FlowJoAxis(dimension, unit, None, f"The workspace gives no scale for {parameter}.")
        try:
            if kind(element) == "linear" and not _has_range(element):
                top = self._channels[name].top if name in self._channels else None
                return FlowJoAxis(dimension, unit, Linear(0, top or _USUAL_RANGE), has_borders=False)
            return FlowJoAxis(dimension, unit, _scale(element, unit))
        except CytomedianError as error:
            return FlowJoAxis(dimension, unit, None, f"The scale of {parameter} cannot be used. {error}")

    def display_scales(self) -> dict[str, Scale]:
        """Return the scales by channel or dye. Time is left out, since its range is each sample's own."""
        scales = {}
        for parameter in sorted(self._sample.transforms, key=lambda name: name in self._results):
            with suppress(CytomedianError):
                axis = self.axis(parameter)
                if axis.scale is not None and not self._is_time(name := str(axis.dimension.channel)):
                    scales[name] = axis.scale
        return scales

    @property
    def markers(self) -> dict[str, str]:
        """The workspace's markers, by our name of the channel. FlowJo lets its user type them."""
        return {self._own(name): marker for name, marker in self._sample.markers.items() if marker}

    @property
    def expects_a_matrix(self) -> bool:
        """Whether any of the sample's gates lies on a compensated parameter."""
        sides = (side for root in self._sample.roots for side in root.iter("{*}dimension"))
        return any(attribute(named, "name", "") in self._results for side in sides for named in side)

    def has_gain(self, name: str) -> bool:
        return not self._is_time(name) and self._storage.get(name, Storage()).gain != 1

    def _is_time(self, name: str) -> bool:
        return name in self._channels and self._channels[name].kind is Kind.TIME

    def _own(self, name: str) -> str:
        return self._names.get(name, name)

    def _fitted(self, matrix: Matrix) -> Matrix:
        fluorochromes, detectors = (
            tuple(map(self._own, names)) for names in (matrix.fluorochromes, matrix.detectors)
        )
        renamed = replace(matrix, fluorochromes=fluorochromes, detectors=detectors)
        return without_unrecorded(renamed, tuple(self._channels.values()))

    def _dimension(self, parameter: str) -> Dimension:
        if parameter not in self._results:
            name = self._own(parameter)
            raw = self.matrix is not None and name in self.matrix.fluorochromes and name in self._channels
            return Dimension(name, compensation=Compensation.NONE if raw else Compensation.SAMPLE)
        if self.matrix_fault:
            raise GateError(f"It is drawn on {parameter}, whose matrix cannot be used. {self.matrix_fault}")
        return Dimension(self._results[parameter])

    def _unit(self, name: str, transform: Element | None) -> float:
        if name not in self._channels or transform is None:
            return 1.0
        if not self._is_time(name):
            return self._unit_under_gain(name, transform) if self.has_gain(name) else 1.0
        # FlowJo's seconds are stored values times its own gain, and ours are those times $TIMESTEP.
        step = self._storage[name].step if name in self._storage else time_step(self._sample.keywords) or 1.0
        gain = number(transform, "gain", step)
        if not 1e-100 < gain < 1e100:
            raise GateError(f"The workspace gives {name} a gain of {gain:g}.")
        return step / gain

    def _unit_under_gain(self, name: str, transform: Element) -> float:
        """Return FlowJo's unit for a channel with a $PnG, by whether its linear axis ends nearer $PnR / $PnG.

        On any other axis FlowJo is taken to have read the channel as we do.
        """
        top, storage = self._channels[name].top, self._storage[name]
        end = number(transform, "maxRange", 0.0) if kind(transform) == "linear" else 0.0
        if not (top and 0 < end < inf):
            return 1.0
        return min(
            (storage.step, storage.step * storage.gain), key=lambda unit: abs(log(end) + log(unit / top))
        )


def _has_range(linear: Element) -> bool:
    return number(linear, "maxRange", 0.0) != number(linear, "minRange", 0.0) and "maxRange" in attributes(
        linear
    )


def _scale(element: Element, unit: float) -> Scale:
    if kind(element) == "linear":
        return Linear(number(element, "minRange", 0.0) * unit, number(element, "maxRange") * unit)
    if kind(element) == "log":
        decades = number(element, "decades")
        return Log(number(element, "offset") * 10 ** min(decades, MOST_DECADES) * unit, decades)
    if kind(element) not in _CURVES:
        raise GateError(f"FlowJo's {kind(element)} scale is not supported.")
    scale, names = _CURVES[kind(element)]
    top, *others = (number(element, name) for name in names)
    return scale(top * unit, *others)
