"""From gated control tubes to their matrix, by differences between medians."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.fcs.spillover import compensated_evidence
from cytomedian.model.compensation import Matrix, MatrixOrigin
from cytomedian.model.control_tubes import (
    AUTOFLUORESCENCE,
    ControlSet,
    ControlTube,
    Fault,
    FaultKind,
    Selection,
)
from cytomedian.model.scales import Floats
from cytomedian.model.source import Source
from cytomedian.operations.compensation.assignment import cosines, is_blend
from cytomedian.operations.compensation.faults import (
    FEW_EVENTS,
    Finding,
    Signal,
    autofluorescence_fault,
    brighter_negatives_fault,
    share_with_other_dyes,
    signal_faults,
    unlike_negatives_fault,
    why_no_row,
)
from cytomedian.operations.compensation.tube_events import TubeStore
from cytomedian.operations.compensation.tube_names import TubeName, read_tube_names
from cytomedian.operations.compensation.voltages import Voltages
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent

TOO_SIMILAR = 0.98
"""Spectra with a greater cosine than this can hardly be told apart."""
_WORST_CONDITION = 1e5
"""Rows from measurements are never exactly dependent, but beyond this their inverse is only noise."""


@dataclass(frozen=True, eq=False)
class Measured:
    """A set of controls with the matrix and faults that its gates give, and what lies behind them."""

    controls: ControlSet
    signals: Mapping[str, Signal]
    """By id, of every stained tube."""
    rows: Mapping[str, int]
    """By id, the row of the matrix of each tube that gave one."""

    def account(self, tube: ControlTube) -> str:
        """What was made of the tube, in a few words."""
        if tube.stain is None or tube.id not in self.rows:
            return self.controls.role(tube)
        signal = self.signals[tube.id]
        counts = f"{signal.positives.count:,} positives and {signal.negatives.count:,} negatives"
        return f"{self.controls.role(tube)}; {counts}"


class Meter:
    """Measures one set of controls again and again, and each time only the tubes that have changed."""

    def __init__(self, store: TubeStore) -> None:
        self.store = store
        self._known: dict[str, tuple[object, Signal, list[Finding]]] = {}
        self._names: tuple[object, list[TubeName]] = None, []
        self._voltages = Voltages()

    def measure(
        self, controls: ControlSet, samples: tuple[Source, ...] = (), progress: Progress = silent
    ) -> Measured:
        """`samples` are those that the matrix is for. Raises MatrixError if the tubes give no matrix."""
        signals, faults = {}, []
        for done, tube in enumerate(controls.tubes):
            progress(done, len(controls.tubes))
            if tube.stain:
                signals[tube.id], findings = self._judged(controls, tube)
                faults += [Fault(kind, tube.id, text) for kind, text in findings]
        useless = {fault.tube for fault in faults if fault.kind is FaultKind.NO_ROW}
        faults += _blends(
            controls, {key: each for key, each in signals.items() if key not in useless}, faults
        )
        useless |= {
            f.tube for f in faults if f.kind is FaultKind.SEVERAL_DYES and controls.tube(f.tube).left_out
        }
        usable = [tube for tube in controls.tubes if tube.stain and tube.id not in useless]
        if all(tube.left_out for tube in usable):
            why = "".join(f" {controls.describe(fault)}" for fault in faults[:1])
            raise MatrixError(f"No control gives a row of the matrix.{why}")
        build = self._spectra if controls.spectral else _spillover
        matrix, rows, clashes = build(controls, usable, signals)
        faults += [*clashes, *self._name_faults(controls), *self._voltages.faults(controls, samples)]
        order = {tube.id: at for at, tube in enumerate(controls.tubes)}
        faults.sort(key=lambda fault: order.get(fault.tube, len(order)))
        return Measured(replace(controls, matrix=matrix, faults=tuple(faults)), signals, rows)

    def _judged(self, controls: ControlSet, tube: ControlTube) -> tuple[Signal, list[Finding]]:
        assert tube.stain is not None
        blanks = tuple(each for each in controls.tubes if each.stain is None)
        case = tube, controls.negatives(tube), controls.spectral, blanks
        if tube.id not in self._known or self._known[tube.id][0] != case:
            positives, negatives = map(
                self.store.select, (controls.positives(tube), controls.negatives(tube))
            )
            signal = Signal(positives, negatives, controls.detectors.index(tube.stain.detector))
            self._known[tube.id] = case, signal, list(self._judge(controls, tube, signal, blanks))
        return self._known[tube.id][1:]

    def _judge(
        self, controls: ControlSet, tube: ControlTube, signal: Signal, blanks: Sequence[ControlTube]
    ) -> Iterator[Finding]:
        detectors, spectrum = controls.detectors, signal.spectrum
        if why := why_no_row(signal, detectors[signal.column]):
            yield FaultKind.NO_ROW, f"{why} It gives no row of the matrix."
            return
        gated = Selection(tube.source, tube.scatter)
        if share_with_other_dyes(self.store.some(gated), spectrum) > 0.05:
            left_out = ", so it is left out" if tube.left_out else ""
            yield FaultKind.SEVERAL_DYES, f"It seems to hold more than one dye{left_out}."
        if tube.left_out:
            return
        yield from signal_faults(signal, detectors)
        share = signal.positives.count / self.store.count(gated)
        findings = [*self._against_unstained(controls, tube, signal, blanks, share)]
        if tube.stain and self._same_scatter(tube, controls.tube(tube.stain.negative_tube)):
            findings += unlike_negatives_fault(signal, detectors)
        findings += brighter_negatives_fault(signal, detectors)
        # The first sentence of each kind is enough.
        yield from dict(reversed(findings)).items()
        if not controls.spectral and (most := spectrum.max() / spectrum[signal.column]) > 1.5:
            yield (
                FaultKind.OTHER_DETECTOR,
                f"It is {most:.1f} times as bright in {detectors[spectrum.argmax()]} as in its own detector, "
                f"{detectors[signal.column]}. Check the detector and the voltages.",
            )

    def _against_unstained(
        self,
        controls: ControlSet,
        tube: ControlTube,
        signal: Signal,
        blanks: Sequence[ControlTube],
        share: float,
    ) -> Iterator[Finding]:
        """The tube is compared with the unstained one that has most events in its scatter gate."""
        assert tube.stain is not None
        store, stain = self.store, tube.stain
        counts = {blank: store.count(Selection(blank.source, tube.scatter)) for blank in blanks}
        blank = max(counts, key=lambda each: (each.id == stain.negative_tube, counts[each]), default=None)
        if blank is not None and counts[blank] >= FEW_EVENTS:
            as_bright = store.count(Selection(blank.source, tube.scatter, stain.positive)) / counts[blank]
            unstained = store.some(Selection(blank.source, tube.scatter))
            yield from autofluorescence_fault(signal, share, unstained, blank.name, as_bright)
        elif blank is not None and blank.id == stain.negative_tube and self._same_scatter(tube, blank):
            yield (
                FaultKind.NEGATIVE,
                f"Its negative, {blank.name}, has hardly an event with its scatter. "
                "Beads, live cells and dead cells each need a negative of their own kind.",
            )

    def _same_scatter(self, tube: ControlTube, other: ControlTube) -> bool:
        """Whether two tubes had the same scatter voltages, without which their clouds cannot be compared."""
        axes = [str(each.channel) for each in tube.scatter.dimensions] if tube.scatter else []
        return not self._voltages.difference(tube.source, other.source, axes)

    def _spectra(
        self, controls: ControlSet, usable: Sequence[ControlTube], signals: Mapping[str, Signal]
    ) -> tuple[Matrix, dict[str, int], list[Fault]]:
        in_order = sorted(usable, key=lambda tube: signals[tube.id].column)
        stains = {tube.id: tube.stain for tube in in_order if tube.stain and not tube.left_out}
        spectra = {tube_id: signals[tube_id].spectrum for tube_id in stains}
        dyes, markers = [stain.dye for stain in stains.values()], [stain.marker for stain in stains.values()]
        faults = []
        if controls.autofluorescence:
            tube = controls.tube(controls.autofluorescence)
            cells = self.store.select(Selection(tube.source, tube.scatter))
            if not (cells.count and cells.medians.max() > 0):
                raise MatrixError(f"{tube.name} shows no autofluorescence in its scatter gate.")
            if cells.count < FEW_EVENTS:
                faults.append(Fault(FaultKind.FEW, tube.id, f"Its gate has only {cells.count} events."))
            spectra[tube.id], dyes, markers = cells.medians, [*dyes, AUTOFLUORESCENCE], [*markers, ""]
        if len(dyes) > len(controls.detectors):
            raise MatrixError(f"{len(dyes)} dyes cannot be unmixed from {len(controls.detectors)} detectors.")
        rows = np.array([spectrum / spectrum.max() for spectrum in spectra.values()])
        spectra |= {tube.id: signals[tube.id].spectrum for tube in usable if tube.left_out}
        matrix = _matrix(controls, dyes, rows, markers)
        places = {tube_id: row for row, tube_id in enumerate(list(spectra)[: len(dyes)])}
        return matrix, places, [*faults, *_similar_spectra(controls, spectra)]

    def _name_faults(self, controls: ControlSet) -> Iterator[Fault]:
        sources = [tube.source for tube in controls.tubes]
        if self._names[0] != sources:
            self._names = sources, read_tube_names(list(map(self.store.info, sources)), controls.detectors)
        blanks = sum(tube.stain is None for tube in controls.tubes)
        for tube, name in zip(controls.tubes, self._names[1], strict=True):
            if evidence := compensated_evidence(self.store.info(tube.source).keywords, controls.detectors):
                text = f"Its values seem to be compensated already: {evidence}. Controls must be raw."
                yield Fault(FaultKind.COMPENSATED, tube.id, text)
            if tube.left_out:
                continue
            unnamed = not name.says_unstained and (blanks > 1 or controls.spectral)
            if tube.stain is None and (name.dye or name.detector or unnamed):
                if tube.id != controls.autofluorescence:
                    text = "It is taken as unstained. If it has a dye, that is too dim or on too few events."
                    yield Fault(FaultKind.MISNAMED, tube.id, text)
            elif tube.stain and name.says_unstained and not name.dye:
                yield Fault(FaultKind.MISNAMED, tube.id, "It is named as unstained, but taken as stained.")
            elif tube.stain and not controls.spectral and name.detector not in ("", tube.stain.detector):
                text = f"Its name points to {name.detector}, but it is taken for {tube.stain.detector}."
                yield Fault(FaultKind.MISNAMED, tube.id, text)


def _blends(controls: ControlSet, signals: Mapping[str, Signal], faults: Sequence[Fault]) -> list[Fault]:
    """Tubes that are left out because every event has several dyes, which only the other tubes show."""
    told = {fault.tube for fault in faults if fault.kind is FaultKind.SEVERAL_DYES}
    out = {tube.id for tube in controls.tubes if tube.left_out}
    spectra = [signal.spectrum for key, signal in signals.items() if key not in out]
    return [
        Fault(FaultKind.SEVERAL_DYES, key, "Its spectrum is a sum of other controls', so it is left out.")
        for key, signal in signals.items()
        if key in out - told and is_blend(signal.spectrum, spectra)
    ]


def _spillover(
    controls: ControlSet, usable: Sequence[ControlTube], signals: Mapping[str, Signal]
) -> tuple[Matrix, dict[str, int], list[Fault]]:
    """A detector with no control keeps a row of the identity. Of two tubes for one, the first counts."""
    detectors = controls.detectors
    rows, owners, faults = np.eye(len(detectors)), dict[int, ControlTube](), []
    for tube in sorted(usable, key=lambda each: each.left_out):
        signal = signals[tube.id]
        if owner := owners.get(signal.column):
            text = f"It is a second tube for {detectors[signal.column]}. Only {owner.name} is used."
            faults.append(Fault(FaultKind.DUPLICATE, tube.id, text))
        elif not tube.left_out:
            owners[signal.column], rows[signal.column] = (
                tube,
                signal.spectrum / signal.spectrum[signal.column],
            )
    if bare := [name for column, name in enumerate(detectors) if column not in owners]:
        text = f"There is no control for {few_of(bare, 8)}, so nothing is taken to spill from there."
        faults.append(Fault(FaultKind.NO_CONTROL, "", text))
    return _matrix(controls, detectors, rows), {tube.id: row for row, tube in owners.items()}, faults


def _matrix(controls: ControlSet, names: Sequence[str], rows: Floats, markers: Sequence[str] = ()) -> Matrix:
    if np.linalg.cond(rows) > _WORST_CONDITION:
        alike = cosines(rows) - 2 * np.eye(len(rows))
        first, second = (names[int(at)] for at in np.unravel_index(alike.argmax(), alike.shape))
        raise MatrixError(
            f"The controls give a singular matrix, which cannot compensate. {first} and {second} are most "
            "alike: leave one out if they are the same dye."
        )
    return Matrix(
        "from controls" if controls.name.casefold() == "controls" else f"from controls ({controls.name})",
        tuple(names),
        controls.detectors,
        tuple(map(tuple, rows.tolist())),
        origin=MatrixOrigin.CONTROLS,
        markers=tuple(markers),
        controls=controls.id,
    )


def _similar_spectra(controls: ControlSet, spectra: Mapping[str, Floats]) -> Iterator[Fault]:
    tubes, alike = list(map(controls.tube, spectra)), cosines(np.array(list(spectra.values())))
    for at, tube in enumerate(tubes):
        others = [k for k, other in enumerate(tubes) if k != at and not other.left_out]
        if others and alike[at, nearest := max(others, key=alike[at].__getitem__)] > TOO_SIMILAR:
            result = "it is left out" if tube.left_out else "unmixing will spread both widely"
            text = f"Its spectrum is like {tubes[nearest].name}'s ({alike[at, nearest]:.3f}), so {result}."
            yield Fault(FaultKind.DUPLICATE, tube.id, text)
