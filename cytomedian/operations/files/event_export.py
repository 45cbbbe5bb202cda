"""Saving a population's events as FCS 3.1 or CSV."""

import csv
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cytomedian import __version__
from cytomedian.errors import FileError, MatrixError
from cytomedian.formats.atomic import replacing, require_writable
from cytomedian.formats.fcs.parameters import time_step
from cytomedian.formats.fcs.spillover import COMPENSATED_KEYWORD, SPILLOVER_KEYWORDS, format_spillover
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.tables.escaping import as_text
from cytomedian.live.gated import GatedEvents
from cytomedian.median.values import narrowed
from cytomedian.model.channels import Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import Population
from cytomedian.model.sample import Events, SampleInfo
from cytomedian.operations.clusters.edits import cluster_sets
from cytomedian.operations.files.sources import load_sample
from cytomedian.progress import Progress, silent

_CSV_BLOCK = 10_000
_OUTDATED = re.compile(
    r"[$#@]?P\d|\$(DFC\d|[GR]\d|PKN?\d|GATE$|GATING$|COMP$|VOL$|UNICODE$|LAST_MODIFIE)|APPLY.COMPENSATION$|GUID$"
)
"""Keywords that describe the stored values, or all the events, of the file that they came from."""
_STILL_TRUE = re.compile(r"\$?P\d+(D|F|L|O|P|T|TYPE|DET|TAG|ANALYTE|FEATURE)|P\d+(DISPLAY|BS|MS)")
"""The keywords among `_OUTDATED` that are kept: how a channel is displayed and what it measures."""


def export_events(
    experiment: Experiment,
    sample_id: str,
    population: Population,
    path: Path,
    compensated: bool,
    progress: Progress = silent,
) -> int:
    """Write a population's events in the format that the suffix names, and return their number.

    `compensated` events have the matrix, the factors and the computed channels. Others are as measured.
    """
    _check_target(experiment, path)
    entry, gates = experiment.sample(sample_id), experiment.gates_for(sample_id)
    sample = load_sample(entry, experiment.computed_for(sample_id))
    gated = GatedEvents(sample, gates, entry.matrix)
    events: Events = sample.events[gated.mask(population)]
    applied = entry.matrix if compensated and entry.matrix and not entry.matrix.is_identity else None
    channels = sample.channels_under(applied) if compensated else sample.channels
    names, unmixed = [channel.name for channel in channels], applied.fluorochromes if applied else ()
    changed = [each.name for each in channels if each.name in unmixed or each.computed or each.factor != 1]
    if changed:
        events = np.pad(events.astype(np.float64, copy=False), ((0, 0), (0, len(names) - events.shape[1])))
    for name in changed:
        events[:, names.index(name)] = gated.values(population, name)
    for clusters in cluster_sets(experiment, gates):
        if (name := clusters.clustering.names[0]) in changed and name in names:
            # A node's number means nothing outside the workspace, so the cluster's takes its place.
            at, numbers = names.index(name), np.zeros(len(sample.events))
            for number, gate in enumerate(clusters.gates, 1):
                numbers[gated.mask(gate.id)] = number
            events[:, at], names[at] = numbers[gated.mask(population)], name.replace("node", "cluster")
            channels = tuple(each.renamed({name: names[at]}) for each in channels)
    if path.suffix.lower() == ".csv":
        detectors = set(unmixed).intersection(sample.channel_names)
        _write_csv(path, events, [f"Comp-{name}" if name in detectors else name for name in names], progress)
        return len(events)
    keywords = _keywords(sample, entry, applied, path.name, gates.label(population))
    progress(0, 1)
    if (ticks := _with_time_in_ticks(events, sample)) is not None:
        events, keywords["$TIMESTEP"] = ticks, sample.keywords["$TIMESTEP"].replace(",", ".")
        channels = tuple(replace(each, top=None) if each.kind is Kind.TIME else each for each in channels)
    write_fcs(path, events, channels, keywords)
    return len(events)


def _with_time_in_ticks(events: Events, sample: SampleInfo) -> Events | None:
    """Return the events as floats with the clock's own ticks, if only its seconds would need doubles."""
    step, column = time_step(sample.keywords), sample.time_column
    if not step or column is None or narrowed(events).dtype == np.float32:
        return None
    ticked = events.copy()
    ticked[:, column] = np.round(events[:, column] / step)
    is_exact = np.array_equal(ticked[:, column] * step, events[:, column])
    return floats if is_exact and (floats := narrowed(ticked)).dtype == np.float32 else None


def _check_target(experiment: Experiment, path: Path) -> None:
    if path.suffix.lower() not in (".fcs", ".csv"):
        raise FileError(path, "Events can be saved as .fcs or .csv.")
    require_writable(path)
    for source in (source for entry in experiment.samples for source in entry.sources):
        with suppress(OSError):
            if os.path.samefile(path, source.path):
                raise FileError(path, "It holds the events of an open sample. Choose another name.")


def _keywords(
    sample: SampleInfo, entry: SampleEntry, applied: Matrix | None, file_name: str, population: str
) -> dict[str, str]:
    """Return the new file's keywords: those that still hold, its origin, and its compensation."""
    keywords = _inherited(sample) | {
        "$FIL": file_name,
        "$ORIGINALITY": "DataModified",
        "$LAST_MODIFIER": f"cytomedian {__version__}",
        "CYTOMEDIAN POPULATION": population,
        "CYTOMEDIAN SOURCES": ", ".join(source.path.name for source in entry.sources),
    }
    if len(entry.sources) > 1:
        keywords["CYTOMEDIAN CONCATENATED"] = "yes"
    if applied:
        keywords[COMPENSATED_KEYWORD] = applied.name or "yes"
    elif entry.exported_compensated and entry.matrix is None:
        keywords.setdefault(COMPENSATED_KEYWORD, "yes")
    else:
        keywords |= _spillover(sample, entry.matrix)
    return keywords


def _inherited(sample: SampleInfo) -> dict[str, str]:
    # Floats have no $PnE, which is all that told other programs to show a channel on a log axis.
    kept = {
        f"$P{n}D": f"Logarithmic,{channel.decades:g},{channel.top / 10**channel.decades:g}"
        for n, channel in enumerate(sample.channels, 1)
        if channel.decades and channel.top
    }
    for name, value in sample.keywords.items():
        if _STILL_TRUE.fullmatch(name) or not (name in SPILLOVER_KEYWORDS or _OUTDATED.match(name)):
            kept[name] = value
    if time_step(sample.keywords) and sample.time_column is not None:
        kept.pop(f"$P{sample.time_column + 1}D", None)  # It was in ticks.
    return kept | {"$TIMESTEP": "1" if time_step(sample.keywords) else ""}


def _spillover(sample: SampleInfo, in_use: Matrix | None) -> dict[str, str]:
    """Return the spillover keywords for raw events: the sample's matrix, or its file's, switched off."""
    matrix = in_use or sample.file_matrix
    with suppress(MatrixError):
        if matrix is not None:
            return {"$SPILLOVER": format_spillover(matrix), "APPLY COMPENSATION": str(bool(in_use)).upper()}
    return {}


def _write_csv(path: Path, events: Events, names: Sequence[str], progress: Progress) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, names))
        for start in range(0, len(events), _CSV_BLOCK):
            progress(start, len(events))
            writer.writerows(events[start : start + _CSV_BLOCK].tolist())
