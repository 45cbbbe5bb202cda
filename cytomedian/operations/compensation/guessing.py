"""From a heap of control tubes to a set with every choice made: stains, detectors, negatives and gates."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.fcs.reader import read_info
from cytomedian.model.control_tubes import AUTOFLUORESCENCE, ControlSet, ControlTube, Stain
from cytomedian.model.gates import new_id
from cytomedian.model.sample import unique_names
from cytomedian.model.scales import Floats
from cytomedian.model.source import Source
from cytomedian.operations.compensation.assignment import assign_detectors, cosines, is_blend
from cytomedian.operations.compensation.detectors import detector_name, fluorescence_detectors, scatter_axes
from cytomedian.operations.compensation.faults import share_with_other_dyes
from cytomedian.operations.compensation.stain_search import Overview, Profile, StainSearch, Trial
from cytomedian.operations.compensation.tube_events import TubeStore
from cytomedian.operations.compensation.tube_names import TubeName, read_tube_names
from cytomedian.operations.opening import scan
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent

MOST_TUBES = 200
_FEWEST_EVENTS = 20
_UNSTAINED = 3.0
"""A tube shows no stain if it exceeds unstained events by fewer of their widths than this."""
_PLAINLY_STAINED = 150.0
"""Even unstained cells do not exceed unstained beads by this much."""
_SPECTRAL_DETECTORS = 32
"""A panel with so many detectors, and far fewer dyes, is a spectral cytometer's."""


@dataclass(frozen=True, slots=True)
class Known:
    """What the user has said of a tube."""

    dye: str = ""
    """Empty for an unstained tube."""
    negative: Source | None = None


def control_sources(paths: Iterable[Path], progress: Progress = silent) -> list[Source]:
    """The tubes in these files and folders. One that cannot be read is an error: a row would be missing."""
    scanned = scan(paths, progress)
    if scanned.failures:
        raise scanned.failures[0]
    return [found.source for found in scanned.found]


def controls_store(sources: Sequence[Source]) -> TubeStore:
    """A store for these tubes, which must have the same detectors and some events."""
    if not sources:
        raise CytomedianError("There are no control tubes. Choose the single-stain files, or their folder.")
    if len(sources) > MOST_TUBES:
        raise CytomedianError(f"There are {len(sources):,} control tubes; the limit is {MOST_TUBES}.")
    infos = [read_info(source.path, source.dataset) for source in sources]
    panels = [
        frozenset((*fluorescence_detectors(info), *(axis.name for axis in scatter_axes(info.channels) or ())))
        for info in infos
    ]
    usual = panels.index(max(panels, key=panels.count))
    for source, panel in zip(sources, panels, strict=True):
        if odd := sorted(panel ^ panels[usual]):
            raise FileError(
                source.path,
                f"It has another panel than {sources[usual].path.name}: only one of them has "
                f"{few_of(odd, 3)}. Choose the controls of one panel.",
            )
        if source.events < _FEWEST_EVENTS:
            raise FileError(source.path, f"It has {source.events} events, which are too few for a control.")
    detectors = fluorescence_detectors(infos[usual])
    if len(detectors) < 2:
        raise FileError(
            sources[0].path, "It has fewer than two fluorescence detectors, so nothing spills over."
        )
    return TubeStore(detectors)


def guess_controls(
    sources: Sequence[Source],
    store: TubeStore,
    spectral: bool | None = None,
    known: Mapping[Source, Known] | None = None,
    progress: Progress = silent,
) -> ControlSet:
    """The set, as yet with no matrix. Where `spectral` is None, the number of detectors decides it."""
    overviews = []
    for done, source in enumerate(sources):
        progress(done, 2 * len(sources))
        overviews.append(_overview(store, source))
    names = read_tube_names([each.info for each in overviews], store.detectors)
    tubes = [
        _Guessed(
            ControlTube(new_id("tube"), source, overview.cloud), overview, name, (known or {}).get(source)
        )
        for source, overview, name in zip(sources, overviews, names, strict=True)
    ]
    blanks = _unstained(tubes)
    for done, tube in enumerate(tubes):
        progress(len(tubes) + done, 2 * len(tubes))
        if tube not in blanks:
            told = tube.known.negative if tube.known else None
            named = [each for each in tubes if each.tube.source == told]
            tube.search_against([each for each in named or blanks if each is not tube])
            if tube.blank is None and len(tubes) > 2:
                tube.search_if_all_stained(tubes)
    stained = [tube for tube in tubes if tube.search]
    if not stained:
        raise CytomedianError("None of the tubes shows a stain. Choose the single-stain controls.")
    width = len(store.detectors)
    if spectral is None:
        spectral = width >= _SPECTRAL_DETECTORS and width >= 1.3 * len(stained)
    _gate(stained, store.detectors, spectral)
    controls = ControlSet(new_id("controls"), store.detectors, tuple(each.tube for each in tubes), spectral)
    return _with_distinct_dyes(controls, overviews[0].info.channel_names)


