"""The three objectives: the costs that lead to each, and the bound that a set of prices proves.

Prices y >= 0 on the pools relax the limits r, so that each supply, of size d, takes its cheapest path.
With dist(c) the least cost of a path under the arc costs c:

    most value      no routing carries more than   y.r + sum of d max(value - dist(y), 0)
    least metric    none costs less than           sum of d dist(metric + y) - y.r
    least peak      none has a peak t with         sum of d dist(y)  >  y . min(r, t line rate - load)

Any such prices give a valid bound, and the optimal ones close the gap.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.labels.commodities import Costs, Flows
from pathloom.labels.problem import ALLOWANCE, Problem
from pathloom.problems.labels.requests import CANCELLATION

# In the blend of all objectives, a typical path's metric weighs this much against the least gain.
_METRIC_WEIGHT = 0.01
# There, each priority gains this much more than the next, as far as the range of gains allows.
_PRIORITY_STEP = 100.0
_GAIN_RANGE = 1e8
_CLOSED = 1e-9  # a relative gap that no further prices are tried for
# The multiples of an earlier level's prices that are tried; from some multiple on, the gap closes.
_MULTIPLES = [0.0, *(4.0 ** np.arange(16))]
# Short of the least peak, prices below these shares of the highest are mostly the metric's.
_SMALL_PRICES = (0.01, 0.05, 0.2)


class Proof(NamedTuple):
    prices: Floats
    weights: tuple[float, ...] = ()  # for most value: of each class up to the one that is bounded


@dataclass
class Evidence:
    """The prices found so far."""

    blended: list[Floats] = field(default_factory=list)
    levels: list[Floats] = field(default_factory=list)  # per level; the last may be short of its optimum


class Verdict(NamedTuple):
    objective: float | None  # None if the flows leave out traffic that they must carry
    bound: float | None  # None if it is proved that not everything fits
    proofs: list[Proof]


class Goal(ABC):
    """`levels` are minimised in turn, each among the optima of those before. `blend` is close to that."""

    blend: Costs
    levels: list[Costs]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._free_arcs = np.zeros(problem.graph.arc_count)
        self._no_gain = np.zeros_like(problem.commodities.size)
        self._least_metric = Costs(problem.graph.metric / problem.metric_unit, self._no_gain, 0.0)
        # Where everything fits, this is all that is left to minimise.
        self.shortest = Costs(self._least_metric.arc * _METRIC_WEIGHT, np.ones_like(self._no_gain), 0.0)

    @abstractmethod
    def judge(self, flows: Flows, evidence: Evidence) -> Verdict:
        """The flows must keep to the problem's limits."""

    def carries_all(self, flows: Flows) -> bool:
        return bool((flows.carried >= self.problem.commodities.size).all())

    def _priced_demand(self, prices: Floats) -> float:
        return self.problem.weighted_distance(prices[self.problem.graph.arcs.pool])

    def _refutation(self, candidates: Iterable[Floats]) -> Verdict | None:
        """Not everything fits if, at some prices, the cheapest paths cost more than all the capacity."""
        for prices in (np.maximum(candidate, 0.0) for candidate in candidates):
            if self._priced_demand(prices) > (1 + ALLOWANCE / 2) * (prices @ self.problem.limit):
                return Verdict(None, None, [Proof(prices)])
        return None


