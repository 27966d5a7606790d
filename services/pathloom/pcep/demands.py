"""A path that a router asks for or delegates, as a demand."""

from collections.abc import Mapping

from pathloom.pcep.policies import Revision
from pathloom.pcep.protocol.codes import Metric
from pathloom.pcep.protocol.messages import Constraints, Disjointness
from pathloom.v1.coordinator_pb2 import DisjointGroup
from pathloom.v1.network_pb2 import RISK_KIND_LINK, RISK_KIND_NODE, RISK_KIND_SRLG, Demand, PathConstraints

# RFC 5440 gives a path that states no priority the highest, with which it would evict live traffic.
_DEFAULT_PRIORITY = 7


def demand_of(
    demand_id: str, source: str, endpoint: str, asked: Constraints, revision: Revision
) -> Demand | None:
    """None if no other node has the endpoint as its router id."""
    target = revision.node_at.get(endpoint)
    if target is None or target == source:
        return None
    rules = PathConstraints(
        max_hops=asked.max_hops,
        max_delay=asked.max_delay,
        include_any=_groups(asked.include_any),
        include_all=_groups(asked.include_all),
        exclude_any=_groups(asked.exclude_any),
    )
    return Demand(
        id=demand_id,
        source=source,
        target=target,
        bandwidth=asked.bandwidth,
        priority=_DEFAULT_PRIORITY if asked.priority is None else asked.priority,
        constraints=rules if rules.ByteSize() else None,
    )


def objective_of(asked: Constraints) -> Metric | None:
    """What the path is to minimise. In a disjoint group, only one that is to be shortest first does."""
    if asked.disjointness and asked.disjointness.group:
        return (asked.objective or Metric.TE) if asked.disjointness.shortest_first else None
    return asked.objective


def disjoint_group(members: Mapping[str, Disjointness]) -> DisjointGroup:
    """Of these demands, as strict as the strictest asks."""
    group = DisjointGroup(demands=sorted(members), risks=[RISK_KIND_LINK])
    if any(each.nodes for each in members.values()):
        group.risks.append(RISK_KIND_NODE)
    if any(each.srlgs for each in members.values()):
        group.risks.append(RISK_KIND_SRLG)
    return group


def _groups(mask: int) -> list[str]:
    """Administrative groups, named as the readers of TE databases name them."""
    return [f"bit{bit}" for bit in range(32) if mask >> bit & 1]
