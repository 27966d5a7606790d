"""What still depends on each draining link and router."""

import numpy as np

from pathloom.coordinator.routes.flows import BACKUP, WORKING
from pathloom.coordinator.routes.routing import Routing
from pathloom.kernels.arrays import Bools, Ints
from pathloom.problems.plan.request import Stage
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import hose_design_pb2, network_pb2


def review_maintenance(routing: Routing, hose: hose_design_pb2.DesignHoseResponse) -> list[pb.Maintenance]:
    graph = routing.instance.graph
    if not (graph.link_draining.any() or graph.node_draining.any()):
        return []
    ways = (way for holder in (*hose.routes, *hose.detours) for way in holder.paths)  # type: ignore[attr-defined]
    of_hoses = np.isin(graph.link_ids, list({link for way in ways for link in way.path.links}))
    reviews = []
    for link in np.flatnonzero(graph.link_draining).tolist():
        element = network_pb2.Risk(kind=network_pb2.RISK_KIND_LINK, id=graph.link_ids[link])
        reviews.append(_review(routing, element, np.arange(graph.link_count) == link, -1, of_hoses))
    for node in np.flatnonzero(graph.node_draining).tolist():
        element = network_pb2.Risk(kind=network_pb2.RISK_KIND_NODE, id=graph.node_ids[node])
        links = (graph.link_source == node) | (graph.link_target == node)
        reviews.append(_review(routing, element, links, node, of_hoses))
    return reviews


def _review(
    routing: Routing, element: network_pb2.Risk, links: Bools, node: int, of_hoses: Bools
) -> pb.Maintenance:
    """`links` go down with the element, and the hose design uses `of_hoses`. `node` is -1 for a link."""
    graph = routing.instance.graph
    table = routing.instance.table
    ids = routing.instance.problem.demands.ids
    flows = routing.active()
    demands = routing.flows.demand[flows]
    ends_here = (table.source[demands] == node) | (table.target[demands] == node)
    working, backups = (
        demands[routing.crossing(flows, side, links[graph.arcs.link]) & ~ends_here]
        for side in (WORKING, BACKUP)
    )
    review = pb.Maintenance(
        element=element,
        working=[ids[demand] for demand in _with_fellow_riders(routing, working, demands).tolist()],
        backups=[ids[demand] for demand in np.unique(backups).tolist()],
        ending=[ids[demand] for demand in np.unique(demands[ends_here]).tolist()],
        hose=bool((links & of_hoses).any()),
        load=graph.load[links[graph.pool_link]].sum(),
    )
    review.safe = not (review.working or review.backups or review.ending or review.hose or review.load)
    return review


def _with_fellow_riders(routing: Routing, demands: Ints, carried: Ints) -> Ints:
    """Routers cannot tell apart the demands that enter the same to-trees at the same place."""
    instance = routing.instance
    riders = np.unique(carried[instance.problem.stage[carried] == Stage.TREES])
    keys = np.stack([instance.table.source, instance.table.target, instance.priority])[:, riders]
    ingress = np.unique(keys, axis=1, return_inverse=True)[1]
    return np.union1d(demands, riders[np.isin(ingress, ingress[np.isin(riders, demands)])])
