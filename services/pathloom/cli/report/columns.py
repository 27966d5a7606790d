"""What every page's script reads: columns of numbers, in which everything goes by its position."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pathloom.cli.report.layout import node_positions
from pathloom.kernels.arrays import Floats
from pathloom.network.failures import ALL_KINDS, single_failures
from pathloom.network.graph import Graph
from pathloom.network.igp import Igp
from pathloom.network.paths import PathCodec, Paths
from pathloom.network.pools import load_messages
from pathloom.network.read_network import read_network
from pathloom.v1 import coordinator_pb2, hose_design_pb2, outcome_pb2
from pathloom.v1 import network_pb2 as pb

Columns = dict[str, Any]
RISK_WORDS = {pb.RISK_KIND_NODE: "node", pb.RISK_KIND_SRLG: "SRLG"}


class Flow(NamedTuple):
    """Some bandwidth on one path. Paths are arcs."""

    bandwidth: float
    path: Sequence[int]
    backup: Sequence[int] = ()


def short(values: Floats | Sequence[float]) -> list[float]:
    """Nine digits are more than the page shows, and half the bytes."""
    rounded = (float(f"{value:.9g}") for value in np.nan_to_num(values, posinf=0).tolist())
    return [int(value) if value.is_integer() else value for value in rounded]


def card(
    title: str,
    note: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    picks: Iterable[object] = (),
) -> Columns:
    """A table below the map. A row's pick is what a click on it selects, such as {"demand": 3}."""
    return {"title": title, "note": note, "header": header, "rows": list(rows), "picks": list(picks)}


def word_of(enum: Any, value: int) -> str:
    """ "tear down", for MOVE_KIND_TEAR_DOWN."""
    return (
        str(enum.Name(value)).removeprefix(enum.Name(0).removesuffix("UNSPECIFIED")).lower().replace("_", " ")
    )


def list_text(listed: Any) -> str:
    """Of a SegmentList or a Policy."""
    segments = ", ".join(segment.node or f"link {segment.link}" for segment in listed.segments)
    labels = " / ".join(map(str, listed.labels))
    return segments and f"{segments}; labels {labels}{' (made up)' * listed.invented}"


