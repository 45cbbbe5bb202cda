"""Save the model's frozen values as JSON, field by field, with no record written by hand.

A dataclass can be saved if its fields are text, bytes, numbers, enums, tuples, unions, scales, dimensions,
statistics or other such dataclasses. A field that has its default is left out. Files that are already
saved therefore depend on each field's name and default: to change either, add a migration.
Where a union holds several dataclasses, each names itself with a class variable `TYPE`.
"""

from base64 import b64decode, b64encode
from dataclasses import MISSING, Field, fields, is_dataclass
from enum import Enum
from functools import cache, reduce
from math import isinf
from operator import or_
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import numpy as np
import pydantic
from pydantic import AfterValidator, BaseModel, BeforeValidator, PlainSerializer, StrictBool, StrictStr

from cytomedian.formats.workspace import records, shapes
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Plot, PlotOptions
from cytomedian.model.scales import Scale
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import Statistic

_Value = TypeVar("_Value")

_KEYS: dict[tuple[type, str], str] = {
    (Page, "width"): "width_mm",
    (Page, "font_size"): "font_points",
    (Panel, "height"): "height_mm",
    (Plot, "dimensions"): "axes",
    (PlotOptions, "samples"): "overlaid_samples",
    (PlotOptions, "populations"): "overlaid_populations",
}
"""The fields that are saved under another name than they have in the model."""

_READERS: dict[object, Any] = {
    NoneType: NoneType,
    str: StrictStr,
    bool: StrictBool,
    int: Annotated[int, pydantic.Field(strict=True, ge=-(2**63), lt=2**63)],
    float: Annotated[records.Limit, AfterValidator(lambda number: float(number))],
    bytes: Annotated[StrictStr, AfterValidator(lambda text: b64decode(text, validate=True))],
    Scale: Annotated[records.Scale, AfterValidator(shapes.decode_scale)],
    Dimension: Annotated[records.Axis, AfterValidator(shapes.decode_axis)],
    Statistic: Annotated[StrictStr, AfterValidator(Statistic.parse)],
}


def _as_json(value: Any) -> Any:
    """Return a model value as dicts, lists, text and numbers. What is JSON already stays as it is."""
    match value:
        case Enum():
            return value.value
        case np.generic():
            return _as_json(value.item())
        case float() if isinf(value):
            return "Infinity" if value > 0 else "-Infinity"
        case bytes():
            return b64encode(value).decode()
        case tuple():
            return [_as_json(each) for each in value]
        case Statistic():
            return value.name
        case Dimension():
            return shapes.encode_axis(value).model_dump(exclude_defaults=True)
    if isinstance(value, Scale):
        return shapes.encode_scale(value).model_dump()
    if not is_dataclass(value) or isinstance(value, type):
        return value
    saved = {"type": value.TYPE} if hasattr(value, "TYPE") else {}
    for key, field in _saved_fields(type(value)).items():
        if (part := getattr(value, field.name)) != field.default:
            saved[key] = _as_json(part)
    return saved


@cache
def _saved_fields(kind: type) -> dict[str, Field[Any]]:
    """Return a dataclass's fields, by their keys in the file."""
    return {_KEYS.get((kind, each.name), each.name): each for each in fields(kind) if each.init}


@cache
def _reader(kind: Any) -> Any:
    """Return the pydantic type that checks the JSON of a `kind` and turns it into one."""
    origin, parts = get_origin(kind), get_args(kind)
    if kind in _READERS:
        return _READERS[kind]
    if origin is tuple and parts[-1] is ...:
        return Annotated[records.Many[_reader(parts[0])], AfterValidator(lambda items: tuple(items))]  # type: ignore[misc]
    if origin is tuple:
        return tuple[*map(_reader, parts)]  # type: ignore[misc]
    if origin in (UnionType, Union):
        return reduce(or_, (_reader(Scale if each in get_args(Scale) else each) for each in parts))
    if origin is Literal or issubclass(kind, Enum):
        return kind
    return _dataclass_reader(kind)


def _dataclass_reader(kind: type) -> Any:
    saved = _saved_fields(kind)
    definitions: dict[str, Any] = {"type": (Literal[kind.TYPE], ...)} if hasattr(kind, "TYPE") else {}
    for key, field in saved.items():
        annotation: Any = field.type
        definitions[key] = _reader(annotation), ... if field.default is MISSING else _as_json(field.default)

    def build(record: BaseModel) -> object:
        given = record.model_fields_set - {"type"}
        return kind(**{saved[key].name: getattr(record, key) for key in given})

    record = pydantic.create_model(kind.__name__, __base__=records.Record, **definitions)
    return Annotated[record, AfterValidator(build)]


class _SavedAsIs:
    """Tells pydantic to read and write a record's field as the model value that it is."""

    def __get_pydantic_core_schema__(self, kind: Any, handler: pydantic.GetCoreSchemaHandler) -> Any:
        # A value on its way to the file is read back first, so that nothing unreadable is written.
        both_ways = Annotated[_reader(kind), BeforeValidator(_as_json), PlainSerializer(_as_json)]  # type: ignore[valid-type]
        return handler.generate_schema(both_ways)


_AS_IS = _SavedAsIs()
Saved = Annotated[_Value, _AS_IS]
"""The type of a record's field that holds the model's field of the same name."""


def saved_values(record: type[BaseModel], source: object) -> dict[str, Any]:
    """Return the record's `Saved` fields from `source`, which is such a record or the model's own value."""
    names = (name for name, field in record.model_fields.items() if _AS_IS in field.metadata)
    return {name: getattr(source, name) for name in names}
