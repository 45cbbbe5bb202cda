"""Gives a new file the matrix that was given to the samples whose files had the same one."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import read_info
from cytomedian.model.channels import renamed_matrix
from cytomedian.model.compensation import Matrix, MatrixOrigin, describe_matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.notices import remark
from cytomedian.model.source import Source
from cytomedian.phrases import few_of

_Holders = dict[Matrix | None, list[SampleEntry]]
"""Samples, by the matrix that they have now."""


def with_inherited_matrices(experiment: Experiment, new_ids: Collection[str]) -> Experiment:
    """Give each new sample what most of the older ones that came with its matrix have now.

    That may be an edited or loaded matrix, or none. With no majority it keeps its own, and a notice says why.
    """
    raw = [each for each in experiment.samples if not each.exported_compensated]
    new = [each for each in raw if each.id in new_ids and (not each.matrix or each.matrix.came_with_file)]
    holders: _Holders = {}
    for entry in raw if new else ():
        if entry.id not in new_ids:
            holders.setdefault(entry.matrix, []).append(entry)
    known: dict[object, Counter[Matrix | None]] = {}
    changed = []
    for entry in new if holders else ():
        kind = entry.matrix, entry.group, entry.moved, entry.lacks
        if kind not in known:
            known[kind] = _matrices_of_its_kind(entry, holders, experiment.group(entry.group).panel_of(entry))
        if counts := known[kind]:
            changed.append(_with_commonest(entry, counts))
    return experiment.with_samples(changed) if changed else experiment


def _with_commonest(entry: SampleEntry, counts: Counter[Matrix | None]) -> SampleEntry:
    ((matrix, count),) = counts.most_common(1)
    if 2 * count > counts.total():
        return replace(entry, matrix=matrix)
    names = few_of([f"“{describe_matrix(each)}”" for each in counts])
    why = f"It was opened with its own matrix, since the samples that came with the same now have {names}."
    return entry.with_notices([remark(why)])


def _matrices_of_its_kind(
    new: SampleEntry, holders: _Holders, panel: frozenset[str]
) -> Counter[Matrix | None]:
    """Count the matrices of the samples that came with this one's or, in its group, likewise with none."""
    counts = Counter[Matrix | None]()
    for matrix, entries in holders.items():
        alike = [e for e in entries if new.matrix or (e.group, e.moved) == (new.group, new.moved)]
        if not alike or not panel.issuperset(matrix.detectors if matrix else ()):
            continue
        if matrix == new.matrix or new.matrix in _first_matrices(matrix, alike):
            counts[new.matrix if matrix and matrix.came_with_file else matrix] += len(alike)
    return counts


def _first_matrices(matrix: Matrix | None, holders: Sequence[SampleEntry]) -> Iterator[Matrix | None]:
    """Yield the matrices that came in the files of the samples that now have `matrix`, reading few files."""
    if matrix and matrix.origin is MatrixOrigin.FILE and not matrix.edited:
        return
    for entry in holders:
        with suppress(FileError):
            first = _default_matrix(entry.sources[0])
            yield first and renamed_matrix(first, dict(entry.renames))
            if matrix and matrix.origin is MatrixOrigin.FILE:
                return  # An edit goes only to samples with the same matrix, so one file tells for all.


@lru_cache(maxsize=1024)  # A file's arrival is applied to every undo state.
def _default_matrix(source: Source) -> Matrix | None:
    return read_info(source.path, source.dataset).default_matrix
