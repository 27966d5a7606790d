"""What must change between the routers' state today and a plan, unit by unit (see Succession)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.network.graph import Graph
from pathloom.network.paths import Paths
from pathloom.problems.forwarding.lists import Lists
from pathloom.problems.forwarding.succession import Installed, Succession
from pathloom.problems.hose.in_plan import stopped_vpns, vpn_traffic
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.verify.checks import path_loads
from pathloom.verify.ecmp import Ecmp, batches
from pathloom.verify.plan.relabelling import find_relabelled


class Differences(NamedTuple):
    """The matrices are by unit and pool, in Mb/s, for the units that need a move."""

    kind: Ints  # per unit, the move that it needs; 0 for none
    flowing: Bools  # per unit
    load: Floats  # per pool, all that is on it now
    before: sparse.csr_array
    after: sparse.csr_array
    during: sparse.csr_array


def find_differences(succession: Succession, hose_after: Floats) -> Differences:
    """`hose_after` is the new hose design's worst case, per pool."""
    graph = succession.graph
    installed = succession.installed
    old = installed.flows.sent
    new = succession.new.sent
    unit = succession.unit[old.owner]
    # The ways that traffic may be on: the old branches, the backup of each, and then the new ones.
    old_ways, whole = installed.today(old.paths.joined(installed.flows.entries.backups.take(old.owner)))
    ways = old_ways.joined(new.paths).joined(succession.new.entries.backups.take(new.owner))
    same_way = Index(Spans.of_ragged(*ways)).first
    branch = np.arange(len(unit))
    backup = branch + len(unit)
    way = np.where(~whole[branch] & whole[backup] & (old_ways.hops[backup] > 0), backup, branch)
    flows = whole[way]
    shares = _pools_of(graph, old_ways.take(way[flows]).spread(np.flatnonzero(flows), len(way)))
    way_now = same_way[way]
    if installed.lists is not None:
        doubtful = ~flows | (not _only_lost_links(installed, graph))
        backup_list = len(unit) + np.searchsorted(installed.lists.route[len(unit) :], old.owner)
        in_use = installed.lists.take(np.where(way == branch, branch, backup_list)[doubtful])
        followed, flows[doubtful] = _follow(installed, graph, in_use)
        followed = _summing(branch[doubtful], flows[doubtful].astype(np.float64), len(unit)) @ followed
        listed = _summing(branch, (~doubtful).astype(np.float64), len(unit)) @ shares + followed
        way_now = np.where(abs(listed - shares).sum(axis=1) > 1e-9, ways.size + branch, way_now)
        shares = listed

    def differ(old_way: Ints, was: Floats | Bools, new_way: Ints, will: Floats) -> Bools:
        """Per unit, whether the amounts on any of its ways differ."""
        owners = np.concatenate([unit, new.owner])
        cell = Index(Spans.of_columns(owners, np.concatenate([old_way, new_way]))).first
        before = np.bincount(cell[: len(unit)], was, len(cell))
        after = np.bincount(cell[len(unit) :], will, len(cell))
        unequal = np.abs(before - after) > 1e-12 * np.maximum(before, after)
        return np.bincount(owners[unequal], minlength=succession.count) > 0

    new_way, new_backup = same_way[old_ways.size :].reshape(2, -1)
    each = np.ones(len(new.owner))
    every = np.ones(len(unit))
    flowing = np.bincount(unit[flows], minlength=succession.count) > 0
    kind = np.zeros(succession.count, np.int64)
    kind[differ(same_way[branch], every, new_way, each)] = pb.MOVE_KIND_REPROTECT
    kind[differ(same_way[backup], every, new_backup, each)] = pb.MOVE_KIND_REPROTECT
    kind[differ(way_now, old.weight * flows, new_way, new.weight)] = pb.MOVE_KIND_RESIZE
    kind[differ(way_now, flows, new_way, each)] = pb.MOVE_KIND_REROUTE
    kind[~flowing] = pb.MOVE_KIND_SET_UP
    kind[np.bincount(new.owner, minlength=succession.count) == 0] = pb.MOVE_KIND_TEAR_DOWN
    kind[succession.hose] = _hose_move(succession)
    kind[find_relabelled(succession, kind == 0)] = pb.MOVE_KIND_RELABEL

    moving = np.flatnonzero(kind[unit])
    before = _summing(unit[moving], old.weight[moving], succession.count) @ shares[moving]
    arriving = new.only(kind[new.owner] != 0)
    after = _summing(arriving.owner, arriving.weight, succession.count) @ _pools_of(graph, arriving.paths)
    during = before.maximum(after)
    hose_before = _hose_before(installed, graph)
    hose_during = np.maximum(hose_before, hose_after)
    if (of_vpns := vpn_traffic(succession.new.plan)) is not None:
        hose_before, hose_during, hose_after = of_vpns
    elif installed.plan.hose.routes != succession.new.plan.hose.routes:
        # Hose routes switch at many routers, so the old and the new worst case can add up.
        hose_during = hose_before + hose_after
    if kind[succession.hose]:
        hose = _summing(np.array([succession.hose]), np.ones(1), succession.count)
        before = before + hose @ sparse.csr_array(hose_before[None])
        during = during + hose @ sparse.csr_array(hose_during[None])
        after = after + hose @ sparse.csr_array(hose_after[None])
    load = graph.load + old.weight @ shares + hose_before
    return Differences(kind, flowing, load, before, after, during)


