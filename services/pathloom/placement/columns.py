"""Paths as the columns of a program: what each costs, and what it takes of each resource."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints, group_by
from pathloom.kernels.decorator import kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.paths import Paths
from pathloom.placement.paths import is_move
from pathloom.placement.problem import PathPacking


class Usage(NamedTuple):
    """Column i has `cost[i]`, and takes `amount[j]` of `resource[j]` for j in `start[i]:start[i + 1]`."""

    cost: Floats
    start: Ints
    resource: Ints
    amount: Floats

    @property
    def column(self) -> Ints:
        """Per entry, the column that it belongs to."""
        return np.repeat(np.arange(len(self.cost)), np.diff(self.start))

    def load(self, resource_count: int, shares: Floats | None = None) -> Floats:
        """Per resource, what the columns take: each of them whole, or at its share."""
        taken = self.amount if shares is None else self.amount * np.repeat(shares, np.diff(self.start))
        return np.bincount(self.resource, taken, resource_count).astype(np.float64)

    def charges(self, prices: Floats) -> Floats:
        """Per column, what its resources are worth at these prices."""
        return _charges(self, prices)


class PathColumns(NamedTuple):
    """Paths, each with the demand that it would carry."""

    owner: Ints
    paths: Paths
    usage: Usage

    @staticmethod
    def of(problem: PathPacking, owner: Ints, paths: Paths) -> "PathColumns":
        return PathColumns(owner, paths, _usage(problem, owner, paths))

    def extended(self, more: "PathColumns") -> "PathColumns":
        later = more.usage._replace(start=more.usage.start[1:] + self.usage.start[-1])
        usage = Usage._make(map(np.concatenate, zip(self.usage, later, strict=True)))
        return PathColumns(np.concatenate((self.owner, more.owner)), self.paths.joined(more.paths), usage)

    def users(self, resource_count: int) -> Ragged:
        """Per resource, the owners of the columns that take it."""
        start, entries = group_by(self.usage.resource, resource_count)
        return Ragged(start, self.owner[self.usage.column[entries]])


def usage_of(problem: PathPacking, paths: Paths) -> Usage:
    """Of one path for each demand."""
    return _usage(problem, problem.everyone, paths)


def room_left(problem: PathPacking, paths: Paths) -> Floats:
    """Per resource, with one path for each demand; negative where they overload it."""
    return problem.room - usage_of(problem, paths).load(len(problem.room))


@kernel
def _usage(problem: PathPacking, owners: Ints, paths: Paths) -> Usage:
    """Of path i when it carries the demand `owners[i]`."""
    pool = problem.arcs.pool
    arc_cost = problem.cost
    cost = np.empty(len(owners))
    start = np.zeros(len(owners) + 1, np.int64)
    resource = np.empty(len(paths.arcs) + len(owners), np.int64)
    amount = np.empty(len(resource))
    used = 0
    for i, demand in enumerate(owners):
        path = paths.arcs[paths.start[i] : paths.start[i + 1]]
        bandwidth = problem.bandwidth[demand]
        length = 0.0
        for arc in path:
            length += arc_cost[arc]
            resource[used] = pool[arc]
            amount[used] = bandwidth
            used += 1
        cost[i] = bandwidth * length if len(path) else problem.drop_cost[demand]
        if problem.routed[demand] and is_move(problem.routed, problem.current, demand, path):
            cost[i] += problem.move_cost
            resource[used] = len(problem.room) - 1
            amount[used] = 1.0
            used += 1
        start[i + 1] = used
    return Usage(cost, start, resource[:used], amount[:used])


@kernel
def _charges(usage: Usage, prices: Floats) -> Floats:
    """Per column. `prices` are per resource."""
    totals = np.empty(len(usage.cost))
    for column in range(len(totals)):
        total = 0.0
        for entry in range(usage.start[column], usage.start[column + 1]):
            total += prices[usage.resource[entry]] * usage.amount[entry]
        totals[column] = total
    return totals
