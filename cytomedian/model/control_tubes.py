"""Single-stain control tubes, the gates on them, and the matrix that they gave.

Control tubes are not samples, so no figure, test or report includes them. All their gates are on
uncompensated values.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

from cytomedian.errors import CytomedianError
from cytomedian.model.compensation import Matrix
from cytomedian.model.shapes import Region
from cytomedian.model.source import Source

AUTOFLUORESCENCE = "Autofluorescence"
"""The name of the spectrum that an unstained tube gives."""
MENTIONED, NEEDS_ATTENTION = 0.02, 0.05
"""The least `Fault.shift` of an error that is worth a note, and of one that is worth a warning."""


@dataclass(frozen=True, slots=True)
class Stain:
    """The dye in a tube, and the gates that tell the events that carry it from those that do not."""

    detector: str
    """The dye's own detector, or for a spectrum the one that it is gated on."""
    dye: str
    marker: str
    positive: Region
    negative: Region
    negative_tube: str
    """The id of the tube that the negatives come from, which may be this one."""
    negative_scatter: Region | None = None
    """The scatter gate for the negatives' tube, or None to use this tube's."""


@dataclass(frozen=True, slots=True)
class ControlTube:
    """One compensation control: its file, its scatter gate and its dye."""

    id: str
    source: Source
    scatter: Region | None
    """The scatter gate, or None if the file has no scatter channels."""
    stain: Stain | None = None
    """The tube's dye and its gates, or None for an unstained tube."""
    left_out: bool = False
    """Whether the tube is left out of the matrix."""

    @property
    def name(self) -> str:
        name = self.source.path.name
        return f"{name} [{self.source.dataset}]" if self.source.dataset else name


@dataclass(frozen=True, slots=True)
class Selection:
    """The events of a tube that lie within both gates. A gate that is None lets every event through."""

    source: Source
    scatter: Region | None
    brightness: Region | None = None


class FaultKind(StrEnum):
    """The kinds of fault that a control can have. Workspaces hold these values, so none may change."""

    FEW = "few"
    DIM = "dim"
    UNCERTAIN = "uncertain"
    SATURATED = "saturated"
    VOLTAGES = "voltages"
    DUPLICATE = "duplicate"
    NO_CONTROL = "no-control"
    AUTOFLUORESCENCE = "autofluorescence"
    SEVERAL_DYES = "several-dyes"
    OTHER_DETECTOR = "other-detector"
    NEGATIVE = "negative"
    MISNAMED = "misnamed"
    COMPENSATED = "compensated"
    NO_ROW = "no-row"
    NO_STAIN = "no-stain"
    LEFT_OUT = "left-out"
    OTHER_PARTICLES = "other-particles"
    UNEVEN = "uneven"


@dataclass(frozen=True, slots=True)
class Fault:
    """One reason to distrust a control."""

    kind: FaultKind
    tube: str
    """The tube's id; empty for a fault of the whole set."""
    text: str
    shift: float = 1.0
    """How far it could move another channel's median, as a share of the dye's signal. 1 if unknown."""

    @property
    def needs_attention(self) -> bool:
        return self.shift >= NEEDS_ATTENTION

    @property
    def spoils_matrix(self) -> bool:
        """Whether the matrix is surely wrong, so that no sample should get it unasked."""
        return self.kind in (FaultKind.NO_ROW, FaultKind.NO_STAIN, FaultKind.COMPENSATED)


@dataclass(frozen=True)
class ControlSet:
    """The controls of one panel. `matrix` and `faults` are what these tubes and gates gave."""

    id: str
    detectors: tuple[str, ...]
    tubes: tuple[ControlTube, ...]
    spectral: bool = False
    autofluorescence: str = ""
    """The id of the unstained tube whose spectrum is unmixed as one more dye, if any."""
    matrix: Matrix | None = None
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        ids = {tube.id for tube in self.tubes}
        wanted = {tube.stain.negative_tube for tube in self.tubes if tube.stain} | {self.autofluorescence}
        if not 0 < len(ids) == len(self.tubes) or not wanted <= ids | {""} or "" in ids:
            raise CytomedianError("The control tubes need different ids, and negatives that are among them.")
        for tube in self.tubes:
            if tube.stain and (tube.stain.detector not in self.detectors or not tube.stain.negative_tube):
                raise CytomedianError(f"{tube.name} needs one of the controls' detectors, and a negative.")

    @property
    def name(self) -> str:
        """The name of the tubes' folder."""
        return self.tubes[0].source.path.parent.name

    @property
    def unstained(self) -> tuple[ControlTube, ...]:
        return tuple(tube for tube in self.tubes if tube.stain is None and not tube.left_out)

    @property
    def is_usable(self) -> bool:
        """Whether the matrix has every tube's dye, from uncompensated events."""
        return not any(fault.spoils_matrix for fault in self.faults)

    @property
    def standing_guesses(self) -> list[Fault]:
        """The faults that were found in setting up the tubes, and that no choice has settled since."""
        blanks = {tube.id for tube in self.unstained} - {self.autofluorescence}
        left_out = {tube.id for tube in self.tubes if tube.left_out}
        standing = {FaultKind.NO_STAIN: blanks, FaultKind.LEFT_OUT: left_out}
        return [fault for fault in self.faults if fault.tube in standing.get(fault.kind, ())]

    def shift_of(self, tube: ControlTube) -> float:
        """Return the largest shift among a tube's faults."""
        return max((fault.shift for fault in self.faults if fault.tube == tube.id), default=0.0)

    def tube(self, tube_id: str) -> ControlTube:
        return next(tube for tube in self.tubes if tube.id == tube_id)

    def with_tube(self, changed: ControlTube) -> "ControlSet":
        tubes = tuple(changed if tube.id == changed.id else tube for tube in self.tubes)
        stained = changed.id == self.autofluorescence and (changed.stain or changed.left_out)
        return replace(self, tubes=tubes, autofluorescence="" if stained else self.autofluorescence)

    def positives(self, tube: ControlTube) -> Selection:
        """Return the tube's positive events.

        In an unstained tube, these are all that are in its scatter gate.
        """
        return Selection(tube.source, tube.scatter, tube.stain.positive if tube.stain else None)

    def negatives(self, tube: ControlTube) -> Selection:
        assert tube.stain is not None
        stain = tube.stain
        scatter = tube.scatter if stain.negative_tube == tube.id else stain.negative_scatter or tube.scatter
        return Selection(self.tube(stain.negative_tube).source, scatter, stain.negative)

    def role(self, tube: ControlTube) -> str:
        """Describe how the tube is used, such as "PE-A, against its own negatives"."""
        if (stain := tube.stain) is None:
            return "autofluorescence" if tube.id == self.autofluorescence else "unstained"
        if tube.left_out:
            return "left out"
        own = f"{stain.dye}, gated on {stain.detector}" if self.spectral else stain.detector
        negatives = (
            "its own negatives" if stain.negative_tube == tube.id else self.tube(stain.negative_tube).name
        )
        return f"{own}, against {negatives}"

    def describe(self, fault: Fault) -> str:
        """Return the fault's message, preceded by the name of its file."""
        names = [tube.name for tube in self.tubes if tube.id == fault.tube]
        return ": ".join((*names, fault.text))
