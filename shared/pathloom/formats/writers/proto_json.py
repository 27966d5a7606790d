"""A message as proto3 JSON content. It equals `json_format.MessageToDict`, which is several times slower."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

_PLAIN = (FieldDescriptor.TYPE_STRING, FieldDescriptor.TYPE_BOOL, FieldDescriptor.TYPE_UINT32)


def json_content(message: Message) -> dict[str, Any]:
    content = {}
    for field, value in message.ListFields():
        name, convert = _conversion(field)
        if convert is None:
            return json_format.MessageToDict(message)
        content[name] = convert(value)
    return content


def _same(value: Any) -> Any:
    return value


def _number(value: float) -> float | str:
    if math.isfinite(value):
        return value
    return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


@cache
def _conversion(field: Any) -> tuple[str, Callable[[Any], Any] | None]:
    """A field's JSON name and converter; no converter for the rare kinds that are left to the library."""
    convert: Callable[[Any], Any] | None = None
    if field.type in _PLAIN:
        convert = _same
    elif field.type == FieldDescriptor.TYPE_DOUBLE:
        convert = _number
    elif field.type == FieldDescriptor.TYPE_ENUM:
        names = {value.number: value.name for value in field.enum_type.values}
        convert = lambda number: names.get(number, number)  # noqa: E731
    elif (kind := field.message_type) and kind.file.package == "pathloom.v1":
        convert = None if kind.GetOptions().map_entry else json_content
    if convert is None or not field.is_repeated:
        return field.json_name, convert
    each = convert
    return field.json_name, (lambda items: items[:]) if each is _same else lambda items: list(
        map(each, items)
    )
