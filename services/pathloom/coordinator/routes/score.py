"""Which of two routings is better.

The measures are compared in order, and an earlier one is never traded for a later one. For each priority,
the most important first:

1. traffic of the previous plan that was still flowing;
2. all traffic of the previous plan, so also that whose paths broke;
3. traffic that had its backup and keeps one;
4. all traffic, so also newcomers and increases.

Then, for each priority, the fewest flows that break a constraint or lack protection; then the fewest other
faults; then the least change. Traffic counts as Mb/s times the demand's value.

A change that makes the changeover interrupt flowing traffic is as bad as one that tears it down a little:
it must gain by an earlier measure, or by the first of that traffic's own priority.
"""

from collections.abc import Callable

import numpy as np

from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.interruptions import Interruptions
from pathloom.coordinator.routes.routing import Routing
from pathloom.coordinator.routes.search import DUST
from pathloom.kernels.arrays import Bools, Floats, Ints

FLOWING, EARLIER, BACKED, OFFERED = range(4)
# A demand without bandwidth or value still counts, as this share of the smallest that has some,
_TOKEN = 1e-3
# and no demand as less than this share of the largest, which solvers could not tell from nothing.
_LEAST_TOKEN = 1e-5


class Score:
    def __init__(self, routing: Routing, flowing: Floats) -> None:
        """`flowing` is per demand, in Mb/s, or NEW."""
        instance = routing.instance
        self._routing = routing
        self._token = _token_of(instance.bandwidth)
        value = instance.problem.demands.value
        self.weight = np.maximum(value, _token_of(value))
        amounts = np.column_stack(
            [flowing, instance.table.earlier, np.full(len(flowing), NEW), instance.bandwidth]
        )
        # Per demand and measure, the Mb/s that count.
        self.claims = np.where(amounts == NEW, 0.0, np.maximum(amounts, self._token))
        self._interruptions = Interruptions(routing, np.maximum(flowing, 0.0))
        self.spared = np.zeros(0, np.int64)  # the demands for whose sake the last attempt was undone
        # Per demand, a flowing one that it would have interrupted to gain something, or -1.
        self.yields_to = np.full(len(flowing), -1)

    def hold_backups(self) -> None:
        """From now on, the protection that traffic of the previous plan has is not given up lightly."""
        routing = self._routing
        table = self._routing.instance.table
        flows = routing.active(np.flatnonzero(table.protected & (table.earlier != NEW)))
        demands = routing.flows.demand[flows[routing.exposure(flows) == 0]]
        self.claims[demands, BACKED] = self.claims[demands, EARLIER]

    def gains(self, demands: Ints, carried: Floats, backed: Bools) -> Floats:
        """Per demand that has a flow and per measure, what it is worth to carry this much of it."""
        counted = np.minimum(np.maximum(carried, self._token)[:, None], self.claims[demands])
        counted[:, BACKED] *= backed
        return counted * self.weight[demands, None]

    def share_of(self, flows: Ints) -> Floats:
        """Per flow, how much its faults count: in full, unless it is part of a split."""
        routing = self._routing
        demands = routing.flows.demand[flows]
        sizes = routing.flows.bandwidth[flows]
        splits = routing.instance.table.splits[demands]
        return np.divide(sizes, routing.instance.bandwidth[demands], out=np.ones(len(flows)), where=splits)

    def measures(self, demands: Ints) -> Floats:
        """Of these demands, which are in order, as they are routed now. More is better."""
        routing = self._routing
        priorities, level = np.unique(routing.instance.priority[demands], return_inverse=True)
        flows = routing.active(demands)
        owner = demands.searchsorted(routing.flows.demand[flows])
        exposed = np.bincount(owner, routing.exposure(flows), len(demands))
        gains = self.gains(demands, routing.ledger.carried[demands], exposed == 0)
        gains[np.bincount(owner, minlength=len(demands)) == 0] = 0.0
        by_level = np.zeros((len(priorities), gains.shape[1]))
        np.add.at(by_level, level, gains)
        share = self.share_of(flows)
        faults = [share @ routing.lesser_faults(flows), share @ routing.flows.change[flows]]
        return np.concatenate(
            [by_level.ravel(), -np.bincount(level, exposed, len(priorities)), np.negative(faults)]
        )

    def attempt(self, demands: Ints, change: Callable[[], object]) -> int:
        """Make a change to these demands, which are in order, and undo it if it is for the worse.

        Returns 1 if it was for the better, 0 if it made no difference, and -1 if it was undone.
        """
        routing = self._routing
        flows = routing.active(demands)
        before = self.measures(demands)
        carried = routing.ledger.carried[demands]
        change()
        after = self.measures(demands)
        verdict = compare(after, before)
        self.spared = demands[:0] if verdict < 0 else self._needlessly_hit(demands, flows, before, after)
        if len(self.spared):
            self.yields_to[demands[routing.ledger.carried[demands] > carried]] = self.spared[0]
            verdict = -1
        if verdict < 0:
            routing.restore(demands, flows)
        return verdict

    def _needlessly_hit(self, demands: Ints, old_flows: Ints, before: Floats, after: Floats) -> Ints:
        """The demands that a change newly interrupts, if nothing that outranks them gains by it."""
        routing = self._routing
        priority = self._routing.instance.priority
        if not self.claims[:, FLOWING].any() or not len(hit := self._interruptions.of(routing.active())):
            return demands[:0]
        others = np.setdiff1d(routing.active(), routing.active(demands))
        hit = np.setdiff1d(hit, self._interruptions.of(np.concatenate([others, old_flows])))
        if not len(hit):
            return hit
        levels = np.unique(priority[demands])
        level = priority[hit].min()
        outranking = self.claims.shape[1] * levels.searchsorted(level) + (level in levels)
        gains = compare(after[:outranking], before[:outranking]) > 0
        return hit[:0] if gains else hit[priority[hit] == level]


def compare(ours: Floats, theirs: Floats) -> int:
    """1 if our measures are the better, -1 if theirs are, and 0 if they differ only by rounding."""
    differs = np.flatnonzero(np.abs(ours - theirs) > 2 * DUST * np.maximum(np.abs(ours), np.abs(theirs)))
    return int(np.sign(ours - theirs)[differs[0]]) if len(differs) else 0


def _token_of(amounts: Floats) -> float:
    if not amounts.any():
        return 1.0
    return float(max(_TOKEN * amounts[amounts > 0].min(), _LEAST_TOKEN * amounts.max()))