def _only_lost_links(installed: Installed, graph: Graph) -> bool:
    """Whether every arc of today's IGP was in the previous plan's, as it is now."""

    def arcs(of: Graph) -> set[tuple[tuple[str, str], float, bool]]:
        overloaded = of.node_overloaded[of.arcs.tail].tolist()
        return set(zip(of.arc_index, of.igp_metric.tolist(), overloaded, strict=True))

    return (installed.arc_today >= 0).sum() == graph.arc_count and arcs(graph) <= arcs(installed.flows.graph)


def _summing(row: Ints, weight: Floats, rows: int) -> sparse.csr_array:
    """Multiplied by a matrix, it adds `weight[i]` times that matrix's row i to row `row[i]`."""
    return sparse.csr_array((weight, (row, np.arange(len(row)))), (rows, len(row)))


def _pools_of(graph: Graph, paths: Paths) -> sparse.csr_array:
    cells = np.ones(len(paths.arcs)), graph.arcs.pool[paths.arcs], paths.start
    return sparse.csr_array(cells, (paths.size, graph.pool_count))


def _hose_move(succession: Succession) -> int:
    was = succession.installed.plan.hose
    will = succession.new.plan.hose
    if not (was.routes and will.routes):
        return pb.MOVE_KIND_TEAR_DOWN if was.routes else pb.MOVE_KIND_SET_UP if will.routes else 0
    if (
        was.routes != will.routes
        or was.detours != will.detours
        or was.outcome.objective != will.outcome.objective
    ):
        return pb.MOVE_KIND_REROUTE
    if was.hoses != will.hoses or stopped_vpns(succession.installed.plan) != stopped_vpns(
        succession.new.plan
    ):
        return pb.MOVE_KIND_RESIZE
    return 0


def _hose_before(installed: Installed, graph: Graph) -> Floats:
    """The previous design's worst case, and the whole of each detour whose link is down."""
    old = installed.flows
    if not old.plan.hose.routes:
        return np.zeros(graph.pool_count)
    stated = np.array([load.working for load in old.plan.loads])
    rest = stated - old.graph.load - path_loads(old.graph, old.sent.paths, old.sent.weight)
    of_hoses = old.entries.branches.owner >= old.first_hose
    crossed = path_loads(old.graph, old.entries.branches.paths, of_hoses.astype(np.float64))
    working = installed.on_pools_today(np.where(crossed > 0, rest.clip(0), 0.0))
    detours, whole = installed.today(old.detours.paths)
    active = np.flatnonzero(whole & (installed.arc_today[old.detours.owner] < 0))
    return working + path_loads(graph, detours.take(active), old.detours.weight[active])


def _follow(installed: Installed, graph: Graph, lists: Lists) -> tuple[sparse.csr_array, Bools]:
    """Where today's IGP takes each list: its share on each pool, and whether it arrives."""
    owner, start, end, arc = installed.legs(lists)
    count = len(lists.route)
    stuck = (start < 0) | (end < 0)
    direct = np.flatnonzero(arc >= 0)
    shares = sparse.csr_array(
        (np.ones(len(direct)), (owner[direct], graph.arcs.pool[arc[direct]])), (count, graph.pool_count)
    )
    routed = ~stuck & (arc < 0)
    targets = np.unique(end[routed])
    for batch in batches(graph, len(targets)):
        ecmp = Ecmp(graph, installed.igp, targets[batch])
        legs = np.flatnonzero(routed & np.isin(end, targets[batch]))
        state = np.searchsorted(targets[batch], end[legs]) * graph.node_count + start[legs]
        stuck[legs] = ecmp.distance.ravel()[state] == np.inf
        sent = sparse.csr_array((np.ones(len(legs)), (owner[legs], state)), (count, ecmp.distance.size))
        shares = shares + ecmp.loads(sent)
    return shares, np.bincount(owner[stuck], minlength=count) == 0
