"""Whether a clustering or a map must be trained again, because its samples' values have changed."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

from cytomedian.model.clusters import Trained
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, SampleEntry


def sample_record(entry: SampleEntry, channels: Sequence[str]) -> tuple[str, str]:
    """Return a sample's key and digest for `Training.samples`. A finished file is known by its content."""
    source = entry.sources[0]
    return entry.id if source.growing else _content_key(entry), _digest(entry, channels)


def has_changed(trained: Trained, entry: SampleEntry) -> bool:
    """Whether it was trained on this sample under another matrix or other normalisation factors."""
    known = trained.training.digests
    digests = known.get(entry.id) or known.get(_content_key(entry))
    return digests is not None and _digest(entry, trained.inputs) not in digests


def due_for_training(experiment: Experiment) -> list[Trained]:
    trained = [each for each in experiment.computed if isinstance(each, Trained)]
    return [each for each in trained if any(has_changed(each, entry) for entry in experiment.samples)]


def due_note(trained: Trained) -> str:
    subject = "the clusters were" if len(trained.names) == 1 else "the map was"
    return f"Training again is due: the compensation or normalisation has changed since {subject} trained."


def _content_key(entry: SampleEntry) -> str:
    source = entry.sources[0]
    return f"{source.fingerprint or entry.id}:{source.dataset}"


def _digest(entry: SampleEntry, channels: Sequence[str]) -> str:
    factors = dict(entry.factors)
    return _hashed((_matrix_digest(entry.matrix), [float(factors.get(name, 1)) for name in channels]))


@lru_cache(maxsize=256)
def _matrix_digest(matrix: Matrix | None) -> str:
    """Return a digest of the matrix's numbers, which a new name for it or a channel does not change."""
    if matrix is None or matrix.is_identity:
        return ""
    return _hashed(([f"{value + 0.0:.6g}" for row in matrix.rows for value in row], matrix.inverted))


def _hashed(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
