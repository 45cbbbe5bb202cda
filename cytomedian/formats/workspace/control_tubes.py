"""The workspace's section on compensation controls: their files, their gates and what they gave."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from pydantic import StrictBool, StrictStr

from cytomedian.errors import CytomedianError
from cytomedian.formats.workspace.records import Count, Many, Number, Record, Shape
from cytomedian.formats.workspace.shapes import decode_shape, encode_shape
from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import ControlSet, ControlTube, Fault, FaultKind, Stain
from cytomedian.model.shapes import Region
from cytomedian.model.source import Source


class StainRecord(Record):
    detector: StrictStr
    dye: StrictStr
    marker: StrictStr = ""
    positive: Shape
    negative: Shape
    negative_tube: StrictStr
    negative_scatter: Shape | None = None


class TubeRecord(Record):
    id: StrictStr
    path: StrictStr
    dataset: Count = 0
    fingerprint: StrictStr
    events: Count
    scatter: Shape | None = None
    stain: StainRecord | None = None
    left_out: StrictBool = False


class FaultRecord(Record):
    kind: FaultKind
    tube: StrictStr = ""
    text: StrictStr
    shift: Number = 1.0


class ControlSetRecord(Record):
    id: StrictStr
    detectors: Many[StrictStr]
    tubes: Many[TubeRecord]
    spectral: StrictBool = False
    autofluorescence: StrictStr = ""
    matrix: Count | None = None
    warnings: Many[FaultRecord] = []


def encode(
    controls: ControlSet, stored: Callable[[Path], str], place: Callable[[Matrix], int]
) -> ControlSetRecord:
    """Return the record of a set of controls. `place` gives a matrix's number among the workspace's."""
    return ControlSetRecord(
        id=controls.id,
        detectors=list(controls.detectors),
        tubes=[_encode_tube(tube, stored) for tube in controls.tubes],
        spectral=controls.spectral,
        autofluorescence=controls.autofluorescence,
        matrix=None if controls.matrix is None else place(controls.matrix),
        warnings=[FaultRecord(**asdict(each)) for each in controls.faults],
    )


def _encode_tube(tube: ControlTube, stored: Callable[[Path], str]) -> TubeRecord:
    return TubeRecord(
        id=tube.id,
        path=stored(tube.source.path),
        dataset=int(tube.source.dataset),
        fingerprint=tube.source.fingerprint,
        events=int(tube.source.events),
        scatter=encode_shape(tube.scatter) if tube.scatter else None,
        stain=_encode_stain(tube.stain) if tube.stain else None,
        left_out=bool(tube.left_out),
    )


def _encode_stain(stain: Stain) -> StainRecord:
    return StainRecord(
        detector=stain.detector,
        dye=stain.dye,
        marker=stain.marker,
        positive=encode_shape(stain.positive),
        negative=encode_shape(stain.negative),
        negative_tube=stain.negative_tube,
        negative_scatter=encode_shape(stain.negative_scatter) if stain.negative_scatter else None,
    )


def decode(
    saved: ControlSetRecord, found: Callable[[str], Path], matrix_at: Callable[[int], Matrix]
) -> ControlSet:
    return ControlSet(
        id=saved.id,
        detectors=tuple(saved.detectors),
        tubes=tuple(_decode_tube(tube, found) for tube in saved.tubes),
        spectral=saved.spectral,
        autofluorescence=saved.autofluorescence,
        matrix=None if saved.matrix is None else matrix_at(saved.matrix),
        faults=tuple(Fault(each.kind, each.tube, each.text, each.shift) for each in saved.warnings),
    )


def _decode_tube(saved: TubeRecord, found: Callable[[str], Path]) -> ControlTube:
    return ControlTube(
        id=saved.id,
        source=Source(found(saved.path), saved.dataset, saved.fingerprint, saved.events),
        scatter=None if saved.scatter is None else _region(saved.scatter),
        stain=None if saved.stain is None else _decode_stain(saved.stain),
        left_out=saved.left_out,
    )


def _decode_stain(saved: StainRecord) -> Stain:
    return Stain(
        detector=saved.detector,
        dye=saved.dye,
        marker=saved.marker,
        positive=_region(saved.positive),
        negative=_region(saved.negative),
        negative_tube=saved.negative_tube,
        negative_scatter=None if saved.negative_scatter is None else _region(saved.negative_scatter),
    )


def _region(saved: Shape) -> Region:
    shape = decode_shape(saved)
    if not isinstance(shape, Region) or len(shape.dimensions) > 2:
        raise CytomedianError("A gate on a control tube must be drawn on one or two channels.")
    return shape
