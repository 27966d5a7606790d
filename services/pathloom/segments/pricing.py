"""What prices on the pools in each sample prove, and which demands they would move.

Take any prices y >= 0 per Mb/s. A steering of peak U has load_p <= U * rate_p on every row p, so

    U >= (sum of y_p * load_p) / (sum of y_p * rate_p).

The numerator is what all the traffic pays. It is at least what it pays on the IGP's routes, less the
*savings* of the demands on their cheapest lists; with at most K policies, less the K largest savings.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.rules import PathRules
from pathloom.segments.cheapest import Steps
from pathloom.segments.lists import ListSpace
from pathloom.segments.permits import FIXED, Permits
from pathloom.solver.deadline import Deadline

_ROUNDING = 1e-9
# A price below this share of the highest is taken to have only broken ties.
_TIE_BREAKING = 1e-5
# Where demands are priced one by one, those that pay this share of all between them are taken to pay nothing.
_NEGLIGIBLE = 3e-6


@dataclass(frozen=True, eq=False)
class PriceBound:
    samples: Ints  # those of the problem that have rows
    prices: Floats  # per row and Mb/s, scaled so that all capacity costs 1
    paid: float  # with no policy but those that are forced
    forced: int
    savings: Floats  # of the other demands, where they are positive

    def bound(self, policies: int) -> float:
        """On the peak of any steering with at most so many policies."""
        free = max(policies - self.forced, 0)
        return self.paid - float(self.savings.sum() if free >= len(self.savings) else self._saved[free])

    def least_policies(self, peak: float) -> int:
        """That any steering with at most this peak has."""
        return self.forced + int((self.paid - self._saved[:-1] > peak * (1 + 100 * _ROUNDING)).sum())

    @cached_property
    def _saved(self) -> Floats:
        return np.append(0.0, np.cumsum(np.sort(self.savings)[::-1]))


class Pricer:
    """Prices are per row and Mb/s."""

    def __init__(self, space: ListSpace, permits: Permits, deadline: Deadline) -> None:
        self._space = space
        self._permits = permits
        self._deadline = deadline
        self._groups = list(permits.groups(space, np.arange(len(space.source))))

    def on_igp(self, prices: Floats) -> Floats:
        """Per demand, what each Mb/s pays on the IGP's route."""
        space = self._space
        paid = np.zeros(len(space.source))
        for cost, profile in zip(self._by_arc(prices), space.profile.T, strict=True):
            each = space.segment_costs(cost)[space.target, space.source]
            paid += profile * np.where(self._permits.disconnected, 0.0, each)
        return paid

    def price(self, prices: Floats) -> tuple[PriceBound, Floats]:
        """The proof from these prices, and per demand the least that each Mb/s can pay."""
        space = self._space
        forced = self._permits.forced
        on_igp = self.on_igp(prices)
        ceiling = np.where(forced, np.inf, on_igp)
        least = np.where(self._permits.rule == FIXED, on_igp, 0.0)
        wanted = forced | self._worth_pricing(on_igp * space.bandwidth)
        for rules, steps, some in self._alike(np.flatnonzero(wanted), prices):
            cost = space.least_costs(steps, some)
            doubtful = space.problem.limited[some] & (cost < ceiling[some])
            if doubtful.any():
                cost[doubtful] = space.cheapest(rules, steps, some[doubtful], ceiling[some[doubtful]]).bound
            least[some] = np.minimum(cost, ceiling[some])
        scale = 1 / float(prices @ space.line_rate)
        paid = float(prices @ space.existing_load + np.where(forced, least, on_igp) @ space.bandwidth)
        savings = (on_igp - least) * space.bandwidth * scale
        savings = savings[~forced & (savings > 0)]
        return PriceBound(space.samples, prices * scale, paid * scale, int(forced.sum()), savings), least

    def plain(self, proof: PriceBound) -> PriceBound:
        """The proof without the prices that only broke ties, if it is no weaker: it names the bottleneck."""
        worth = proof.prices * self._space.line_rate
        plain = self.price(np.where(worth > _TIE_BREAKING * worth.max(), proof.prices, 0.0))[0]
        budget = self._space.problem.max_policies
        return plain if plain.bound(budget) >= proof.bound(budget) else proof

    def cheapest(self, demands: Ints, prices: Floats) -> tuple[Ints, Ints]:
        """Those of the demands that have a list, and the cheapest of each."""
        listed = [demands[:0]]
        lists = [self._space.igp_lists(demands[:0])]
        for rules, steps, some in self._alike(demands, prices):
            found = self._space.cheapest(rules, steps, some)
            listed.append(some[found.cost < np.inf])
            lists.append(found.lists[found.cost < np.inf])
        return np.concatenate(listed), np.concatenate(lists)

    def _by_arc(self, prices: Floats) -> Floats:
        by_pool = prices.reshape(len(self._space.samples), -1)
        return np.ascontiguousarray(by_pool[:, self._space.arcs.pool])

    def _alike(self, demands: Ints, prices: Floats) -> Iterator[tuple[PathRules, Steps, Ints]]:
        """The demands that have a choice, in sets that one search serves, while there is time."""
        cost = self._by_arc(prices)
        chosen = np.zeros(len(self._space.source), np.bool_)
        chosen[demands] = True
        for rules, everyone in self._groups:
            group = everyone[chosen[everyone]]
            for steps, some in self._space.alike(rules, cost, group):
                if self._deadline.expired:
                    return
                yield rules, steps, group[some]

    def _worth_pricing(self, paid: Floats) -> Bools:
        worth = np.ones(len(paid), np.bool_)
        if len(self._space.samples) > 1 or self._space.problem.failures:
            order = np.argsort(paid)
            worth[order] = np.cumsum(paid[order]) > _NEGLIGIBLE * paid.sum()
        return worth
