"""Names in a request that the network had for an earlier plan, and has lost since.

Such a name is set aside with a warning, while one that no network ever had is a typing error.
"""

from collections.abc import Container, Sequence

from pathloom.network.graph import Graph
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2

_LINK = network_pb2.RISK_KIND_LINK
_NODE = network_pb2.RISK_KIND_NODE
_SRLG = network_pb2.RISK_KIND_SRLG
_EXCLUSIONS = {_LINK: "exclude_links", _NODE: "exclude_nodes", _SRLG: "exclude_srlgs"}

Name = tuple[network_pb2.RiskKind.ValueType, str]


class Removed:
    def __init__(self, previous: pb.PlanResponse, graph: Graph) -> None:
        known: set[Name] = {(risk.kind, risk.id) for risk in previous.removed}
        known.update((_NODE, node.id) for node in previous.network.nodes)
        for link in previous.network.links:
            known.add((_LINK, link.id))
            known.update((_SRLG, name) for name in link.srlgs)
        today: dict[int, Container[str]]
        today = {_LINK: graph.link_index, _NODE: graph.node_index, _SRLG: graph.srlg_links}
        self._gone = {(kind, name) for kind, name in known if name not in today.get(kind, ())}
        self._named: set[Name] = set()
        self.excluded: set[Name] = set()

    @property
    def named(self) -> list[network_pb2.Risk]:
        """Those that the request still names."""
        return [network_pb2.Risk(kind=kind, id=name) for kind, name in sorted(self._named)]

    def covers(self, kind: network_pb2.RiskKind.ValueType, name: str) -> bool:
        """Whether this name of the request is a removed one; if so it is noted in `named`."""
        if gone := (kind, name) in self._gone:
            self._named.add((kind, name))
        return gone

    def without_exclusions(self, demands: Sequence[network_pb2.Demand]) -> Sequence[network_pb2.Demand]:
        """The demands, with copies in place of those that exclude something removed."""
        if not self._gone:
            return demands
        return [self._cleaned(demand) if demand.HasField("constraints") else demand for demand in demands]

    def _cleaned(self, demand: network_pb2.Demand) -> network_pb2.Demand:
        cleaned = network_pb2.Demand()
        cleaned.CopyFrom(demand)
        for kind, field in _EXCLUSIONS.items():
            names = getattr(cleaned.constraints, field)
            if stale := {name for name in names if self.covers(kind, name)}:
                names[:] = [name for name in names if name not in stale]
                self.excluded.update((kind, name) for name in stale)
        return cleaned
