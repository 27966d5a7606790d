"""Starts a routing from the flows that are given: the multilayer design's, and the previous plan's."""

import numpy as np

from pathloom.coordinator.carriage import is_permitted, is_whole, read_routes
from pathloom.coordinator.replanning.previous import Previous
from pathloom.coordinator.routes.flows import BACKUP, STRAY_BACKUP, STRAY_PATH, WORKING
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.router import Router
from pathloom.coordinator.routes.routing import Routing
from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.network.paths import Paths
from pathloom.network.wire import Rows
from pathloom.problems.plan.request import Stage
from pathloom.v1 import multilayer_pb2


def admit_designed(routing: Routing, design: multilayer_pb2.DesignMultilayerResponse) -> None:
    """Put the diversified demands on the paths of the design, as far as those are up and have room."""
    problem = routing.instance.problem
    if not design.routes:
        return
    routes = Rows.of(design).children("routes")[0]
    parts, owner = routes.children("paths")
    found = read_routes(
        problem, routes.text("demand").take(owner), parts.doubles("bandwidth"), parts.child("path")
    )
    usable = np.flatnonzero(is_permitted(problem, found.demand, found.paths) & (found.bandwidth > 0))
    usable = usable[problem.stage[found.demand[usable]] == Stage.MULTILAYER]
    usable = usable[np.argsort(problem.demands.priority[found.demand[usable]], kind="stable")]
    routing.admit(routing.add(found.demand[usable], found.bandwidth[usable], found.paths.take(usable)))


def admit_previous(router: Router, previous: Previous) -> Floats:
    """Keep every flow that is still whole, at no more than its earlier size, if it fits.

    A backup in use becomes the working path. Returns, per demand, the Mb/s that were flowing, or NEW.
    """
    routing = router.routing
    instance = router.routing.instance
    flows, on_backup = _surviving(router, previous)
    demand = routing.flows.demand[flows]
    size = routing.flows.bandwidth[flows]
    routing.flows.previous[:] = flows[:1].sum() + group_by(demand, len(instance.bandwidth))[0]
    # Where two flows cannot both keep a rule or both fit, the one that did not move has the better claim.
    router.relations.mark_off_policy(flows[np.lexsort((-size, instance.priority[demand], on_backup))])
    # Traffic that a failure sent on a detour is the first to leave the headroom once that is over.
    detour = np.zeros(len(flows))
    if instance.problem.has_headroom:
        detour = np.nan_to_num(
            routing.lists(flows, WORKING).totals(instance.problem.length) / instance.need[demand]
        )
    routing.admit(flows[np.lexsort((-size, detour, on_backup, instance.priority[demand]))])
    flowing = np.bincount(demand, size, len(instance.bandwidth))
    return np.where(np.diff(routing.flows.previous) > 0, flowing, NEW)


def _surviving(router: Router, previous: Previous) -> tuple[Ints, Bools]:
    """Consecutive new flows in the order of their demands, and whether each is on its old backup."""
    routing = router.routing
    old = previous.flows
    problem = routing.instance.problem
    table = routing.instance.table
    owned = np.flatnonzero(old.demand >= 0)
    owned = owned[np.argsort(old.demand[owned], kind="stable")]
    demand = old.demand[owned]
    parts = np.bincount(demand)[demand]
    keepable = (problem.stage[demand] != Stage.MULTILAYER) & (table.splits[demand] | (parts == 1))
    keepable &= table.earlier[demand] != NEW
    owned = owned[keepable]
    demand = demand[keepable]
    # What a switch cut off counts as earlier traffic, but is on none of these flows.
    total = previous.carried[demand] - previous.cut_off[demand]
    sizes = np.minimum(table.earlier[demand], total)
    splits = table.splits[demand] & (total > 0)
    sizes[splits] *= old.bandwidth[owned[splits]] / total[splits]

    count = len(owned)
    both = old.paths.take(owned).joined(old.backups.take(owned))
    permitted = is_permitted(problem, np.tile(demand, 2), both)
    # A path that has come to break constraints which did not change goes on until there is a better one.
    strays = is_whole(both) & ~permitted
    strays[strays] = [problem.keeps_constraints(each) for each in np.tile(demand, 2)[strays].tolist()]
    path_ok = (permitted | strays)[:count]
    backup_ok = (permitted | strays)[count:] & (both.hops[count:] > 0)
    keeps_backup = path_ok & backup_ok & table.protected[demand]
    for flow in np.flatnonzero(router.relations.bound[demand]).tolist():
        if (pin := router.relations.pins.get(demand[flow])) and pin.backup is not None:
            keeps_backup[flow] &= tuple(both.path(count + flow).tolist()) == pin.backup

    def add(kept: Ints) -> Ints:
        backed = np.flatnonzero(keeps_backup[kept])
        paths: Paths = both.take(np.where(path_ok[kept], kept, count + kept))
        return routing.add(
            demand[kept], sizes[kept], paths, both.take(count + kept[backed]).spread(backed, len(kept))
        )

    kept = np.flatnonzero(path_ok | backup_ok)
    if router.depths.are_limited:  # a change of the IGP's paths can lengthen a segment list
        keeps_backup[kept[router.too_deep(add(kept))]] = False
        kept = kept[~router.too_deep(add(kept))]
    flows = add(kept)
    routing.flows.strays[flows] = STRAY_PATH * strays[np.where(path_ok[kept], kept, count + kept)]
    routing.flows.strays[flows] += STRAY_BACKUP * (
        strays[count + kept] & (routing.lists(flows, BACKUP).hops > 0)
    )
    # Such a backup is not given up for a pair that protects less.
    backed = flows[routing.flows.strays[flows] % STRAY_PATH > 0]
    table.unavoidable[routing.flows.demand[backed]] = routing.flows.shared[backed]
    routing.flows.tree[flows] = old.tree[owned[kept]]
    return flows, ~path_ok[kept]
