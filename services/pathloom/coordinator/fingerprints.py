"""Digests that tell re-planning which parts of the input are unchanged."""

import hashlib

from google.protobuf.message import Message

from pathloom.problems.plan.parts import multilayer_request
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import multilayer_pb2

_NO_INPUT = ("options", "previous", "towards")


def fingerprints(request: pb.PlanRequest) -> pb.PlanFingerprints:
    bare = pb.PlanRequest(**{f.name: value for f, value in request.ListFields() if f.name not in _NO_INPUT})
    # An earlier release's lists followed other rules, so its plan must not be returned unchanged.
    rules = b"lists as sent" if request.forwarding_plane == pb.FORWARDING_PLANE_SEGMENT_ROUTING else b""
    return pb.PlanFingerprints(
        request=_digest(bare, rules),
        multilayer=_digest(_without_states(multilayer_request(request)))
        if request.HasField("multilayer")
        else "",
        hose=_digest(request.hose) if request.HasField("hose") else "",
    )


def _without_states(design: multilayer_pb2.DesignMultilayerRequest) -> multilayer_pb2.DesignMultilayerRequest:
    """A cut or a repair is no reason to design again."""
    for link in design.network.links:
        link.ClearField("state")
    for node in design.network.nodes:
        node.ClearField("state")
    return design


def _digest(message: Message, salt: bytes = b"") -> str:
    return hashlib.sha256(salt + message.SerializeToString(deterministic=True)).hexdigest()
