"""Computes the matrix from gated control tubes, by differences between medians."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.fcs.spillover import compensated_evidence
from cytomedian.formats.matrices.evidence import EVENTS_TO_JUDGE, SpilloverEvidence, spillover_evidence
from cytomedian.formats.matrices.voltages import other_voltages
from cytomedian.model.compensation import Matrix, MatrixOrigin
from cytomedian.model.control_tubes import (
    AUTOFLUORESCENCE,
    MENTIONED,
    ControlSet,
    Fault,
    FaultKind,
    Selection,
)
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Floats
from cytomedian.operations.compensation.assignment import cosines
from cytomedian.operations.compensation.auto_gates import robust_sd
from cytomedian.operations.compensation.signals import FEW_EVENTS, Signal
from cytomedian.operations.compensation.tube_events import TubeStore, thinned
from cytomedian.operations.compensation.tube_names import TubeName, read_tube_names
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent

TOO_SIMILAR = 0.98
"""The cosine above which two spectra can hardly be told apart."""
_WORST_CONDITION = 1e5
"""The condition number above which the inverse of a measured matrix is only noise."""
_ONE_KIND, _MORE = "Gate one kind of cell, such as lymphocytes.", "Record more events."
_CAUSES = {
    FaultKind.FEW: ("It has only {0.positives.count} positives and {0.negatives.count} negatives", _MORE),
    FaultKind.UNCERTAIN: ("Its {0.positives.count} positives are few, or dim", _MORE),
    FaultKind.DIM: ("Its positives are only {0.separation:.1f} robust SDs up", "Use a brighter control."),
    FaultKind.SATURATED: (
        "{0.positives.saturated_share:.0%} of its positives are saturated",
        "Use less stain.",
    ),
    FaultKind.NEGATIVE: (
        "Its negatives are the brighter in some detectors",
        "Use the same cells, unstained.",
    ),
    FaultKind.OTHER_PARTICLES: ("Its positives and negatives differ in scatter", "Both must be of one kind."),
    FaultKind.AUTOFLUORESCENCE: ("Its positives' light looks partly like autofluorescence", _ONE_KIND),
    FaultKind.UNEVEN: ("Its dim and its bright positives have different spectra", _ONE_KIND),
}
"""For each of a signal's errors, its cause and what would mend it."""


@dataclass(frozen=True, eq=False)
class MeasuredControls:
    """A set of controls with the matrix and faults that its gates give, and what lies behind them."""

    controls: ControlSet
    signals: Mapping[str, Signal]
    """The signal of each stained tube that is not left out, by id."""
    rows: Mapping[str, int]
    """The matrix row of each tube that gave one, by id."""


_Built = tuple[Matrix, dict[str, int], list[Fault]]
"""A matrix, each tube's row in it, and the faults that were found in building it."""