class Page:
    """The data of a page that shows a network and nothing on it. Each kind of answer adds its own."""

    def __init__(
        self, kind: str, network: pb.Network, outcome: outcome_pb2.Outcome, opening: Sequence[str]
    ) -> None:
        self.network, self.graph = network, read_network(network, need_capacity=False)
        self._codec = PathCodec(self.graph)
        graph = self.graph
        self.data: Columns = {
            "kind": kind,
            "name": network.name,
            "status": word_of(outcome_pb2.SolveStatus, outcome.status),
            "opening": list(opening),
            "warnings": list(outcome.warnings),
            "nodes": {"id": graph.node_ids, "draining": np.flatnonzero(graph.node_draining).tolist()},
            "links": {
                "id": graph.link_ids,
                "source": graph.link_source.tolist(),
                "target": graph.link_target.tolist(),
                "draining": np.flatnonzero(graph.link_draining).tolist(),
            },
            "failures": _failures(graph),
            "analysis": None,
            "igp": None,
            "spf": None,
            "knowsLoads": True,
            "knowsRates": True,
            "figures": [],
            "cards": [],
        }
        self.set_loads([])
        self.set_demands([], [])
        self.set_flows([], [], [])
        self.set_detours([])

    def lay_out(self, network: pb.Network, graph: Graph) -> None:
        """By a network with the same nodes."""
        x, y = node_positions(network, graph).round(5).T.tolist()
        self.data["nodes"] |= {"x": x, "y": y}

    def finished(self) -> Columns:
        if "x" not in self.data["nodes"]:
            self.lay_out(self.network, self.graph)
        return self.data

    def arcs(self, path: pb.Path) -> list[int]:
        return self._codec.read(path, "path")

    def set_loads(self, loads: Sequence[pb.PoolLoad]) -> None:
        graph = self.graph
        loads = loads or load_messages(graph, np.zeros(graph.pool_count))
        pools = {
            name: short([getattr(load, name) for load in loads])
            for name in ("capacity", "working", "spare", "residual")
        }
        delay = np.full(graph.pool_count, None)
        delay[graph.arcs.pool[graph.has_delay]] = graph.delay[graph.has_delay]
        self.data["pools"] = pools | {
            "link": graph.pool_link.tolist(),
            "tail": graph.pool_tail.tolist(),
            "delay": delay.tolist(),
        }

    def set_demands(self, demands: Sequence[pb.Demand], left_out: Sequence[pb.LeftOut]) -> None:
        node = self.graph.node_index
        self.demand_index = {demand.id: position for position, demand in enumerate(demands)}
        self.data["demands"] = {
            "id": [demand.id for demand in demands],
            "source": [node[demand.source] for demand in demands],
            "target": [node[demand.target] for demand in demands],
            "bandwidth": short([demand.bandwidth for demand in demands]),
            "priority": [demand.priority for demand in demands],
            "protection": [demand.protection for demand in demands],
            "faults": {},  # by demand, what falls short of its wishes
            "degraded": [],
            "stretch": None,
        }
        reasons: dict[tuple[int, str], int] = {}
        self.data["leftOut"] = {
            "demand": [self.demand_index[entry.demand] for entry in left_out],
            "bandwidth": short([entry.bandwidth for entry in left_out]),
            "reason": [
                reasons.setdefault((entry.cause, entry.explanation), len(reasons)) for entry in left_out
            ],
            "reasons": [(word_of(pb.Cause, cause), explanation) for cause, explanation in reasons],
        }

    def set_flows(
        self,
        flows: Sequence[Flow],
        first: Sequence[int],
        count: Sequence[int],
        lists: Mapping[str, str] | None = None,
    ) -> None:
        """Demand d has `count[d]` flows from `first[d]` on. `lists` are by role and flow, as "backup 7"."""
        self.data["demands"] |= {"firstFlow": first, "flowCount": count}
        self.data["flows"] = {
            "bandwidth": short([flow.bandwidth for flow in flows]),
            "path": self._paths([flow.path for flow in flows]),
            "backup": self._paths([flow.backup for flow in flows]),
            "lists": lists or {},
        }

    def set_own_flows(self, flows: Sequence[Sequence[Flow]]) -> None:
        """For demands that share none."""
        count = [len(own) for own in flows]
        self.set_flows([flow for own in flows for flow in own], np.cumsum([0, *count])[:-1].tolist(), count)

    def set_detours(self, detours: Sequence[hose_design_pb2.Detour]) -> None:
        """Of a hose design, each path apart."""
        ways = [(detour, way) for detour in detours for way in detour.paths]
        self.data["detours"] = {
            "link": [self.graph.link_index[detour.link] for detour, _ in ways],
            "source": [self.graph.node_index[detour.source] for detour, _ in ways],
            "bandwidth": short([way.bandwidth for _, way in ways]),
            "path": self._paths([self.arcs(way.path) for _, way in ways]),
        }

    def set_analyses(
        self, own: coordinator_pb2.FailureAnalysis, igp: coordinator_pb2.FailureAnalysis
    ) -> None:
        self.data |= {"analysis": _analysis(own), "igp": _analysis(igp)}

    def set_igp(self, igp: Igp) -> None:
        """What the script needs to follow the IGP as the answer did. An arc outside SPF has no weight."""
        arcs = {name: getattr(self.graph.arcs, name).tolist() for name in ("tail", "head", "pool")}
        self.data["spf"] = arcs | {
            "weight": [weight if weight < np.inf else None for weight in igp.weight.tolist()],
            "lans": np.flatnonzero(igp.lan).tolist(),
            "otherLoad": short(self.graph.load),
        }

    def pick(self, element: pb.Risk) -> Columns:
        """What selects a link or a node."""
        if element.kind == pb.RISK_KIND_NODE:
            return {"node": self.graph.node_index[element.id]}
        return {"link": self.graph.link_index[element.id]}

    def _paths(self, paths: Sequence[Sequence[int]]) -> Columns:
        packed = Paths.pack(paths)
        return {"hops": packed.hops.tolist(), "pools": self.graph.arcs.pool[packed.arcs].tolist()}


def _failures(graph: Graph) -> Columns:
    """In the order of an analysis: every link, then every node, then every SRLG."""
    failures = single_failures(graph, ALL_KINDS)
    return {
        "kind": [RISK_WORDS.get(risk.kind, "link") for risk in failures.risks],
        "id": [risk.id for risk in failures.risks],
        "links": [links.tolist() for links in failures.links],
        "node": failures.node.tolist(),
    }


def _analysis(analysis: coordinator_pb2.FailureAnalysis) -> Columns | None:
    if not analysis.HasField("intact"):
        return None
    position = {(e.failure.kind, e.failure.id): at for at, e in enumerate(analysis.failures)}
    return {
        "intactPeak": analysis.intact.peak_utilisation,
        "intactLost": analysis.intact.lost,
        "lost": short([effect.lost for effect in analysis.failures]),
        "lostAtEnds": short([effect.lost_at_ends for effect in analysis.failures]),
        "peak": short([effect.peak_utilisation for effect in analysis.failures]),
        "intact": short([pool.intact for pool in analysis.worst_loads]),
        "worst": short([pool.worst for pool in analysis.worst_loads]),
        "worstFailure": [position.get((p.failure.kind, p.failure.id), -1) for p in analysis.worst_loads],
    }
