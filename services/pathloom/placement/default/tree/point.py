"""An optimum of the linear program over the paths found so far."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.paths import Paths
from pathloom.placement.columns import PathColumns, Usage
from pathloom.placement.pricing import DemandPrices

WHOLE = 1e-6  # a share this close to 0 or 1 is taken for it


class Reservations(NamedTuple):
    """The share of each demand on each resource, where it is not zero; sorted by resource."""

    resource: Ints
    demand: Ints
    share: Floats


@dataclass(frozen=True, eq=False)
class Point:
    """All in the problem's units."""

    value: float
    exceeds: bool  # whether it exceeds some row, and pays the penalty
    columns: PathColumns  # the first are the key paths, in the demands' order
    shares: Floats  # per column
    prices: Floats  # per resource, from its capacity row
    demand_prices: DemandPrices  # from the other rows
    worth: float  # of all the rows' limits, at both kinds of prices
    savings: Floats  # per demand, how much less than on its key path it pays

    @property
    def paid(self) -> Floats:
        """Per demand, what its cheapest column costs at both kinds of prices."""
        return _on_key_paths(self.columns.usage, self.prices, self.demand_prices) - self.savings

    @cached_property
    def load(self) -> Floats:
        return self.columns.usage.load(len(self.prices), self.shares)

    @cached_property
    def reservations(self) -> Reservations:
        usage = self.columns.usage
        count = len(self.savings)
        column = usage.column
        used = self.shares[column] > WHOLE
        column = column[used]
        pairs, pair = np.unique(
            usage.resource[used] * count + self.columns.owner[column], return_inverse=True
        )
        return Reservations(
            pairs // count, pairs % count, np.bincount(pair, self.shares[column]).astype(np.float64)
        )

    def best_by(self, score: Floats) -> Paths:
        """Each demand's path with the highest score, per column, among those that have a share."""
        used = np.flatnonzero(self.shares > WHOLE)
        used = used[np.argsort(score[used], kind="stable")]
        chosen = np.empty(len(self.savings), np.int64)
        chosen[self.columns.owner[used]] = used
        return self.columns.paths.take(chosen)


@kernel
def _on_key_paths(usage: Usage, prices: Floats, extra: DemandPrices) -> Floats:
    """Per demand k, the cost of column k at both kinds of prices."""
    totals = usage.cost[: len(extra.charge)].copy()
    last_user = np.full(len(prices), -1)
    for demand in range(len(totals)):
        for entry in range(usage.start[demand], usage.start[demand + 1]):
            totals[demand] += prices[usage.resource[entry]] * usage.amount[entry]
            last_user[usage.resource[entry]] = demand
        for i, resource in enumerate(extra.resource):
            if last_user[resource] == demand:
                totals[demand] += extra.charge[demand, i]
    return totals
