"""Messages in protobuf's binary form, which is far quicker than JSON. The file's suffix says so."""

from pathlib import Path
from typing import Any

from google.protobuf.message import DecodeError, Message

from pathloom.errors import InputError
from pathloom.formats.syntax.source import read_bytes

SUFFIX = ".binpb"


def is_binary(path: str | Path | None) -> bool:
    return str(path).lower().endswith(SUFFIX)


def read_binary(path: str, *types: type[Message]) -> Any:
    """The file as the first of these types that knows every field in it: the form does not name its type."""
    name, data = read_bytes(path)
    if not data:
        raise InputError(name, "is empty")
    for message_type in types:
        try:
            message = message_type.FromString(data)
        except DecodeError:
            continue
        size = message.ByteSize()
        message.DiscardUnknownFields()
        if message.ByteSize() == size:
            return message
    wanted = " or ".join(dict.fromkeys(message_type.DESCRIPTOR.name for message_type in types))
    raise InputError(
        name, f"is no {wanted} in protobuf's binary form, or is damaged or from a newer Pathloom"
    )