class MostValue(Goal):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        commodities = problem.commodities
        # A class's rank is its place among the classes, and its unit is its highest value.
        classes, self._rank = np.unique(commodities.traffic_class[commodities.owner], return_inverse=True)
        self._units = np.zeros(len(classes))
        np.maximum.at(self._units, self._rank, commodities.value)
        self._units[self._units == 0] = 1
        self._asked = np.bincount(self._rank, commodities.size * commodities.value, len(classes))
        worth = commodities.value / self._units[self._rank]
        gains = [np.where(self._rank == rank, worth, 0.0) for rank in range(len(classes))]
        if (worth < 1).any():
            # Traffic of no value is still carried where there is room.
            gains.append(np.ones_like(worth))
        self.levels = [*(Costs(self._free_arcs, gain, 0.0) for gain in gains), self._least_metric]
        step = min(_PRIORITY_STEP, _GAIN_RANGE ** (1 / max(len(classes) - 1, 1)))
        self._class_gain = 1 / step ** np.arange(len(classes))
        gain = np.maximum(worth * self._class_gain[self._rank], 1 / _GAIN_RANGE)
        self.blend = Costs(self._least_metric.arc * _METRIC_WEIGHT * gain.min(initial=1), gain, 0.0)

    def judge(self, flows: Flows, evidence: Evidence) -> Verdict:
        """Each class is bounded among the routings that give the earlier ones what these flows do."""
        value = self.problem.commodities.value
        achieved = np.bincount(self._rank, flows.carried * value, len(self._units)).astype(np.float64)
        # The prices and weights under which the optima of the earlier classes are the only ones.
        earlier = Proof(np.zeros(self.problem.graph.pool_count))
        total = 0.0
        proofs = []
        for rank in range(len(self._units)):
            bound, proof, multiple = self._best_proof(rank, earlier, evidence, achieved)
            total += max(bound, achieved[rank])
            proofs.append(proof)
            if rank < len(evidence.levels):
                earlier = self._combined(rank, earlier, evidence, max(2 * multiple, 1.0))
        return Verdict(float(achieved.sum()), total, proofs)

    def _best_proof(
        self, rank: int, earlier: Proof, evidence: Evidence, achieved: Floats
    ) -> tuple[float, Proof, float]:
        """The least bound on the class, its proof, and the multiple of the earlier prices in that."""
        best = np.inf, earlier, 0.0
        for multiple, candidate in self._candidates(rank, earlier, evidence):
            proof = candidate._replace(prices=np.maximum(candidate.prices, 0.0))
            if (bound := self._bound(proof, achieved)) < best[0]:
                best = bound, proof, multiple
            if bound <= achieved[rank] + _CLOSED * (achieved[rank] + achieved.sum()):
                break
        return best

    def _candidates(self, rank: int, earlier: Proof, evidence: Evidence) -> Iterator[tuple[float, Proof]]:
        alone = (*[0.0] * rank, 1.0)
        if rank < len(evidence.levels):
            for multiple in _MULTIPLES if rank else [0.0]:
                yield multiple, self._combined(rank, earlier, evidence, multiple)
        yield 1.0, Proof(np.zeros_like(earlier.prices), alone)
        for prices in evidence.blended:
            yield 1.0, Proof(prices * self._units[rank] / self._class_gain[rank], alone)

    def _combined(self, rank: int, earlier: Proof, evidence: Evidence, multiple: float) -> Proof:
        """The class's own prices, plus the earlier ones scaled to `multiple` times its own top gain."""
        top = (np.array(earlier.weights) * self._units[:rank]).max(initial=0)
        weight = multiple * self._units[rank] / top if top else 0.0
        prices = evidence.levels[rank] * self._units[rank] + weight * earlier.prices
        return Proof(prices, (*(weight * each for each in earlier.weights), 1.0))

    def _bound(self, proof: Proof, achieved: Floats) -> float:
        """On the weighted sum of the classes' values, less what the earlier ones achieve of it."""
        problem = self.problem
        rank = len(proof.weights) - 1
        weights = np.zeros(len(achieved))
        weights[: rank + 1] = proof.weights
        profit = weights[self._rank] * problem.commodities.value
        if proof.prices.any():
            profit -= problem.distances(proof.prices[problem.graph.arcs.pool])
        relaxed = proof.prices @ problem.limit + problem.commodities.size @ np.maximum(profit, 0.0)
        # Twice the checker's margin, so that its own rounding cannot put its bound above this one.
        margin = 2 * CANCELLATION * self._asked[:rank]
        return float(relaxed - weights[:rank] @ (achieved[:rank] - margin))