def guess_stain(
    controls: ControlSet, store: TubeStore, tube: ControlTube, detector: str = "", negative: str = ""
) -> ControlTube:
    """The tube with its gates found afresh, on the detector and against the negative, if given."""
    overview = _overview(store, tube.source)
    blanks = [
        each
        for each in controls.tubes
        if each.id != tube.id and (each.id == negative if negative else not each.stain)
    ]
    infos = [store.info(each.source) for each in controls.tubes]
    names = dict(
        zip((each.id for each in controls.tubes), read_tube_names(infos, store.detectors), strict=True)
    )
    chosen = controls.tube(negative).source if negative not in ("", tube.id) else None
    guessed = _Guessed(tube, overview, names[tube.id], Known(tube.stain.dye if tube.stain else "?", chosen))
    guessed.search_against([_Guessed(each, _overview(store, each.source), names[each.id]) for each in blanks])
    guessed.known = guessed.known if tube.stain else Known("", chosen)
    guessed.gate_on(store.detectors.index(detector) if detector else int(guessed.trial.spectrum.argmax()))
    assert guessed.tube.stain is not None
    if tube.stain:
        return replace(guessed.tube, stain=replace(guessed.tube.stain, marker=tube.stain.marker))
    return _with_distinct_dyes(controls.with_tube(guessed.tube), overview.info.channel_names).tube(tube.id)


def _overview(store: TubeStore, source: Source) -> Overview:
    overview = Overview(store.tube(source), store.info(source))
    if len(overview.values) < _FEWEST_EVENTS:
        raise FileError(source.path, "Too few of its events have a value in every detector.")
    return overview


@dataclass(eq=False)
class _Guessed:
    """A tube while its part is being worked out."""

    tube: ControlTube
    overview: Overview
    name: TubeName
    known: Known | None = None
    blank: "_Guessed | None" = None
    search: StainSearch | None = None
    """None for an unstained tube."""

    @property
    def said_stained(self) -> bool:
        return bool(self.known.dye if self.known else self.name.dye or self.name.detector)

    @property
    def trial(self) -> Trial:
        assert self.search is not None
        return self.search.best

    @property
    def has_negatives(self) -> bool:
        return self.blank is not None or self.trial.split.internal

    def search_against(self, blanks: Sequence["_Guessed"]) -> None:
        self.blank = max(blanks, key=self._likeness, default=None)
        search = StainSearch(self.overview, self.blank.overview if self.blank else None)
        if self.said_stained or self.blank is None or search.strength >= _UNSTAINED:
            self.search = search

    def search_if_all_stained(self, tubes: Sequence["_Guessed"]) -> None:
        """With no unstained tube, only the others show that this one's dimmest events are no negatives."""
        lifted = _excess(self, tubes)[0]
        if lifted[column := int(lifted.argmax())] > 3 * _UNSTAINED:
            dimmest = min(tubes, key=lambda each: each.overview.profile.levels[0, column])
            search = StainSearch(self.overview, dimmest.overview)
            self.search = self.search if search.best.split.internal else search

    def overlap(self, other: "_Guessed") -> float:
        """From 0 to 1, how far another tube has its events in this one's scatter cloud."""
        ours, theirs = (each.overview.share_within(self.overview.cloud) for each in (self, other))
        return min(theirs / max(ours, 1e-9), 1.0)

    def _likeness(self, blank: "_Guessed") -> float:
        """How far an unstained tube has the same particles, by its scatter and by words such as Beads."""
        return self.overlap(blank) + 0.3 * len(self.name.words & blank.name.words)

    def has_several_dyes(self) -> bool:
        overview, trial = self.overview, self.trial
        events = overview.values[overview.within(trial.scatter) & ~overview.saturated]
        return share_with_other_dyes(events, trial.spectrum) > 0.15

    def gate_on(self, column: int) -> None:
        assert self.search is not None
        universal = bool(self.known and self.known.negative)
        trial = self.search.trial(self.trial.scatter, column, universal)
        detector = self.overview.detectors[column].name
        internal = trial.split.internal or self.blank is None
        stain = Stain(
            detector,
            (self.known.dye if self.known else "") or self.name.dye or self.name.short,
            self.name.marker
            if self.name.dye not in ("", self.name.marker) or (not self.name.dye and self.name.detector)
            else "",
            self.overview.range_gate(column, trial.split.positive),
            self.overview.range_gate(column, trial.split.negative),
            self.blank.tube.id if self.blank and not internal else self.tube.id,
            None if internal else trial.negative_scatter,
        )
        self.tube = replace(self.tube, scatter=trial.scatter, stain=stain)


