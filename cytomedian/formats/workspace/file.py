"""Reading and writing .cytomedian files."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.atomic import replacing
from cytomedian.formats.disk import read_limited
from cytomedian.formats.workspace import schema, strict_json
from cytomedian.formats.workspace.decode import decode
from cytomedian.formats.workspace.encode import encode
from cytomedian.formats.workspace.migrations import MIGRATIONS
from cytomedian.formats.workspace.paths import WorkspacePaths
from cytomedian.formats.workspace.sniff import FORMAT
from cytomedian.model.experiment import Experiment

MOST_WORKSPACE_BYTES = 50_000_000


def read_workspace(path: Path) -> Experiment:
    """Read the experiment as saved, without looking at its files. Most callers want `open_workspace`."""
    content = read_limited(path, MOST_WORKSPACE_BYTES)
    try:
        fields = _brought_up_to_date(strict_json.parse(content))
        return decode(schema.Workspace.model_validate(fields), WorkspacePaths(path).found)
    except ValidationError as error:
        raise FileError(path, f"It is damaged: {_first_fault(error)}.") from error
    except CytomedianError as error:
        raise FileError(path, str(error)) from error


def write_workspace(experiment: Experiment, path: Path) -> None:
    """Save atomically, in place of whatever is there."""
    content = workspace_bytes(experiment, path)
    with replacing(path) as draft:
        draft.write_bytes(content)


def workspace_bytes(experiment: Experiment, path: Path) -> bytes:
    """Encode the experiment for a file at `path`. Raises for anything that `read_workspace` would refuse."""
    try:
        content = strict_json.dump(
            encode(experiment, WorkspacePaths(path).stored).model_dump(exclude_defaults=True)
        )
    except ValidationError as error:
        raise FileError(path, f"It could not be written ({_first_fault(error)}).") from error
    if len(content) > MOST_WORKSPACE_BYTES:
        limit = MOST_WORKSPACE_BYTES // 1_000_000
        raise FileError(path, f"It would be larger than the limit of {limit} MB. Remove some samples.")
    return content


def _brought_up_to_date(fields: object) -> dict[str, Any]:
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise CytomedianError("It is not a cytomedian workspace.")
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise CytomedianError("It is damaged: it does not say which version of the format it has.")
    if version > schema.VERSION:
        raise CytomedianError(
            f"It was saved by a newer version of cytomedian (workspace format {version}; this one reads up "
            f"to {schema.VERSION}). Update cytomedian to open it."
        )
    current: dict[str, Any] = fields
    for step in range(version, schema.VERSION):
        current = MIGRATIONS[step](current)
    return current


def _first_fault(error: ValidationError) -> str:
    fault = error.errors(include_url=False, include_input=False)[0]
    return f"at {'.'.join(map(str, fault['loc']))[:200]}: {fault['msg'][:200]}"
