"""The pair of paths that shares the fewest failures.

Failures that cut a demand off are shared by every pair, and a pair that shares nothing else is the best.
Where a search finds none (SRLGs and hop or delay limits make this NP-hard), a small MIP decides.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pathloom.network.arrays import Floats, Ints
from pathloom.restoration.columns import Pair
from pathloom.restoration.instance import IGNORED, Topology, Trip, path_avoiding, risks_of
from pathloom.restoration.pricing import cheapest_pair
from pathloom.restoration.task import Path
from pathloom.routing.kernel import kernel
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model

_EFFORT = 2000
_NONE = np.empty(0, np.int64)


@dataclass(frozen=True)
class Diversity:
    pair: Pair  # twice the same path if there is no other
    cutting: list[int]  # the failures that every permitted path meets
    proved: bool  # no pair shares fewer; without `may_share`, that all pairs share something if this does


def most_diverse(
    topology: Topology, trip: Trip, anchor: Path | None, may_share: bool, deadline: Deadline
) -> Diversity | None:
    """None if there is no path at all. With an `anchor`, that is the working path."""
    hops = np.ones(len(trip.barrier))
    length, shortest = path_avoiding(topology, trip, hops.copy(), _NONE)
    if length == math.inf:
        return None
    cutting = _cutting(topology, trip, shortest)
    lenient = trip._replace(excused=trip.excused.copy())
    lenient.excused[cutting] = True
    working = shortest if anchor is None else np.array(anchor)
    length, backup = path_avoiding(
        topology, lenient, hops.copy(), risks_of(topology, working, lenient.excused)
    )
    exhausted = anchor is not None
    if length == math.inf and anchor is None:
        bound, found, backup = cheapest_pair(
            topology, lenient, IGNORED, hops, np.empty((0, 0)), 0 * hops, math.inf, _EFFORT
        )
        working, exhausted = found if len(backup) else working, bound == math.inf
    proved = True
    if not len(backup):
        backup = working
        if may_share or not (exhausted or len(cutting)):
            working, backup, proved = _by_mip(topology, lenient, working, anchor is not None, deadline)
    return Diversity((tuple(working.tolist()), tuple(backup.tolist())), cutting.tolist(), proved)


@kernel
def _cutting(topology: Topology, trip: Trip, path: Ints) -> Ints:
    failures, count = risks_of(topology, path, trip.excused), 0
    for i in range(len(failures)):
        if path_avoiding(topology, trip, np.ones(len(trip.barrier)), failures[i : i + 1])[0] == np.inf:
            failures[count] = failures[i]
            count += 1
    return failures[:count]


def _by_mip(
    topology: Topology, trip: Trip, fallback: Ints, anchored: bool, deadline: Deadline
) -> tuple[Ints, Ints, bool]:
    """Two unit flows, a flag per flow and failure that it meets, and a cost for each failure with both."""
    arcs, failure_count = topology.arcs, len(trip.excused)
    arc_count, node_count = len(arcs.tail), len(topology.node_failure)
    each = sparse.eye_array(arc_count, format="csr")
    nodes, failures = (
        sparse.eye_array(node_count, format="csr"),
        sparse.eye_array(failure_count, format="csr"),
    )
    supply = (np.arange(node_count) == trip.source) * 1.0 - (np.arange(node_count) == trip.target)
    meets = sparse.hstack(
        (
            each[topology.broken],
            -failures[np.repeat(np.arange(failure_count), np.diff(topology.broken_start))],
        )
    )
    limits = sparse.csr_array(np.vstack((np.ones(arc_count), topology.delay)))
    per_flow = sparse.vstack(
        (_padded((nodes[arcs.tail] - nodes[arcs.head]).T, meets), _padded(limits, meets), meets)
    )
    upper = np.concatenate(
        (supply, [min(trip.max_hops, node_count), trip.max_delay], np.zeros(meets.shape[0]))
    )
    lower = np.concatenate((supply, np.full(2 + meets.shape[0], -math.inf)))

    model, flows, flags = Model(), [], []
    for role in range(2):
        usable = np.isin(np.arange(arc_count), fallback) if anchored and role == 0 else trip.barrier == 0
        flows.append(model.add_columns(np.zeros(arc_count), 0.0, usable, integer=True))
        flags.append(model.add_columns(np.zeros(failure_count), 0.0, 1.0))
    model.add_rows(np.tile(lower, 2), np.tile(upper, 2), sparse.block_diag((per_flow, per_flow)))
    shared = model.add_columns(~trip.excused, 0.0, 1.0, integer=True)
    every = sparse.eye_array(model.column_count, format="csr")
    model.add_rows(-math.inf, 1.0, every[flags[0]] + every[flags[1]] - every[shared])
    solution = model.solve(deadline)
    if solution.values is None:
        return fallback, fallback, False
    found = [_path_within(topology, trip, solution.values[flow]) for flow in flows]
    if not all(map(len, found)):
        return fallback, fallback, False
    return found[0], found[1], solution.ending is Ending.OPTIMAL


def _padded(rows: sparse.sparray, like: sparse.sparray) -> sparse.sparray:
    return sparse.hstack((rows, sparse.csr_array((rows.shape[0], like.shape[1] - rows.shape[1]))))


def _path_within(topology: Topology, trip: Trip, flow: Floats) -> Ints:
    """A flow may hold cycles, which only add risks."""
    return path_avoiding(topology, trip, np.where(flow > 0.5, 1.0, np.inf), _NONE)[1]
