"""What differs between the routers' state today and a new plan, unit by unit (see Succession)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pathloom.coordinator.changeover.holdings import handovers, rewritten
from pathloom.coordinator.changeover.live import Live, crossings, hose_working, live_hose, live_traffic
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.problems.forwarding.succession import Succession
from pathloom.problems.hose.in_plan import stopped_vpns, vpn_traffic
from pathloom.v1 import coordinator_pb2 as pb

_UNCHANGED = pb.MOVE_KIND_UNSPECIFIED
_SAME_SIZE = 1e-12
# Of a pool's capacity. A plan may exceed it by 1e-7 through rounding, and the check of steps allows 2e-7.
_SLACK = 1.5e-7


@dataclass(frozen=True, eq=False)
class Moves:
    """The matrices have a row for each move and a column for each pool, in Mb/s."""

    unit: Ints
    kind: Ints
    priority: Floats  # 0 is the most important
    before: sparse.csr_array
    after: sparse.csr_array
    during: sparse.csr_array  # the most while the move is under way
    taker: Ints  # move taker[i] takes over a demand from move giver[i], and must be finished first
    giver: Ints
    room: Floats  # per pool, what is free now; negative where it is overloaded

    def __len__(self) -> int:
        return len(self.unit)


def find_moves(succession: Succession, displaced: Bools) -> Moves:
    """`displaced` is per demand: whether it may not stay where it was. It takes a hit before its equals."""
    graph = succession.graph
    old = succession.installed.flows.sent
    new = succession.new.sent
    live = live_traffic(succession.installed, graph)
    kind = _kinds(succession, live)
    changed = np.flatnonzero(kind)
    move = np.full(succession.count, -1)
    move[changed] = np.arange(len(changed))

    def by_move(unit: Ints, size: Floats, shares: sparse.csr_array) -> sparse.csr_array:
        moving = np.flatnonzero(move[unit] >= 0)
        return (
            sparse.csr_array((size[moving], (move[unit[moving]], moving)), (len(changed), len(unit))) @ shares
        )

    hose_before, hose_during, hose_after = _hose_traffic(succession)
    before = by_move(succession.unit[old.owner], old.weight, live.shares)
    after = by_move(new.owner, new.weight, crossings(graph, new.paths, move[new.owner] >= 0))
    # One router switches an entry, so its traffic is on the old paths or on the new, never on both.
    during = before.maximum(after)
    if kind[succession.hose]:
        last = sparse.csr_array(([1.0], ([len(changed) - 1], [0])), (len(changed), 1))
        before = before + last @ sparse.csr_array(hose_before[None])
        after = after + last @ sparse.csr_array(hose_after[None])
        during = during + last @ sparse.csr_array(hose_during[None])

    taker, giver = handovers(succession)
    is_flowing = np.bincount(succession.unit[old.owner], live.flowing, succession.count) > 0
    binding = (move[taker] >= 0) & (move[giver] >= 0) & is_flowing[giver]
    load = graph.load + old.weight @ live.shares + hose_before
    return Moves(
        changed,
        kind[changed],
        _priorities(succession, displaced)[changed],
        before,
        after,
        during,
        move[taker[binding]],
        move[giver[binding]],
        graph.capacity * (1 + _SLACK) - load,
    )


def _hose_traffic(succession: Succession) -> Floats:
    """Per pool, in three rows: its worst case before, during and after the hose design's move."""
    plan = succession.new.plan
    if (of_vpns := vpn_traffic(plan)) is not None:
        return of_vpns
    before = live_hose(succession.installed, succession.graph)
    after = hose_working(succession.new)
    # Hose routes switch at many routers, so any mix of old and new can occur.
    mixed = succession.installed.plan.hose.routes != plan.hose.routes
    return np.stack([before, before + after if mixed else np.maximum(before, after), after])


def _kinds(succession: Succession, live: Live) -> Ints:
    """Per unit, the first kind of move that applies."""
    installed = succession.installed
    old = installed.flows.sent
    new = succession.new.sent
    unit = succession.unit[old.owner]
    paths = Index(Spans.of_ragged(*new.paths))
    successor = Index(Spans.of_columns(new.owner, paths.first)).find(
        Spans.of_columns(unit, paths.find(Spans.of_ragged(*live.paths)))
    )
    stays = live.flowing & ~live.strayed & (successor >= 0)
    size = np.append(new.weight, 0.0)[successor]
    resized = stays & (np.abs(size - old.weight) > _SAME_SIZE * np.maximum(size, old.weight))

    backups = Index(Spans.of_ragged(*succession.new.entries.backups))
    old_backup = backups.find(Spans.of_ragged(*installed.today(installed.flows.entries.backups)[0]))
    new_backup = np.append(backups.first, np.full(succession.count, -1))
    reprotected = live.on_backup | ~live.flowing | (old_backup[old.owner] != new_backup[unit])

    wanted = np.bincount(new.owner, minlength=succession.count)
    flowing, staying, resizing, reprotecting = (
        np.bincount(unit[marked], minlength=succession.count)
        for marked in (live.flowing, stays, resized, reprotected)
    )
    relabelled = rewritten(succession)
    tests = {
        pb.MOVE_KIND_TEAR_DOWN: wanted == 0,
        pb.MOVE_KIND_SET_UP: flowing == 0,
        pb.MOVE_KIND_REROUTE: (staying != flowing) | (staying != wanted),
        pb.MOVE_KIND_RESIZE: resizing > 0,
        pb.MOVE_KIND_REPROTECT: reprotecting > 0,
        pb.MOVE_KIND_RELABEL: relabelled,
    }
    kinds = np.select(list(tests.values()), list(tests), _UNCHANGED)
    kinds[succession.hose] = _hose_kind(succession, relabelled[succession.hose])
    return kinds


def _hose_kind(succession: Succession, relabelled: bool) -> int:
    was = succession.installed.plan.hose
    will = succession.new.plan.hose
    if not will.routes:
        return pb.MOVE_KIND_TEAR_DOWN if was.routes else _UNCHANGED
    if not was.routes:
        return pb.MOVE_KIND_SET_UP
    if (was.routes, was.detours, was.outcome.objective) != (
        will.routes,
        will.detours,
        will.outcome.objective,
    ):
        return pb.MOVE_KIND_REROUTE
    if was.hoses != will.hoses or stopped_vpns(succession.installed.plan) != stopped_vpns(
        succession.new.plan
    ):
        return pb.MOVE_KIND_RESIZE
    return pb.MOVE_KIND_RELABEL if relabelled else _UNCHANGED


def _priorities(succession: Succession, displaced: Bools) -> Floats:
    """Per unit, that of the most important demand that it carries or hands over. The hose design is last."""
    priority = np.full(succession.count, np.inf)
    before, now = succession.demands
    rank = now.priority + displaced / 2
    carried = now.entry >= 0
    np.minimum.at(priority, now.entry[carried], rank[carried])
    carried &= before.entry >= 0
    np.minimum.at(priority, succession.unit[before.entry[carried]], rank[carried])
    return priority
