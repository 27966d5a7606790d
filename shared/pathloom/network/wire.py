"""Reads and writes many messages of one type as columns, straight from and to protobuf's encoding.

A large plan has millions of messages, and Python takes a microsecond for each field of each. The encoding
is that of https://protobuf.dev/programming-guides/encoding: a message is a run of fields, each a tag
(the field's number times 8, plus its wire type) and a value. What is read has always been written by
protobuf itself, so it is well formed.

Only a subset is supported: strings and messages, single or repeated; and single doubles, booleans, enums
and 32-bit integers, of which no negative one can be written. Anything else raises TypeError or ValueError.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.lookup import Bytes, Spans, byte_at, word_at

_VARINT, _FIXED_64, _DELIMITED, _GROUP_START, _GROUP_END, _FIXED_32 = range(6)
_NONE = np.zeros(0, np.int64)
_GREATEST = {
    FieldDescriptor.TYPE_BOOL: 1,
    FieldDescriptor.TYPE_ENUM: 2**31 - 1,
    FieldDescriptor.TYPE_INT32: 2**31 - 1,
    FieldDescriptor.TYPE_UINT32: 2**32 - 1,
}
_WIRE_TYPES = dict.fromkeys(_GREATEST, _VARINT) | {
    FieldDescriptor.TYPE_DOUBLE: _FIXED_64,
    FieldDescriptor.TYPE_STRING: _DELIMITED,
    FieldDescriptor.TYPE_MESSAGE: _DELIMITED,
}


class Rows:
    """Messages of one type. A field that is absent reads as its default, as it does on a message.

    Several parts of a solve read the same fields, so `children`, `text` and `counts` are scanned for once.
    Callers must not alter their arrays.
    """

    def __init__(self, descriptor: Any, spans: Spans) -> None:
        self._descriptor = descriptor
        self.spans = spans
        self._counts: dict[str, Ints] = {}
        self._texts: dict[str, Spans] = {}
        self._children: dict[str, tuple[Rows, Ints]] = {}

    @staticmethod
    def of(message: Message) -> "Rows":
        """One row."""
        encoded = message.SerializeToString()
        return Rows(message.DESCRIPTOR, Spans.cut(encoded, np.array([0, len(encoded)])))

    def __len__(self) -> int:
        return self.spans.size

    def take(self, chosen: Ints) -> "Rows":
        return Rows(self._descriptor, self.spans.take(chosen))

    def followed_by(self, others: "Rows") -> "Rows":
        """Both must have been read from the same message."""
        start = np.concatenate([self.spans.start, others.spans.start])
        end = np.concatenate([self.spans.end, others.spans.end])
        return Rows(self._descriptor, Spans(self.spans.data, start, end))

    def message(self, row: int) -> Any:
        return GetMessageClass(self._descriptor).FromString(self.spans.item(row))

    def counts(self, field: str) -> Ints:
        """How often each row has the field."""
        if field not in self._counts:
            counts = np.empty(len(self), np.int64)
            _scan(self.spans, _tag(self._descriptor, field), _NONE, counts, _NONE, _NONE)
            self._counts[field] = counts
        return self._counts[field]

    def has(self, field: str) -> Bools:
        return self.counts(field) > 0

    def integers(self, field: str) -> Ints:
        return self._single(field, _VARINT)[0]

    def flags(self, field: str) -> Bools:
        return self.integers(field).astype(np.bool_)

    def doubles(self, field: str) -> Floats:
        return self._single(field, _FIXED_64)[0].view(np.float64)

    def text(self, field: str) -> Spans:
        if field not in self._texts:
            self._texts[field] = Spans(self.spans.data, *self._single(field, _DELIMITED))
        return self._texts[field]

    def child(self, field: str) -> "Rows":
        return Rows(self._descriptor.fields_by_name[field].message_type, self.text(field))

    def texts(self, field: str) -> tuple[Spans, Ints]:
        """The items of a repeated field, and the row of each."""
        counts = self.counts(field)
        bounds = self._values(
            _tag(self._descriptor, field, _DELIMITED), np.cumsum(counts) - counts, int(counts.sum())
        )
        return Spans(self.spans.data, *bounds), np.repeat(np.arange(len(self)), counts)

    def children(self, field: str) -> tuple["Rows", Ints]:
        """The messages of a repeated field, and the row of each."""
        if field not in self._children:
            spans, owner = self.texts(field)
            self._children[field] = Rows(self._descriptor.fields_by_name[field].message_type, spans), owner
        return self._children[field]

    def _single(self, field: str, wire_type: int) -> tuple[Ints, Ints]:
        if self._descriptor.fields_by_name[field].is_repeated:
            raise TypeError(f"{self._descriptor.name}.{field} is repeated, so a row may have many")
        return self._values(_tag(self._descriptor, field, wire_type), np.arange(len(self)), len(self))

    def _values(self, tag: int, place: Ints, total: int) -> tuple[Ints, Ints]:
        values = np.zeros(total, np.int64)
        ends = np.zeros(total, np.int64)
        if total:
            _scan(self.spans, tag, place, np.empty_like(place), values, ends)
        return values, ends


class Items(NamedTuple):
    """The values of a field of strings or messages: string `chosen[i]` goes in row `owner[i]`."""

    strings: Spans
    chosen: Ints | None = None  # -1 for none; by default each string in turn
    owner: Ints | None = None  # by default one item for each row


def encode(kind: type[Message], count: int, /, **fields: Items | Ints | Floats | Bools) -> Spans:
    """`count` messages. An array has a number for each, and a zero is left absent."""
    columns = [_column(kind.DESCRIPTOR, name, values, count) for name, values in fields.items()]
    bounds = np.zeros(count + 1, np.int64)
    _write_all(columns, bounds[1:], np.zeros(0, np.uint8))
    np.cumsum(bounds, out=bounds)
    data = np.empty(bounds[-1], np.uint8)
    _write_all(columns, bounds[:-1].copy(), data)
    return Spans.cut(data, bounds)


def extend(message: Message, field: str, items: Spans) -> None:
    """Append encoded messages to a repeated field."""
    whole = encode(type(message), 1, **{field: Items(items, owner=np.zeros(items.size, np.int64))})
    message.MergeFromString(whole.item(0))


def position_within(owner: Ints, item: int) -> int:
    """The place of an item among those of its row, given the `owner` of `Rows.children`."""
    return int(item - np.searchsorted(owner, owner[item]))


def _tag(descriptor: Any, name: str, expected: int | None = None) -> int:
    """Raise TypeError unless the field is in the subset, and of the `expected` wire type."""
    field = descriptor.fields_by_name[name]
    wire_type = _WIRE_TYPES.get(field.type)
    if wire_type is None or (field.is_repeated and wire_type != _DELIMITED):
        raise TypeError(f"{descriptor.name}.{name} is packed, or of a type that is not supported")
    if expected not in (None, wire_type):
        raise TypeError(f"{descriptor.name}.{name} is of another type")
    return int(8 * field.number + wire_type)


def _column(
    descriptor: Any, name: str, values: Items | Ints | Floats | Bools, count: int
) -> tuple[int, Ints, Ints, Spans]:
    """The field's tag, and the arguments of `_write` that follow it."""
    if isinstance(values, Items):
        chosen = np.arange(values.strings.size) if values.chosen is None else values.chosen
        owner = np.arange(len(chosen)) if values.owner is None else values.owner
        tag = _tag(descriptor, name, _DELIMITED)
        return tag, np.ascontiguousarray(owner), np.ascontiguousarray(chosen), values.strings
    if len(values) > count:
        raise ValueError(f"{descriptor.name}.{name} has {len(values)} numbers for {count} messages")
    field = descriptor.fields_by_name[name]
    if field.type == field.TYPE_DOUBLE:
        tag = _tag(descriptor, name, _FIXED_64)
        numbers = np.ascontiguousarray(values, np.float64).view(np.int64)
    else:
        tag = _tag(descriptor, name, _VARINT)
        numbers = np.ascontiguousarray(values, np.int64)
        if not np.array_equal(numbers.clip(0, _GREATEST[field.type]), values):
            raise ValueError(
                f"{descriptor.name}.{name} takes whole numbers from 0 to {_GREATEST[field.type]}"
            )
    return tag, np.arange(len(values)), numbers, Spans.blank(0)


