"""Why a demand cannot be carried, even alone: the first requirement without which it could be."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Ints
from pathloom.network.failures import describe_risk
from pathloom.network.rules import HOPS
from pathloom.problems.restoration.request import RestorationProblem
from pathloom.restoration.pairs.diversity import Diversity
from pathloom.restoration.pairs.instance import UNREACHABLE, Instance
from pathloom.restoration.pairs.pairs import Pairs
from pathloom.routing.causes import explain_cause, megabits
from pathloom.v1 import network_pb2 as pb

_MOST_NAMED = 3

Finder = Callable[[Instance, Ints], Diversity]


class Refusal(NamedTuple):
    cause: pb.Cause.ValueType
    explanation: str


OUT_OF_TIME = Refusal(pb.CAUSE_TIME_LIMIT, "time ran out before it was tried")
CROWDED_OUT = Refusal(pb.CAUSE_CONGESTION, "other demands leave no room for both its paths")


def explain_refusals(
    problem: RestorationProblem, instance: Instance, found: Diversity, find: Finder, *, listed: bool
) -> dict[int, Refusal]:
    """For demands that are proved to have no pair. `find` searches as `found` was searched for."""
    owners = found.pairs.owner
    demands = instance.demands
    unlimited = instance.changed(max_length=math.inf)
    rows = np.flatnonzero((demands["max_length"][owners] < math.inf) & (not problem.lift_stretch))
    any_length = found.overlaid(rows, find(unlimited, owners[rows]))
    too_wide = demands["bandwidth"][owners] > instance.arcs["width"].min(initial=math.inf)
    rows = np.flatnonzero(too_wide & ~any_length.has_pair)
    any_width = any_length.overlaid(rows, find(unlimited.changed(bandwidth=0), owners[rows]))
    connected = instance.ahead[demands["row"][owners], HOPS, demands["source"][owners]] < UNREACHABLE

    paths = "candidate paths" if listed else "permitted paths"
    columns = (
        owners,
        any_length.proved & any_width.proved,
        any_length.has_pair,
        any_length.has_path,
        any_width.has_pair,
        any_width.has_path,
        connected,
    )
    refusals = {}
    for row, facts in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        owner, proved, long_pair, wide_path, narrow_pair, narrow_path, joined = facts
        size = megabits(problem.demands.bandwidth[owner])
        if long_pair:
            within = f"within {problem.max_stretch:g} times the length of its shortest pair"
            refusal = Refusal(pb.CAUSE_CONSTRAINTS, f"it has no pair of {paths} {within}")
        elif not proved:
            refusal = OUT_OF_TIME
        elif narrow_path and not wide_path:
            what = (
                "its pinned working path has no" if demands["anchored"][owner] else f"none of its {paths} has"
            )
            refusal = Refusal(pb.CAUSE_OVERSIZED, f"{what} room for {size}")
        elif narrow_pair:
            refusal = Refusal(pb.CAUSE_OVERSIZED, f"no two disjoint {paths} have room for {size}")
        elif narrow_path:
            why = _why_unprotectable(problem, owner, any_width.cutting.row(row), listed)
            refusal = Refusal(pb.CAUSE_UNPROTECTABLE, why)
        elif joined and listed:
            refusal = Refusal(pb.CAUSE_CONSTRAINTS, "it has no candidate path that meets its constraints")
        else:
            cause = pb.CAUSE_CONSTRAINTS if joined else pb.CAUSE_DISCONNECTED
            refusal = Refusal(cause, explain_cause(problem.graph, problem.demands, owner, cause))
        refusals[owner] = refusal
    return refusals


def too_narrow_for_both(problem: RestorationProblem, instance: Instance, pairs: Pairs) -> dict[int, Refusal]:
    """The demands of which every one of these pairs crosses an arc twice that has room for only once."""

    def crossings(role: int) -> Ints:
        paths = (pairs.working, pairs.backup)[role]
        rows = np.repeat(np.arange(pairs.size), paths.hops)
        narrow = instance.arcs["width"][paths.arcs] < 2 * problem.demands.bandwidth[pairs.owner[rows]]
        return rows[narrow] * len(instance.arcs) + paths.arcs[narrow]

    rows, arcs = np.divmod(np.intersect1d(crossings(0), crossings(1)), max(len(instance.arcs), 1))
    stuck = ~np.isin(pairs.owner[rows], np.delete(pairs.owner, rows))
    pools = (problem.graph.describe_pool(pool) for pool in instance.arcs["pool"][arcs[stuck]].tolist())
    return {
        owner: Refusal(pb.CAUSE_OVERSIZED, f"{pool} is too narrow to carry both its paths")
        for owner, pool in zip(pairs.owner[rows[stuck]].tolist(), pools, strict=True)
    }


def _why_unprotectable(problem: RestorationProblem, owner: int, cutting: Ints, listed: bool) -> str:
    names = [describe_risk(problem.failures.risks[failure]) for failure in sorted(cutting.tolist())]
    rest = len(names) - _MOST_NAMED
    named = ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")
    if listed:
        return f"no two of its candidate paths are disjoint: the best share {named}"
    if names:
        return f"every permitted path depends on {named}"
    if problem.pins.anchored[owner]:
        return "every permitted backup can fail together with its pinned working path"
    return "any two permitted paths can fail together, though no one failure cuts it off"
