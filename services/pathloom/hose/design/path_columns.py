"""Columns of a FlowLp that are whole paths, and their generation."""

import numpy as np

from pathloom.hose.design.cheapest import Costs, cheapest, path_costs
from pathloom.hose.design.flows import Commodities, Flows
from pathloom.network.arrays import Floats, Ints

# A column leads from one state of its commodity to another. These two are the ends.
SOURCE, TARGET = -1, 0


class PathColumns:
    def __init__(self, commodities: Commodities, flows: Flows) -> None:
        self.commodities, self.flows = commodities, flows
        self.leaves, self.enters = np.full(len(flows.owner), SOURCE), np.full(len(flows.owner), TARGET)

    def paths(self, amount: Floats, smallest: float) -> Flows:
        """The paths that carry at least `smallest` times their commodity's widest."""
        return self.flows.carrying(amount).without_slivers(smallest)

    def renewed(self, amount: Floats, prices: Costs, tolerance: float, tries: int) -> "PathColumns":
        """Drop idle, dear paths, and give each commodity up to `tries` that are cheaper than all of its own.

        `tolerance` is how far the price of a path can be trusted.
        """

        def costs(owners: Ints) -> Floats:
            # Most arcs are free: among equals, take few hops.
            return prices(owners) + 0.01 * tolerance

        cost = path_costs(self.commodities, self.flows, costs)
        least = self.flows.least(cost)
        flows = self.flows.carrying(amount).where(
            (amount > 0) | (cost <= least[self.flows.owner] + 10 * tolerance)
        )
        found = flows.where(np.zeros(len(flows.owner), np.bool_))

        def detouring(owners: Ints) -> Floats:
            cost, hops = costs(owners), found.paths.hops
            owner = np.repeat(found.owner, hops)
            inside = (owners[0] <= owner) & (owner <= owners[-1])
            np.add.at(
                cost,
                (owner[inside] - owners[0], found.paths.arcs[inside]),
                np.repeat(found.amount, hops)[inside],
            )
            return cost

        for _ in range(tries):
            new = cheapest(self.commodities, detouring)
            new = new.where(new.amount < least - 0.1 * tolerance)
            # A surcharge that takes away a path's advantage makes the next try find another.
            found = found.joined(new.carrying((least[new.owner] - new.amount) / new.paths.hops))
        return PathColumns(self.commodities, flows.joined(found.carrying(0)))
