"""JSON as RFC 8259 has it, laid out so that people can read it and version control can compare it."""

import json
import re
from collections import Counter
from itertools import accumulate
from typing import Any, NoReturn

from cytomedian.errors import CytomedianError

DEEPEST_JSON = 32

_LINE = 130
_NOT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++)++', re.DOTALL)
_flat = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def parse(content: bytes) -> Any:
    """Parse JSON, refusing NaN, repeated keys and deep nesting."""
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise CytomedianError("It is not a workspace: it is not text in UTF-8.") from None
    if not text.strip():
        raise CytomedianError("It is empty.")
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in _NOT_BRACKETS.sub("", text))
    if any(depth > DEEPEST_JSON for depth in depths):
        raise CytomedianError(f"It is not a workspace: it is nested more than {DEEPEST_JSON} deep.")
    try:
        return json.loads(text, parse_constant=_refuse_constant, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise CytomedianError(f"It is damaged, cut short or not a workspace ({error}).") from error


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number in JSON")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError(f"{Counter(name for name, _ in pairs).most_common(1)[0][0]!r} is given twice")
    return fields


def dump(value: object) -> bytes:
    """Encode a value as JSON. Floats get the fewest digits that read back as the same number."""
    # Undecodable file names hold lone surrogates, which come out as JSON's own escapes.
    return f"{_laid_out(value, '')}\n".encode("utf-8", "backslashreplace")


def _laid_out(value: object, indent: str) -> str:
    deeper = indent + "  "
    if isinstance(value, dict):
        ends, parts = "{}", [f"{_flat(name)}: {_laid_out(each, deeper)}" for name, each in value.items()]
    elif isinstance(value, list | tuple) and value and not isinstance(value[0], int | float):
        ends, parts = "[]", [_laid_out(each, deeper) for each in value]
    else:
        return _flat(value)
    if len(indent) + sum(len(part) + 2 for part in parts) <= _LINE:
        return ends[0] + ", ".join(parts) + ends[1]
    return f"{ends[0]}\n{deeper}" + f",\n{deeper}".join(parts) + f"\n{indent}{ends[1]}"