class ControlMeasurer:
    """Computes the matrix of one set of controls, and on later calls measures only the changed tubes."""

    def __init__(self, store: TubeStore) -> None:
        self.store = store
        self._known: dict[str, tuple[object, Signal, bool, SpilloverEvidence]] = {}
        self._names: tuple[object, list[TubeName]] = None, []

    def measure(self, controls: ControlSet, progress: Progress = silent) -> MeasuredControls:
        """Compute the matrix and its faults, the gravest first. Raises MatrixError if there is no matrix."""
        signals, rows = dict[str, Signal](), []
        faults = controls.standing_guesses
        for done, tube in enumerate(controls.tubes):
            progress(done, len(controls.tubes))
            if tube.stain and not tube.left_out:
                case = tube, controls.negatives(tube), controls.unstained
                if self._known.get(tube.id, [None])[0] != case:
                    signal = Signal.of(self.store, controls, tube)
                    signs = _signs_of_compensation(
                        self.store.tube(tube.source).sample, signal, controls.detectors
                    )
                    self._known[tube.id] = case, signal, signal.has_other_dyes(self.store, tube), signs
                _, signals[tube.id], is_mixed, _ = self._known[tube.id]
                if why := signals[tube.id].why_no_row(tube.stain.detector):
                    faults.append(Fault(FaultKind.NO_ROW, tube.id, f"{why} The matrix lacks its dye."))
                    continue
                rows.append(tube.id)
                if is_mixed:
                    faults.append(
                        Fault(FaultKind.SEVERAL_DYES, tube.id, "It seems to hold more than one dye.")
                    )
        if not rows:
            why = "".join(f" {controls.describe(fault)}" for fault in faults[-1:])
            raise MatrixError(f"No control gives a row of the matrix.{why}")
        used = {
            key: signals[key] for key in sorted(rows, key=lambda k: (signals[k].column, signals[k].error))
        }
        matrix, places, clashes = (self._spectra if controls.spectral else _spillover)(controls, used)
        matrix, others = self._with_voltages(controls, matrix)
        faults += [*clashes, *others, *self._name_faults(controls), *self._compensated(controls, rows)]
        faults += [
            each for key in used if key in places for each in _row_faults(key, used[key], matrix, places[key])
        ]
        faults.sort(key=lambda fault: (not fault.spoils_matrix, -fault.shift))
        return MeasuredControls(replace(controls, matrix=matrix, faults=tuple(faults)), signals, places)

    def _spectra(self, controls: ControlSet, signals: Mapping[str, Signal]) -> _Built:
        spectra, faults = {key: signal.spectrum for key, signal in signals.items()}, []
        names = [(stain.dye, stain.marker) for key in signals if (stain := controls.tube(key).stain)]
        if controls.autofluorescence:
            tube = controls.tube(controls.autofluorescence)
            cells = self.store.select(Selection(tube.source, tube.scatter))
            if not (cells.count and cells.medians.max() > 0):
                raise MatrixError(f"{tube.name} shows no autofluorescence in its scatter gate.")
            if cells.count < FEW_EVENTS:
                faults.append(Fault(FaultKind.FEW, tube.id, f"Its gate has only {cells.count} events."))
            spectra[tube.id], names = cells.medians, [*names, (AUTOFLUORESCENCE, "")]
        if len(names) > len(controls.detectors):
            raise MatrixError(
                f"{len(names)} dyes cannot be unmixed from {len(controls.detectors)} detectors."
            )
        rows, keys = np.array([spectrum / spectrum.max() for spectrum in spectra.values()]), list(spectra)
        for key, alike in zip(keys, cosines(rows) - 2 * np.eye(len(rows)), strict=True):
            if alike.max() > TOO_SIMILAR:
                like = f"{controls.tube(keys[alike.argmax()]).name}'s ({alike.max():.3f})"
                text = f"Its spectrum is like {like}, so unmixing will spread both widely."
                faults.append(Fault(FaultKind.DUPLICATE, key, text))
        dyes, markers = zip(*names, strict=True)
        return _matrix(controls, dyes, rows, markers), {key: row for row, key in enumerate(keys)}, faults

    def _with_voltages(self, controls: ControlSet, matrix: Matrix) -> tuple[Matrix, list[Fault]]:
        """Give the matrix the voltages that most tubes have, and name the tubes that have others."""
        channels = {t.id: self.store.info(t.source).channels for t in controls.tubes if not t.left_out}
        voltages = ({channel.name: channel.voltage for channel in each} for each in channels.values())
        ((usual, _),) = Counter(
            tuple(each[name] for name in matrix.detectors) for each in voltages
        ).most_common(1)
        matrix = replace(matrix, voltages=usual if any(usual) else ())
        found = {key: other_voltages(matrix, each) for key, each in channels.items()}
        return matrix, [Fault(FaultKind.VOLTAGES, key, text) for key, text in found.items() if text]

    def _compensated(self, controls: ControlSet, keys: Sequence[str]) -> Iterator[Fault]:
        """Yield a fault for each tube whose keywords or events show that it is compensated already."""
        signs = {key: self._known[key][3] for key in keys}
        # A file's matrix may be an old one, so only the tubes together prove it.
        total = SpilloverEvidence(
            sum(e.absent for e in signs.values()), sum(e.present for e in signs.values())
        )
        for key, sign in signs.items():
            said = compensated_evidence(
                self.store.info(controls.tube(key).source).keywords, controls.detectors
            )
            if evidence := said or (total.absent > 1 and total.plainly_compensated and sign.example):
                text = f"Its values are compensated already: {evidence}. Export the controls uncompensated."
                yield Fault(FaultKind.COMPENSATED, key, text)

    def _name_faults(self, controls: ControlSet) -> Iterator[Fault]:
        sources = [tube.source for tube in controls.tubes]
        if self._names[0] != sources:
            self._names = sources, read_tube_names(list(map(self.store.info, sources)), controls.detectors)
        blanks = sum(tube.stain is None for tube in controls.tubes)
        known = {fault.tube for fault in controls.standing_guesses}
        for tube, name in zip(controls.tubes, self._names[1], strict=True):
            if tube.left_out or tube.id in known:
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


