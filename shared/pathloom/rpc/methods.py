"""What the contracts themselves say about a method."""

from functools import cache
from importlib import import_module
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import Descriptor, MethodDescriptor, ServiceDescriptor
from google.protobuf.message import DecodeError

from pathloom.errors import InputError

STREAM_PREFIX = "Stream"
REQUEST_ID_HEADER = "x-request-id"
URGENT_HEADER = "x-pathloom-urgent"
# Whatever a request of this size holds, it takes a few tens of MB at most, and no time, to parse.
SMALL_REQUEST_BYTES = 2**18
# The name of each service on the command line, which is also that of its .proto file.
SERVICE_NAMES = (
    "pathset",
    "restoration",
    "placement",
    "multilayer",
    "labels",
    "hose",
    "segments",
    "traffic",
    "coordinator",
    "live",
    "pcep",
)


@cache
def service_descriptor(name: str) -> ServiceDescriptor:
    (service,) = import_module(f"pathloom.v1.{name}_pb2").DESCRIPTOR.services_by_name.values()
    return descriptor_pool.Default().FindServiceByName(service.full_name)


def service_name(service: ServiceDescriptor) -> str:
    return str(service.file.name).rpartition("/")[2].removesuffix(".proto")


def find_method(rpc: str) -> MethodDescriptor:
    """The method that a name such as "placement.PlaceDemands" stands for."""
    service, method = rpc.split(".")
    return service_descriptor(service).methods_by_name[method]


def rpc_name(method: MethodDescriptor) -> str:
    return f"{service_name(method.containing_service)}.{method.name}"


def streaming_variant(method: MethodDescriptor) -> MethodDescriptor | None:
    return method.containing_service.methods_by_name.get(STREAM_PREFIX + method.name)


def is_repeatable(method: MethodDescriptor) -> bool:
    """Whether its contract says that a second call does no harm."""
    return bool(method.GetOptions().idempotency_level != descriptor_pb2.MethodOptions.IDEMPOTENCY_UNKNOWN)


def changes_state(method: MethodDescriptor) -> bool:
    return bool(method.GetOptions().idempotency_level != descriptor_pb2.MethodOptions.NO_SIDE_EFFECTS)


def message_class(descriptor: Descriptor) -> Any:
    return message_factory.GetMessageClass(descriptor)


def parse_request(method: MethodDescriptor, payload: bytes) -> Any:
    if len(payload) > SMALL_REQUEST_BYTES:
        from pathloom.rpc.census import check_counts  # a kernel, which a client need not load

        check_counts(method.input_type, payload)
    try:
        return message_class(method.input_type).FromString(payload)
    except DecodeError:
        raise InputError("", f"the request is not a valid {method.input_type.name}") from None