def _unstained(tubes: Sequence[_Guessed]) -> list[_Guessed]:
    """The tubes that are said to be unstained and could be, or else of each kind one that shows no stain."""
    if len(tubes) == 1:
        return [tube for tube in tubes if tube.name.says_unstained and not (tube.known and tube.known.dye)]
    said = [
        tube
        for tube in tubes
        if (not tube.known.dye if tube.known else tube.name.says_unstained and _could_be_blank(tube, tubes))
    ]
    if said:
        return said
    excesses = {tube: _excess(tube, tubes) for tube in tubes if tube.known is None}
    peaks = Counter(int(excess.max(axis=0).argmax()) for excess in excesses.values())
    found: list[_Guessed] = []
    for tube, excess in sorted(excesses.items(), key=lambda pair: pair[1].max()):
        # Strays from the tube before can brighten the last hundredth of an unstained one.
        strays = peaks[int(excess.max(axis=0).argmax())] > 1 and not tube.said_stained
        is_new_kind = all(tube.overlap(blank) < 0.3 for blank in found)
        if is_new_kind and excess[:3].max() < _UNSTAINED and (strays or excess.max() < 3 * _UNSTAINED):
            found.append(tube)
    return found or [tube for tube in excesses if _has_only_carry_over(tube, excesses)][:1]


def _has_only_carry_over(tube: _Guessed, excesses: Mapping[_Guessed, Floats]) -> bool:
    """Whether a tube's only stain is on a few of its events, and is on most of another tube's."""
    column = excesses[tube].max(axis=0).argmax()
    sources = (excess[0] for other, excess in excesses.items() if other is not tube)
    is_plain = not tube.said_stained and excesses[tube][:2].max() < _UNSTAINED
    return is_plain and any(each.argmax() == column and each[column] > _UNSTAINED for each in sources)


def _could_be_blank(tube: _Guessed, tubes: Sequence[_Guessed]) -> bool:
    """A name that also holds a dye, such as "CD25 PE pos+neg", is believed only if the tube shows none."""
    excess = _excess(tube, tubes)
    return bool(excess[:3].max() < _UNSTAINED if tube.said_stained else excess[:2].max() < _PLAINLY_STAINED)


def _excess(tube: _Guessed, tubes: Sequence[_Guessed]) -> Floats:
    """How much brighter a tube is than the others of its kind of particle, by level and detector."""
    others = [each for each in tubes if each is not tube]
    alike = [each for each in others if tube.overlap(each) > 0.3] or others
    return tube.overview.profile.above(Profile.among([each.overview.profile for each in alike]))


def _not_single(stained: Sequence[_Guessed]) -> list[_Guessed]:
    """The tubes that show several dyes, or that the user's list of dyes lacks.

    The only tube that is named after a dye stays, to be warned about, as nothing could take its place.
    """
    if any(tube.known for tube in stained):
        return [tube for tube in stained if not tube.known]
    names = {tube: (tube.name.dye or tube.name.detector).casefold() for tube in stained}
    counts = Counter(names.values())
    doubted = [
        tube for tube, name in names.items() if not name or counts[name] > 1 or "fmo" in tube.name.words
    ]
    mixed = [tube for tube in doubted if tube.has_several_dyes()]
    spectra = [tube.trial.spectrum for tube in stained if tube not in mixed and tube.has_negatives]
    return [tube for tube in doubted if tube in mixed or is_blend(tube.trial.spectrum, spectra)]


def _gate(stained: Sequence[_Guessed], detectors: Sequence[str], spectral: bool) -> None:
    """Give each tube its detector and gates. Of two with one dye, the poorer is left out."""
    mixed = _not_single(stained)
    single = sorted((tube for tube in stained if tube not in mixed), key=lambda tube: -tube.trial.merit)
    spectra = np.array([tube.trial.spectrum for tube in single]).reshape(len(single), len(detectors))
    if spectral:
        columns, alike = spectra.argmax(axis=1).tolist(), cosines(spectra)
        keys = [(tube.known.dye if tube.known else tube.name.dye).casefold() for tube in single]
        twins = [
            any(alike[i, k] > 0.98 and key == keys[k] != "" for k in range(i)) for i, key in enumerate(keys)
        ]
    else:
        columns = assign_detectors(spectra, [_hinted(tube, detectors) for tube in single])
        twins = [column in columns[:i] for i, column in enumerate(columns)]
    for tube, column, is_twin in zip(single, columns, twins, strict=True):
        tube.gate_on(column)
        tube.tube = replace(tube.tube, left_out=is_twin and tube.has_negatives)
    for tube in mixed:
        tube.gate_on(int(tube.trial.spectrum.argmax()))
        tube.tube = replace(tube.tube, left_out=True)


def _hinted(tube: _Guessed, detectors: Sequence[str]) -> int | None:
    """The column of the detector that the tube is said to be for."""
    dye = tube.known.dye.casefold() if tube.known else ""
    told = [name for name in detectors if dye in (name.casefold(), detector_name(name).casefold())]
    name = told[0] if told else tube.name.detector
    return detectors.index(name) if name else None


def _with_distinct_dyes(controls: ControlSet, channels: Sequence[str]) -> ControlSet:
    """Dyes become channels, so each needs a name of its own. Those in use keep theirs."""
    stains = {tube.id: tube.stain for tube in sorted(controls.tubes, key=lambda t: t.left_out) if tube.stain}
    names = unique_names((stain.dye for stain in stains.values()), (*channels, AUTOFLUORESCENCE))
    for (tube_id, stain), dye in zip(stains.items(), names, strict=True):
        controls = controls.with_tube(replace(controls.tube(tube_id), stain=replace(stain, dye=dye)))
    return controls
