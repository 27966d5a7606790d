"""Switches the demands that have paths of their own."""

from typing import NamedTuple

from pathloom.live.switching.loads import Loads
from pathloom.live.switching.outage import Crossings, Outage
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.network_pb2 import CAUSE_CONGESTION, CAUSE_FAILURE, Path, Risk


class Loss(NamedTuple):
    """Why a demand is carried less than it was."""

    carried: float  # Mb/s that remain
    cause: network_pb2.Cause.ValueType
    explanation: str


class SwitchedRoutes:
    """Backups take their traffic in order of priority. All fit after a failure that was planned for."""

    def __init__(self, plan: pb.PlanResponse, crossings: Crossings, outage: Outage, loads: Loads) -> None:
        self.routes: dict[int, pb.PlannedRoute | None] = {}  # by position; None for one that is gone
        self.losses: dict[str, Loss] = {}
        self._outage = outage
        self._loads = loads
        self._exposure = _Exposure(plan)
        switching = []
        for position in crossings.exposed(outage):
            route = plan.routes[position]
            if route.split:
                self._thin(position, route)
            elif outage.breaks(route.path):
                loads.release(route.path, route.bandwidth)
                switching.append((crossings.demands[route.demand].priority, position, route))
            elif route.HasField("backup"):
                self.routes[position] = self._unprotected(route, "path", "segments")
        for _, position, route in sorted(switching):
            self._switch(position, route)

    def _switch(self, position: int, route: pb.PlannedRoute) -> None:
        if not route.HasField("backup") or self._outage.breaks(route.backup):
            loss = Loss(0.0, CAUSE_FAILURE, f"{self._outage.blame(route.path)}, and it has no whole backup")
        elif not self._loads.take(route.backup, route.bandwidth):
            loss = Loss(0.0, CAUSE_CONGESTION, f"{self._outage.blame(route.path)}, and its backup is full")
        else:
            self.routes[position] = self._unprotected(route, "backup", "backup_segments")
            return
        self.routes[position] = None
        self.losses[route.demand] = loss

    def _unprotected(self, route: pb.PlannedRoute, path_field: str, list_field: str) -> pb.PlannedRoute:
        """The route on one of its two paths alone."""
        path = getattr(route, path_field)
        alone = pb.PlannedRoute.FromString(self._exposure.of(path))
        alone.demand = route.demand
        alone.bandwidth = route.bandwidth
        alone.protection = route.protection
        alone.off_policy = route.off_policy
        alone.degraded = True
        alone.path.CopyFrom(path)
        if route.HasField(list_field):  # type: ignore[arg-type]
            alone.segments.CopyFrom(getattr(route, list_field))
        return alone

    def _thin(self, position: int, route: pb.PlannedRoute) -> None:
        """A split keeps its whole parts, at their sizes."""
        thinned = pb.PlannedRoute(demand=route.demand, off_policy=route.off_policy)
        blame = ""
        for index, part in enumerate(route.split):
            if self._outage.breaks(part.path):
                self._loads.release(part.path, part.bandwidth)
                blame = self._outage.blame(part.path)
            else:
                thinned.split.append(part)
                thinned.split_segments.extend(route.split_segments[index : index + 1])
        if not blame:
            return
        thinned.bandwidth = min(route.bandwidth, sum(part.bandwidth for part in thinned.split))
        self.routes[position] = thinned if thinned.split else None
        if thinned.bandwidth < route.bandwidth or not thinned.split:
            self.losses[route.demand] = Loss(thinned.bandwidth, CAUSE_FAILURE, blame)


class _Exposure:
    """The failures that a path without a backup does not survive, as an encoded PlannedRoute.

    Encoded messages merge by concatenation, which is several times quicker than adding each risk.
    """

    def __init__(self, plan: pb.PlanResponse) -> None:
        kinds = plan.protected_against
        network = plan.network
        self._of_link = {link.id: _encoded(network_pb2.RISK_KIND_LINK, link.id) for link in network.links}
        nodes = network.nodes if network_pb2.RISK_KIND_NODE in kinds else ()
        self._of_node = {node.id: _encoded(network_pb2.RISK_KIND_NODE, node.id) for node in nodes}
        links = network.links if network_pb2.RISK_KIND_SRLG in kinds else ()
        self._groups = {link.id: link.srlgs for link in links if link.srlgs}

    def of(self, path: Path) -> bytes:
        risks = [self._of_link[link] for link in path.links]
        if self._of_node:
            risks += [self._of_node[node] for node in path.nodes[1:-1]]
        if self._groups:
            groups = dict.fromkeys(group for link in path.links for group in self._groups.get(link, ()))
            risks += [_encoded(network_pb2.RISK_KIND_SRLG, group) for group in groups]
        return b"".join(risks)


def _encoded(kind: network_pb2.RiskKind.ValueType, name: str) -> bytes:
    return pb.PlannedRoute(shared_risks=[Risk(kind=kind, id=name)]).SerializeToString()
