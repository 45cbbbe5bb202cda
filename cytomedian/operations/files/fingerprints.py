"""Fingerprints: hashes that recognise a file's events wherever it lies, and show when they have changed."""

import hashlib
import json
import re
from pathlib import Path
from typing import BinaryIO

from cytomedian.formats.disk import read_at
from cytomedian.formats.fcs.reader import DataSet, FcsFile, open_fcs
from cytomedian.model.source import Source

WHOLLY_HASHED_BYTES = 1 << 20
"""The size up to which a fingerprint covers a whole file. In a larger one it covers the ends and spots."""
_END_BYTES, _SPOTS, _SPOT_BYTES = 1 << 16, 62, 1 << 10
_MEANING = re.compile(
    r"\$P\d+([NSBREGV]|DATATYPE)|\$(DATATYPE|BYTEORD|TIMESTEP|COMP|DFC.*)|\$?SPILL(OVER)?"
    r"|APPLY[ _]COMPENSATION|CYTOMEDIAN COMPENSATED"
)
"""The keywords that say what DATA means. Workspaces hold fingerprints, so none of these rules may change."""


def fingerprint(path: Path) -> str:
    """Return a hash that identifies the file's content, wherever it lies."""
    with open_fcs(path) as file:
        return file_fingerprint(file)


def file_fingerprint(file: FcsFile) -> str:
    return _digest(file.handle, 0, file.size, "")


def growing_fingerprint(file: FcsFile, dataset: DataSet, events: int) -> str:
    """Return a hash of the first events and the keywords that decode them, which stays as a file grows."""
    keywords, layout = dataset.info.keywords, dataset.layout
    meaning = json.dumps(sorted(pair for pair in keywords.items() if _MEANING.fullmatch(pair[0])))
    return _digest(file.handle, layout.start, events * layout.event_bits // 8, meaning)


def _digest(handle: BinaryIO, start: int, length: int, meaning: str) -> str:
    digest = hashlib.sha256(f"{length} {meaning}".encode())
    for offset, size in _hashed_parts(length):
        digest.update(read_at(handle, start + offset, size))
    return digest.hexdigest()[:32]


def _hashed_parts(length: int) -> list[tuple[int, int]]:
    if length <= WHOLLY_HASHED_BYTES:
        return [(0, length)]
    spots = [(length * spot // (_SPOTS + 1), _SPOT_BYTES) for spot in range(1, _SPOTS + 1)]
    return [(0, _END_BYTES), *spots, (length - _END_BYTES, _END_BYTES)]


def still_holds(file: FcsFile, source: Source) -> bool:
    """Whether the file has the events that the source stands for. A source with no fingerprint trusts it."""
    if not source.growing:
        return source.fingerprint in ("", file_fingerprint(file))
    dataset = file.dataset(source.dataset)
    enough = dataset.layout.present >= source.events
    return enough and source.fingerprint in ("", growing_fingerprint(file, dataset, source.events))


def holds(path: Path, source: Source) -> bool:
    """Whether this file has the very events that the source stands for."""
    with open_fcs(path) as file:
        return still_holds(file, source)