class LeastMetric(Goal):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.levels = [self.shortest._replace(arc=self._free_arcs), self._least_metric]
        self.blend = self.shortest

    def judge(self, flows: Flows, evidence: Evidence) -> Verdict:
        problem = self.problem
        objective = problem.total_metric(flows) if self.carries_all(flows) else None
        if objective is None and (refuted := self._refutation([*evidence.levels[:1], *evidence.blended])):
            return refuted
        candidates = [prices / _METRIC_WEIGHT for prices in reversed(evidence.blended)]
        if len(evidence.levels) == 2:
            candidates += [evidence.levels[1] + multiple * evidence.levels[0] for multiple in _MULTIPLES]
        best = Verdict(objective, -np.inf, [])
        greatest = -np.inf
        for candidate in [*candidates, np.zeros(problem.graph.pool_count)]:
            prices = np.maximum(candidate, 0.0) * problem.metric_unit
            length = problem.graph.metric + prices[problem.graph.arcs.pool]
            if (bound := problem.weighted_distance(length) - float(prices @ problem.limit)) > greatest:
                greatest = bound
                best = Verdict(objective, bound, [Proof(prices)])
            if objective is not None and greatest >= objective * (1 - _CLOSED):
                break
        return best


class LeastPeak(Goal):
    def __init__(self, problem: Problem, stretching_rate: Floats | None = None) -> None:
        """`stretching_rate` is each pool's line rate, but 0 where its own limit holds instead."""
        super().__init__(problem)
        self.stretching_rate = problem.graph.line_rate if stretching_rate is None else stretching_rate
        self.levels = [Costs(self._free_arcs, self._no_gain, 1.0), self._least_metric]
        self.blend = Costs(self._least_metric.arc * _METRIC_WEIGHT, np.full_like(self._no_gain, np.inf), 1.0)

    def judge(self, flows: Flows, evidence: Evidence) -> Verdict:
        problem = self.problem
        objective = problem.peak(problem.loads(flows)) if self.carries_all(flows) else None
        candidates = [*evidence.levels[:1], *evidence.blended]
        if objective is None and (refuted := self._refutation(candidates)):
            return refuted
        if len(evidence.levels) < 2:
            candidates += [x * (x > share * x.max()) for x in evidence.blended for share in _SMALL_PRICES]
        # With no prices at all, the proof is of the utilisation that was there before.
        best = np.zeros(problem.graph.pool_count)
        greatest = problem.peak(best)
        for prices in (np.maximum(candidate, 0.0) for candidate in candidates):
            if (bound := self._bound(prices)) > greatest:
                greatest = bound
                best = prices
        return Verdict(objective, greatest, [Proof(best)])

    def _bound(self, prices: Floats) -> float:
        """The best of the bounds in which the pools that fill first keep their own limits."""
        problem = self.problem
        graph = problem.graph
        priced = np.flatnonzero(prices * graph.line_rate)
        if not len(priced):
            return 0.0
        pools = priced[np.argsort(problem.full_at[priced], kind="stable")]
        price = prices[pools]
        # Only whole groups that are full at the same utilisation; all others would be no better.
        first_of_group = np.diff(problem.full_at[pools], prepend=-1.0) > _CLOSED
        at_own_limit = np.cumsum(price * problem.limit[pools]) - price * problem.limit[pools]
        load = np.cumsum((price * graph.load[pools])[::-1])[::-1]
        rate = np.cumsum((price * graph.line_rate[pools])[::-1])[::-1]
        # The margin keeps the rounding in that difference from passing for a bound.
        unpaid = self._priced_demand(prices) - at_own_limit * (1 + CANCELLATION)
        return float(((unpaid + load) / rate)[first_of_group].max())