def _row_faults(tube_id: str, signal: Signal, matrix: Matrix, row: int) -> list[Fault]:
    """Return a row's two largest errors, each as the false signal that it would put in another channel."""
    faults = []
    for kind, error in signal.errors.items():
        shift, channel = error, "other channels'"
        if isinstance(error, np.ndarray):
            weights, is_chance = matrix.unmixing, kind is FaultKind.UNCERTAIN
            shifts = np.sqrt(error**2 @ weights**2) if is_chance else np.abs(error @ weights)
            shifts *= matrix.rows[row][signal.column]
            shifts[row] = 0
            shift, channel = float(shifts.max()), f"{matrix.fluorochromes[int(shifts.argmax())]}'s"
        if shift >= MENTIONED:
            cause, remedy = _CAUSES[kind]
            effect = f"That could move {channel} medians by {shift:.0%} of this dye's signal."
            text = f"{cause.format(signal)}. {effect} {remedy}"
            faults.append(Fault(kind, tube_id, text, round(float(shift), 4)))
    return sorted(faults, key=lambda fault: -fault.shift)[:2]


def _signs_of_compensation(sample: Sample, signal: Signal, detectors: Sequence[str]) -> SpilloverEvidence:
    """Look for missing spillover: that of the file's matrix, or any that has left its spread behind."""
    if signal.why_no_row("") or np.sort(signal.spectrum)[-2] > 0.05 * signal.spectrum.max():
        return SpilloverEvidence(present=1)
    if sample.file_matrix and not sample.file_matrix.is_identity:
        return spillover_evidence(
            thinned(sample.events, EVENTS_TO_JUDGE), sample.channel_names, sample.file_matrix
        )
    positives, negatives = robust_sd(signal.positives.some), robust_sd(signal.negatives.some)
    spread = positives - np.maximum(2.5 * negatives, 2 * np.abs(signal.spectrum))
    example = f"its positives spread to both sides of zero in {detectors[spread.argmax()]}"
    return SpilloverEvidence(1, 0, example) if spread.max() > 0 else SpilloverEvidence()


def _spillover(controls: ControlSet, signals: Mapping[str, Signal]) -> _Built:
    """Build the square matrix. A detector with no control keeps a row of the identity."""
    detectors = controls.detectors
    rows, owners, faults = np.eye(len(detectors)), dict[int, str](), []
    for key, signal in signals.items():
        own = detectors[signal.column]
        if owners.setdefault(signal.column, key) != key:
            first = controls.tube(owners[signal.column]).name
            text = f"{first} is for {own} too, so the matrix lacks this tube's dye. Leave one out."
            faults.append(Fault(FaultKind.NO_ROW, key, text))
            continue
        rows[signal.column] = row = signal.spectrum / signal.spectrum[signal.column]
        if row.max() > 1.5:
            text = f"It is {row.max():.1f} times as bright in {detectors[row.argmax()]} as in {own}."
            faults.append(
                Fault(FaultKind.OTHER_DETECTOR, key, f"{text} Check the detector and the voltages.")
            )
    if bare := [name for column, name in enumerate(detectors) if column not in owners]:
        text = f"There is no control for {few_of(bare, 8)}, so nothing is taken to spill from there."
        faults.append(Fault(FaultKind.NO_CONTROL, "", text, 0.0))
    return _matrix(controls, detectors, rows), {key: row for row, key in owners.items()}, faults


def _matrix(controls: ControlSet, names: Sequence[str], rows: Floats, markers: Sequence[str] = ()) -> Matrix:
    if np.linalg.cond(rows) > _WORST_CONDITION:
        alike = cosines(rows) - 2 * np.eye(len(rows))
        first, second = (names[int(at)] for at in np.unravel_index(alike.argmax(), alike.shape))
        raise MatrixError(
            f"The controls give a singular matrix, which cannot compensate. {first} and {second} are most "
            "alike: leave one out if they are the same dye."
        )
    name = "unmixed from controls" if controls.spectral else "from controls"
    return Matrix(
        name if controls.name.casefold() == "controls" else f"{name} ({controls.name})",
        tuple(names),
        controls.detectors,
        tuple(map(tuple, rows.tolist())),
        origin=MatrixOrigin.CONTROLS,
        markers=tuple(markers),
        controls=controls.id,
    )
