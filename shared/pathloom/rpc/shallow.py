"""Takes large messages apart, and puts them together, without parsing or serialising their parts."""

from functools import cache
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.message import Message


@cache
def shallow(kind: Any) -> Any:
    """A class with the same encoding, in which each field of messages is a list of their bytes.

    So is a field of one message, since protobuf merges the parts of one that comes several times.
    """
    file = FileDescriptorProto(name="shallow.proto")
    message = file.message_type.add(name="Shallow")
    for field in kind.DESCRIPTOR.fields:
        own = message.field.add(name=field.name, number=field.number, type=field.type)
        own.label = Field.LABEL_REPEATED if field.is_repeated or field.message_type else Field.LABEL_OPTIONAL
        if field.message_type:
            own.type = Field.TYPE_BYTES
        elif field.enum_type:
            own.type = Field.TYPE_INT32
    return message_factory.GetMessages([file], descriptor_pool.DescriptorPool())["Shallow"]


def shallow_copy(message: Message) -> Any:
    kind: Any = type(message)
    return shallow(kind).FromString(message.SerializeToString())
