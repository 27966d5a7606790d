"""Least costs over the paths that have room for their demand."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.paths import Paths
from pathloom.verify.distances import cost_matrix, least_costs_within, pair_distances

_AS_CHEAP = 1 + 1e-12


class Least(NamedTuple):
    """Per demand."""

    cost: Floats  # no permitted path with room costs less; infinite if there is none
    exact: Bools  # false where a search through waypoints gave up


def least_wide_costs(
    graph: Graph, demands: Demands, cost: Floats, room: Floats, hints: Paths | None = None
) -> Least:
    """`cost` is per arc, and `room` per pool.

    `hints` has a permitted path for each demand, or an empty one. Where that is as cheap as any path
    at all, it spares the search within the demand's constraints. A bad hint can only lower a result.
    """
    arc_room = room[graph.arcs.pool]

    def any_path(group: Ints, usable: Bools) -> Least:
        lengths = np.where(usable, cost, np.inf)
        found = _distances(graph, lengths, demands.source[group], demands.target[group])
        return Least(found, np.ones(len(group), np.bool_))

    def permitted_path(group: Ints, usable: Bools) -> Least:
        return Least(*least_costs_within(graph, demands.take(group), np.where(usable, cost, np.inf)))

    least = Least(np.empty(len(demands)), np.ones(len(demands), np.bool_))
    _by_width(np.arange(len(demands)), demands.bandwidth, arc_room, any_path, least)
    constrained = ((demands.rule > 0) | (demands.max_length < np.inf)) & (least.cost < np.inf)
    if hints is not None and constrained.any():
        constrained &= wide_path_costs(graph, hints, demands.bandwidth, cost, room) > _AS_CHEAP * least.cost
    _by_width(np.flatnonzero(constrained), demands.bandwidth, arc_room, permitted_path, least)
    return least


def has_wide_path(graph: Graph, demands: Demands, room: Floats) -> tuple[Bools, Bools]:
    """Per demand, whether a permitted path surely has room for it, and whether surely none has."""
    least = least_wide_costs(graph, demands, np.zeros(graph.arc_count), room)
    return (least.cost < np.inf) & least.exact, least.cost == np.inf


def without_constraints(demands: Demands) -> Demands:
    return replace(demands, rule=np.zeros(len(demands), np.int64), max_length=np.full(len(demands), np.inf))


def wide_path_costs(graph: Graph, paths: Paths, bandwidth: Floats, cost: Floats, room: Floats) -> Floats:
    """Per path, its cost; infinite if it is empty or has no room for its bandwidth."""
    owner = np.repeat(np.arange(paths.size), paths.hops)
    per_hop = np.where(room[graph.arcs.pool[paths.arcs]] >= bandwidth[owner], cost[paths.arcs], np.inf)
    return np.where(paths.hops > 0, np.bincount(owner, per_hop, paths.size), np.inf)


def _by_width(
    demands: Ints, bandwidth: Floats, arc_room: Floats, measure: Callable[[Ints, Bools], Least], least: Least
) -> None:
    """Fill `least` for these demands, with few calls of `measure(demands, usable arcs)`.

    A cost can only rise as arcs close. So where it is the same with the arcs of a group's smallest
    demand and with those of its largest, it is known. The rest are split in two by size.
    """
    widths = np.unique(arc_room)
    closed_widths = np.searchsorted(widths, bandwidth)
    groups = [demands]
    while groups:
        if not len(group := groups.pop()):
            continue
        fewest = closed_widths[group].min()
        least.cost[group], least.exact[group] = measure(group, arc_room >= bandwidth[group].min())
        group = group[(closed_widths[group] > fewest) & (least.cost[group] < np.inf)]
        if not len(group):
            continue
        narrowest = measure(group, arc_room >= bandwidth[group].max())
        is_largest = closed_widths[group] == closed_widths[group].max()
        known = is_largest | (narrowest.exact & (narrowest.cost == least.cost[group]))
        least.cost[group[known]] = narrowest.cost[known]
        least.exact[group[known]] = narrowest.exact[known]
        rest = group[~known]
        groups += np.array_split(rest[np.argsort(bandwidth[rest], kind="stable")], 2)


def _distances(graph: Graph, lengths: Floats, sources: Ints, targets: Ints) -> Floats:
    """Sources that reach one another for nothing share one search: often few arcs have a price."""
    if (lengths == 0).any():
        component = connected_components(
            cost_matrix(graph, np.where(lengths == 0, 1.0, np.inf)), connection="strong"
        )[1]
        member = np.empty(graph.node_count, np.int64)
        member[component] = np.arange(graph.node_count)
        sources = member[component[sources]]
    return pair_distances(graph, lengths, sources, targets)
