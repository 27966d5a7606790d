"""Replays a plan's make-before-break steps."""

import numpy as np

from pathloom.network.graph import Graph
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.verify.checks import TOLERANCE, require
from pathloom.verify.plan.transition import Entry, Transition


def check_steps(graph: Graph, transition: Transition, changes: pb.PlanChanges) -> None:
    """Every change is made once, and no step adds load to a pool that then holds more than it can."""
    waiting = {change.entry: change for change in transition.changes}
    load, interrupted = transition.load.copy(), set[Entry]()
    for number, step in enumerate(changes.steps, 1):
        added = np.zeros(graph.pool_count)
        entries = [_entry(move) for move in step.moves]
        require(len(set(entries)) == len(entries), f"step {number} moves something twice")
        start = load.copy()
        for entry, move in zip(entries, step.moves, strict=True):
            require(entry in waiting, f"step {number} moves something that needs no move: {entry}")
            change = waiting[entry]
            if entry in interrupted:
                require(move.kind == pb.MOVE_KIND_SET_UP, f"step {number} does not set up {entry}")
                added[change.pools] += change.after
                load[change.pools] += change.after
            elif move.kind == change.kind:
                added[change.pools] += change.during - change.before
                load[change.pools] += change.after - change.before
            else:
                require(
                    move.kind == pb.MOVE_KIND_TEAR_DOWN,
                    f"step {number} has the wrong kind of move for {entry}",
                )
                load[change.pools] -= change.before
                interrupted.add(entry)
                continue
            del waiting[entry]
        for pool in np.flatnonzero((added > 0) & (start + added > graph.capacity * (1 + 2 * TOLERANCE)))[:1]:
            require(False, f"step {number} overloads {graph.describe_pool(pool)}")
    require(not waiting, f"{len(waiting)} changes are in no step")
    require(interrupted == set(map(_entry, changes.hits)), "the hits are not the moves that are interrupted")


def _entry(move: pb.Move) -> Entry:
    return Entry(move.demand, move.source, move.destination, move.traffic_class, move.hose)