def _write_all(columns: Iterable[tuple[int, Ints, Ints, Spans]], cursor: Ints, data: Bytes) -> None:
    for tag, owner, values, strings in columns:
        _write(tag, owner, values, strings, cursor, data)


@in_place_kernel
def _varint(data: Bytes, at: int) -> tuple[int, int]:
    """The number that starts at `at`, and where it ends."""
    byte = byte_at(data, at)
    value = byte & 127
    shift = 0
    while byte > 127:
        at += 1
        shift += 7
        byte = byte_at(data, at)
        value |= (byte & 127) << shift
    return value, at + 1


@in_place_kernel
def _scan(rows: Spans, tag: int, place: Ints, counts: Ints, values: Ints, ends: Ints) -> None:
    """Count each row's fields with this tag. Unless `values` is empty, store a row's k-th at
    `place[row] + k`: a number's bits, or where a string starts, with its end in `ends`."""
    data = rows.data
    for row in range(len(counts)):
        at = rows.start[row]
        end = rows.end[row]
        count = 0
        groups = 0  # that are open; they can occur among fields that this version does not know
        while at < end:
            found, at = _varint(data, at)
            wire_type = found & 7
            value = 0
            if wire_type == _DELIMITED:
                length, value = _varint(data, at)
                at = value + length
            elif wire_type == _VARINT:
                value, at = _varint(data, at)
            elif wire_type == _FIXED_64:
                value = word_at(data, at, 8)
                at += 8
            elif wire_type == _FIXED_32:
                at += 4
            else:
                groups += 1 if wire_type == _GROUP_START else -1
            if found == tag and groups == 0:
                if len(values):
                    values[place[row] + count] = value
                    ends[place[row] + count] = at
                count += 1
        counts[row] = count


@in_place_kernel
def _put_varint(data: Bytes, at: int, value: int) -> int:
    while True:
        if len(data):
            data[at] = (value & 127) | (128 if value > 127 else 0)
        at += 1
        value >>= 7
        if value <= 0:
            return at


@in_place_kernel
def _write(tag: int, owner: Ints, values: Ints, strings: Spans, cursor: Ints, data: Bytes) -> None:
    """Append value i to row `owner[i]` at that row's `cursor`. With empty `data`, only the cursors move."""
    wire_type = tag & 7
    for i in range(len(values)):
        value = values[i]
        if value == (-1 if wire_type == _DELIMITED else 0):
            continue
        at = _put_varint(data, cursor[owner[i]], tag)
        if wire_type == _VARINT:
            at = _put_varint(data, at, value)
        elif wire_type == _FIXED_64:
            for byte in range(8 if len(data) else 0):
                data[at + byte] = (value >> (8 * byte)) & 255
            at += 8
        else:
            first = strings.start[value]
            length = strings.end[value] - first
            at = _put_varint(data, at, length)
            for byte in range(length if len(data) else 0):
                data[np.uint64(at + byte)] = byte_at(strings.data, first + byte)
            at += length
        cursor[owner[i]] = at
