"""Why a drain is not finished, and why a demand lacks its protection, in words that summaries share."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from pathloom.cli.output import amount
from pathloom.network.failures import describe_risk
from pathloom.network.read_network import read_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2

_MOST_NAMES = 3
# Each cause that is looked for takes a search of the network.
_MOST_SEARCHES = 500
_NOT_FOUND = "no other path was found that has room and keeps to the constraints"


def some_of(names: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


class Cautions:
    """Tells what the topology forbids, which no re-plan mends, from what constraints or capacity do."""

    def __init__(self, plan: pb.PlanResponse) -> None:
        self._plan = plan
        self._graph = read_network(plan.network, need_capacity=False)
        self._demands = {demand.id: demand for demand in plan.demands}
        self._reached: dict[object, set[int]] = {}

    def maintenance(self, review: pb.Maintenance) -> str:
        """Whether it may be switched off. Demands that end at a router stand apart, as no plan moves them."""
        reasons = [
            *self._users(review),
            *["the hose design"] * review.hose,
            *[f"{amount(review.load)} Mb/s of other load (which no plan moves)"] * bool(review.load),
        ]
        if reasons:
            verdict = f"NOT SAFE: it still has {'; '.join(reasons)}"
        else:
            verdict = f"{'free of transit' if review.ending else 'safe'}, once this plan is installed"
        if review.ending:
            verdict += f"; what starts or ends there will stop: {some_of(review.ending)}"
        return verdict

    def degraded(self, route: pb.PlannedRoute) -> str:
        """Why it flows without the protection that it asks for."""
        for risk in route.shared_risks:
            if self._severs(risk, route.demand):
                return f"every path needs {describe_risk(risk)}"
        return _NOT_FOUND

    def degraded_lines(self) -> list[str]:
        """A sentence for each of the first few reasons."""
        by_reason = defaultdict(list)
        for route in self._plan.routes:
            if route.degraded:
                by_reason[self.degraded(route)].append(route.demand)
        lines = [f"Without full protection, as {why}: {some_of(names)}." for why, names in by_reason.items()]
        others = [name for names in list(by_reason.values())[_MOST_NAMES:] for name in names]
        return lines[:_MOST_NAMES] + [f"Without full protection too: {some_of(others)}."] * bool(others)

    def _users(self, review: pb.Maintenance) -> list[str]:
        by_reason = defaultdict(list)
        for name in review.working:
            why = "there is no other path" if self._severs(review.element, name) else _NOT_FOUND
            by_reason["traffic", why].append(name)
        working = {route.demand: tuple(route.path.links) for route in self._plan.routes}
        for name in review.backups:
            is_last = self._severs(review.element, name, working[name])
            by_reason["backups", "no other path avoids the working one" if is_last else _NOT_FOUND].append(
                name
            )
        return [f"{what} of {some_of(names)} ({why})" for (what, why), names in by_reason.items()]

    def _severs(self, risk: network_pb2.Risk, name: str, links: tuple[str, ...] = ()) -> bool:
        """Whether the demand's ends are known to be apart without the risk and these links."""
        demand = self._demands[name]
        key = risk.kind, risk.id, demand.source, links
        if key not in self._reached:
            if len(self._reached) == _MOST_SEARCHES:
                return False
            self._reached[key] = self._reach(risk, demand.source, links)
        return self._graph.node_index[demand.target] not in self._reached[key]

    def _reach(self, risk: network_pb2.Risk, source: str, links: tuple[str, ...]) -> set[int]:
        graph = self._graph
        arcs = graph.arcs
        if risk.kind == network_pb2.RISK_KIND_NODE:
            up = arcs.tail != graph.node_index[risk.id]
        elif risk.kind == network_pb2.RISK_KIND_SRLG:
            up = ~np.isin(arcs.link, graph.srlg_links[risk.id])
        else:
            up = arcs.link != graph.link_index[risk.id]
        up &= ~np.isin(arcs.link, [graph.link_index[link] for link in links])
        shape = graph.node_count, graph.node_count
        matrix = sparse.csr_array((np.ones(up.sum()), (arcs.tail[up], arcs.head[up])), shape)
        return set(breadth_first_order(matrix, graph.node_index[source], return_predecessors=False).tolist())
