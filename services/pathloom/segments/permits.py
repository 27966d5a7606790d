"""The rules that each demand is held to, and a first steering that keeps them all.

A demand is held to the strictest tier of rules that some list obeys. One that no list permits stays on
the IGP, which would forward its traffic anyway.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pathloom.kernels.arrays import Bools, Ints
from pathloom.network.rules import PathRules
from pathloom.problems.segments.tiers import tiers
from pathloom.routing.segments.messages import ListCodec
from pathloom.segments.lists import ListSpace
from pathloom.v1 import segments_pb2 as pb

FIXED = -1


@dataclass(frozen=True, eq=False)
class Permits:
    """Arrays are per demand."""

    rules: list[PathRules]
    rule: Ints  # a position in `rules`, or FIXED for a demand that stays on the IGP
    first: Ints  # a permitted list: the IGP's route if that is one
    forced: Bools  # whether it needs a policy
    disconnected: Bools
    unmet: Bools  # whether it is fixed on a route that breaks its constraints
    undecided: Bools  # whether a search for its list was given up

    def groups(self, space: ListSpace, demands: Ints) -> Iterator[tuple[PathRules, Ints]]:
        """Each set of rules, with the positions in `demands` of those held to it, sorted by target."""
        order = np.lexsort((space.target[demands], self.rule[demands]))
        for group in np.split(order, np.flatnonzero(np.diff(self.rule[demands[order]])) + 1):
            if len(group) and (rule := self.rule[demands[group[0]]]) != FIXED:
                yield self.rules[rule], group


def find_permits(space: ListSpace) -> Permits:
    """From here on, `space` holds the demands that need no policy to the limit on stretch."""
    problem = space.problem
    everyone = np.arange(len(space.source))
    permits = Permits(
        rules=[],
        rule=np.full(len(everyone), FIXED),
        first=space.igp_lists(everyone),
        forced=np.zeros(len(everyone), np.bool_),
        disconnected=space.table.distance[space.target, space.source] == np.inf,
        unmet=np.zeros(len(everyone), np.bool_),
        undecided=np.zeros(len(everyone), np.bool_),
    )
    permits.unmet[:] = ~permits.disconnected & (space.source != space.target)
    for tier in tiers(problem, space.igp_arcs):
        for rules, group in tier(np.flatnonzero(permits.unmet)):
            _hold_to(space, permits, rules, group[np.argsort(space.target[group], kind="stable")])
    if problem.max_stretch < np.inf and len(everyone):
        on_igp = space.lengths.worst_delay[space.target, space.source]
        space.max_length = problem.max_length(on_igp, permits.forced)
    return permits


def installed_lists(space: ListSpace, permits: Permits, previous: dict[str, pb.Policy]) -> tuple[Ints, Bools]:
    """Per demand, its previous list or the IGP's route; and whether that can stay."""
    problem = space.problem
    everyone = np.arange(len(space.source))
    codec = ListCodec(problem.sids)
    lists = space.igp_lists(everyone)
    readable = np.ones(len(everyone), np.bool_)
    for name, policy in previous.items():
        if (demand := problem.demands.index.get(name)) is None:
            continue
        segments = codec.read(space.source[demand], policy.segments) or []
        ends = [space.source[demand], *map(codec.end, segments)]
        # Steering never writes a segment that leads nowhere, or one after the target.
        sound = ends[-1] == space.target[demand] and ends.count(ends[-1]) == 1 and np.diff(ends).all()
        readable[demand] = sound and 0 < len(segments) <= problem.max_segments
        if readable[demand]:
            lists[demand, : len(segments)] = segments
    stays = np.zeros(len(everyone), np.bool_)
    for rules, group in permits.groups(space, everyone):
        stays[group] = space.permitted(rules, group, lists[group])
    return lists, stays & readable


def _hold_to(space: ListSpace, permits: Permits, rules: PathRules, group: Ints) -> None:
    kept = space.permitted(rules, group, permits.first[group])
    refused = np.flatnonzero(~kept)
    for steps, some in space.alike(rules, space.problem.length[None], group[refused]):
        others = group[refused[some]]
        found = space.cheapest(rules, steps, others)
        listed = found.cost < np.inf
        permits.first[others[listed]] = found.lists[listed]
        permits.forced[others[listed]] = True
        permits.undecided[others] |= ~listed & (found.bound < np.inf)
        kept[refused[some]] = listed
    permits.rule[group[kept]] = len(permits.rules)
    permits.unmet[group[kept]] = False
    permits.rules.append(rules)
