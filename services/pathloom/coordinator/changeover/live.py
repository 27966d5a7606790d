"""Where the previous plan's traffic is now, on today's network."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.paths import Paths
from pathloom.problems.forwarding.lists import Legs, Lists
from pathloom.problems.forwarding.plan import PlanFlows
from pathloom.problems.forwarding.succession import Installed
from pathloom.routing.segments.ecmp import forward
from pathloom.routing.shortest import tree_to

# A list that sends less than this share of its traffic off its path still means that path.
_NO_LEAK = 1e-9


class Live(NamedTuple):
    """Per branch of the previous plan's routes and trees."""

    paths: Paths  # the branch's own, or the backup that has taken over
    on_backup: Bools
    flowing: Bools
    strayed: Bools  # it flows, but its segment list no longer leads along that path
    shares: sparse.csr_array  # by pool, the share of its traffic that is there


def live_traffic(installed: Installed, graph: Graph) -> Live:
    """A broken path carries nothing. A segment list goes where today's IGP takes it."""
    sent = installed.flows.sent
    paths, whole = installed.today(sent.paths)
    backups, backup_whole = installed.today(installed.flows.entries.backups)
    on_backup = ~whole & (backup_whole & (backups.hops > 0))[sent.owner]
    branches = np.arange(paths.size)
    if on_backup.any():
        paths = paths.joined(backups).take(np.where(on_backup, paths.size + sent.owner, branches))
    flowing = whole | on_backup
    shares = crossings(graph, paths, flowing)
    strayed = np.zeros(paths.size, np.bool_)
    if (lists := installed.lists) is not None:
        backup_list = paths.size + np.searchsorted(lists.route[paths.size :], sent.owner)
        doubtful = branches if _has_new_shortcuts(installed, graph) else branches[~flowing]
        in_use = np.where(on_backup, backup_list, branches)[doubtful]
        followed, arrives = _follow(installed, graph, lists.take(in_use))
        leak = np.asarray(abs(followed - shares[doubtful]).sum(axis=1))
        strayed[doubtful] = arrives & (leak > _NO_LEAK)
        flowing[doubtful] = arrives
        placed = sparse.csr_array(
            (1.0 * arrives, (doubtful, np.arange(len(doubtful)))), (paths.size, len(doubtful))
        )
        certain = np.ones(paths.size, np.bool_)
        certain[doubtful] = False
        shares = crossings(graph, paths, certain) + placed @ followed
    return Live(paths, on_backup, flowing, strayed, shares)


def _has_new_shortcuts(installed: Installed, graph: Graph) -> bool:
    """Whether the IGP has changed other than by losing links, which alters no whole path's list."""
    old = installed.flows.graph
    up = np.flatnonzero(installed.arc_today >= 0)
    arcs = installed.arc_today[up]
    return len(up) < graph.arc_count or bool(
        (graph.igp_metric[arcs] != old.igp_metric[up]).any()
        or (graph.node_overloaded[graph.arcs.tail[arcs]] != old.node_overloaded[old.arcs.tail[up]]).any()
    )


def crossings(graph: Graph, paths: Paths, counted: Bools) -> sparse.csr_array:
    """A row for each path, with a 1 on each of its pools if it is counted."""
    start = np.append(0, np.cumsum(paths.hops * counted))
    pools = graph.arcs.pool[paths.arcs[np.repeat(counted, paths.hops)]]
    return sparse.csr_array((np.ones(len(pools)), pools, start), (paths.size, graph.pool_count))


def hose_working(flows: PlanFlows) -> Floats:
    """Per pool, the hose design's worst case: what the plan's loads hold beyond its other traffic."""
    graph = flows.graph
    if not flows.plan.hose.routes:
        return np.zeros(graph.pool_count)
    others = graph.load + flows.sent.paths.pool_loads(graph, flows.sent.weight)
    rest = np.array([load.working for load in flows.plan.loads]) - others
    crossed = np.zeros(graph.pool_count, np.bool_)
    crossed[graph.arcs.pool[flows.entries.branches.paths.arcs[len(flows.sent.paths.arcs) :]]] = True
    return np.where(crossed, np.maximum(rest, 0.0), 0.0)


def live_hose(installed: Installed, graph: Graph) -> Floats:
    """Per pool, the most hose traffic that can be there now, with that on the detours of failed links."""
    protected, paths, bandwidth = installed.flows.detours
    paths, whole = installed.today(paths)
    in_use = whole & (installed.arc_today[protected] < 0)
    detoured: Floats = bandwidth @ crossings(graph, paths, in_use)
    return installed.on_pools_today(hose_working(installed.flows)) + detoured


def _follow(installed: Installed, graph: Graph, lists: Lists) -> tuple[sparse.csr_array, Bools]:
    """Per list and pool, the share of its traffic that crosses it; and per list, whether any arrives."""
    legs = installed.legs(lists)
    count = len(lists.route)
    stuck = (legs.start < 0) | (legs.end < 0)
    routed = np.flatnonzero(~stuck & (legs.arc < 0))
    spread, pair = _node_segments(installed, graph, Legs(*(column[routed] for column in legs)))
    stuck[routed] = np.diff(spread.indptr)[pair] == 0
    by_igp = sparse.csr_array((np.ones(len(routed)), (legs.owner[routed], pair)), (count, spread.shape[0]))
    adjacent = legs.arc >= 0
    cells = legs.owner[adjacent], graph.arcs.pool[legs.arc[adjacent]]
    direct = sparse.csr_array((np.ones(len(cells[0])), cells), (count, graph.pool_count))
    return by_igp @ spread + direct, np.bincount(legs.owner[stuck], minlength=count) == 0


def _node_segments(installed: Installed, graph: Graph, legs: Legs) -> tuple[sparse.csr_array, Ints]:
    """The shares on each pool for each distinct pair of ends, and the pair of each leg."""
    pairs, pair = np.unique(legs.end * graph.node_count + legs.start, return_inverse=True)
    waiting = np.zeros(graph.node_count)
    distance = waiting
    reached = -1
    crossed = []
    shares = [np.zeros(0)]
    for end, start in np.column_stack(np.divmod(pairs, graph.node_count)).tolist():
        if end != reached:
            distance = tree_to(graph.arcs, installed.igp.weight, end)[0]
            reached = end
        share = np.zeros(graph.arc_count)
        waiting[start] = 1.0
        forward(graph.arcs, installed.igp, distance, np.array([start]), waiting, share)
        crossed.append(np.flatnonzero(share))
        shares.append(share[crossed[-1]])
    start, arcs = Paths.pack(crossed)
    cells = np.concatenate(shares), graph.arcs.pool[arcs], start
    return sparse.csr_array(cells, (len(pairs), graph.pool_count)), pair
