"""What `pathloom export-policies` reads: a steering, an encoded plan, or a plan with segment lists."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.syntax.json_text import as_object, parse_json
from pathloom.formats.syntax.proto_binary import is_binary, read_binary
from pathloom.formats.syntax.proto_json import message_from_json
from pathloom.formats.syntax.source import read_source
from pathloom.formats.wording import quoted
from pathloom.network.colors import MAX_COLOR, SLOTS, policy_color
from pathloom.v1 import coordinator_pb2, network_pb2
from pathloom.v1 import segments_pb2 as pb


class SrPolicy(NamedTuple):
    demand: str
    role: str
    ingress: str
    egress: str
    color: int
    bandwidth: float
    segments: network_pb2.SegmentList
    fault: str = ""  # why it cannot be installed


class SavedPolicies(NamedTuple):
    network: network_pb2.Network
    policies: list[SrPolicy]


def load_policies(path: str, period: int = 1) -> SavedPolicies:
    """`period`, from 1, picks one of a steering that has several."""
    types = coordinator_pb2.PlanResponse, pb.SteerTrafficResponse, pb.EncodePlanResponse
    name, saved = (path, read_binary(path, *types)) if is_binary(path) else _from_json(path)
    if period > (periods := 1 + len(getattr(saved, "later_periods", ()))):
        raise InputError(name, f"has no period {period}; its last is {periods}")
    if isinstance(saved, pb.SteerTrafficResponse):
        if period > 1:
            del saved.policies[:]
            saved.policies.extend(saved.later_periods[period - 2].policies)
        found = _of_steering(saved, name)
    else:
        found = map(
            _of_path, saved.paths if isinstance(saved, pb.EncodePlanResponse) else _paths(saved, name)
        )
    chosen = {demand.id: demand.color for demand in saved.demands if demand.HasField("color")}
    parts: Counter[tuple[str, str]] = Counter()
    policies = []
    for policy in (policy for policy in found if policy.ingress != policy.egress):
        slot = int(policy.role == "backup")
        if policy.role not in ("working", "backup"):
            parts[policy.demand, policy.ingress] += 1
            slot = part if (part := parts[policy.demand, policy.ingress]) > 1 else 0
        if slot >= SLOTS or chosen.get(policy.demand) == 0:
            limits = f"a colour from 1 to {MAX_COLOR}, and at most {SLOTS - 1} parts"
            raise InputError(name, f"demand {quoted(policy.demand)} must have {limits}")
        policies.append(policy._replace(color=policy_color(policy.demand, chosen.get(policy.demand), slot)))
    return SavedPolicies(saved.network, policies)


def _from_json(path: str) -> tuple[str, Any]:
    """What messages call the file, and the answer in it."""
    source = read_source(path)
    data = as_object(parse_json(source), source.name)
    if "outcome" not in data or "network" not in data:
        raise InputError(source.name, "is not what steer, encode or plan prints with --json")
    for key, kind in (("curve", pb.SteerTrafficResponse), ("paths", pb.EncodePlanResponse)):
        if key in data:
            return source.name, message_from_json(kind, data, source.name)
    return source.name, message_from_json(coordinator_pb2.PlanResponse, data, source.name)


def _of_steering(steering: pb.SteerTrafficResponse, file: str) -> Iterator[SrPolicy]:
    demands = {demand.id: demand for demand in steering.demands}
    for position, policy in enumerate(steering.policies):
        if (demand := demands.get(policy.demand)) is None:
            raise InputError(
                f"{file}: policies[{position}].demand", f"unknown demand {quoted(policy.demand)}"
            )
        segments = network_pb2.SegmentList(
            segments=policy.segments, labels=policy.labels, invented=policy.invented
        )
        yield SrPolicy(demand.id, "working", demand.source, demand.target, 0, demand.bandwidth, segments)


def _paths(plan: coordinator_pb2.PlanResponse, file: str) -> Iterator[pb.EncodedPath]:
    without_lists = InputError(file, "has paths without segment lists; `pathloom encode` gives them some")
    if plan.trees or plan.hose.routes:
        raise without_lists
    for route in plan.routes:
        if len(route.split) != len(route.split_segments) or route.HasField("path") != route.HasField(
            "segments"
        ):
            raise without_lists
        ways = [
            (pb.PATH_ROLE_WORKING, route.bandwidth, route.path, route.segments),
            (pb.PATH_ROLE_BACKUP, route.bandwidth, route.backup, route.backup_segments),
            *(
                (pb.PATH_ROLE_SPLIT, x.bandwidth, x.path, y)
                for x, y in zip(route.split, route.split_segments, strict=True)
            ),
        ]
        for role, bandwidth, path, segments in ways:
            yield pb.EncodedPath(
                demand=route.demand, role=role, bandwidth=bandwidth, path=path, list=segments
            )


def _of_path(path: pb.EncodedPath) -> SrPolicy:
    known = path.role in pb.PathRole.values()
    role, nodes = (
        pb.PathRole.Name(path.role if known else pb.PATH_ROLE_UNSPECIFIED).rpartition("_")[2].lower(),
        path.path.nodes or [""],
    )
    return SrPolicy(path.demand, role, nodes[0], nodes[-1], 0, path.bandwidth, path.list, path.fault)
