"""A design with flows that may overload it at a price, and what changing one link does to both."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pathloom.kernels.arrays import Floats, Ints
from pathloom.multilayer.default.search.local_search import new_search_point, price_site
from pathloom.multilayer.default.search.penalised_flows import (
    TRACE,
    WEIGHT,
    PenalisedLinks,
    add_routes,
    rebalance,
    reprice,
    route_costs,
)
from pathloom.multilayer.hardware.sites import equipment_cost, usable_levels
from pathloom.multilayer.routability.feasibility import distances
from pathloom.multilayer.routability.whole_flows import load_of
from pathloom.multilayer.state import SearchState
from pathloom.solver.deadline import Deadline

_OVERLOAD = 3.0  # price of one Mb/s too many, over the mean cost of one Mb/s of capacity
_MARGIN = 0.03  # of the geometric mean of a link's capacity and the mean capacity
# Margins added to a capacity, because the feasibility test packs flows more tightly than rebalancing does.
_SLACK = 0.4
# That slack falls on the links of a broken inequality, and recovers a little with each adaptation.
_SLACK_STEP = 0.3
_LEAST_SLACK = -0.5
_SLACK_RECOVERY = 0.02
_NEARLY = 0.2  # margins of overload at which a design is still worth the feasibility test
_MOST_PENALTY = 100.0  # over the usual price of a broken limit
_FIRST_PASSES = 6  # over all demands, to route a new design
# For estimates, in usual weights: the most that a Mb/s on a new link saves, and what a displaced one adds.
_DEAREST_DETOUR = 3.0
_DETOUR_PRICE = 0.1
_RELIEF = 0.8  # of a link's price, that its first added Mb/s saves; the price falls as more are added
_UNBUILT = 20.0  # the weight of a link without capacity, over the usual one
_SEARCHES = 50  # for new routes, after a move
_SEARCHES_PER_RANDOM = 4  # one more, for a bundle drawn at random, follows so many
_JITTER = 0.2  # of the prices in a search, so that a heuristic's misses do not repeat

Snapshot = list[tuple[NDArray[Any], NDArray[Any]]]


class PenalisedDesign:
    """A design, its flows, and its *energy*:

    cost + sum over pools of a convex penalty on load - capacity + penalty * links over a fibre's limit
    """

    def __init__(self, state: SearchState, design: Ints, deadline: Deadline) -> None:
        problem = self._problem = state.problem
        self._random = state.random
        self._point = new_search_point(problem, design)
        self.design = self._point.design
        self.bundles = copy.deepcopy(state.oracle.bundles)
        self._cost = np.array(equipment_cost(problem, design))
        self._crossings = problem.crossings_of(design)
        built = max(int(np.count_nonzero(design)), 1)
        self.link_cost = max(self.cost, 1e-300) / built  # the mean, hardware included
        self._mean_capacity = max(float(problem.capacity_of(design).sum()) / built, 1.0)
        self._cost_per_price = _OVERLOAD * self.link_cost / self._mean_capacity / WEIGHT / problem.ways
        self._penalty_factor = np.ones(problem.pool_count)
        self._fibre_penalty_factor = np.ones(len(problem.risks))
        self._slack = np.full(problem.pool_count, _SLACK)
        self._allowed = usable_levels(problem)
        self._allowed[:, 0] = np.isfinite(problem.offers.cost[:, 0])
        self._site_change = np.zeros((problem.link_count, 2, self._allowed.shape[1]))
        self._price_sites(np.arange(problem.node_count))
        self._links = PenalisedLinks(*np.zeros((5, problem.pool_count)))
        self._distance = np.empty((0, 0))
        self.bundles.flow[:] = 0.0
        self.bundles.flow[:, 0] = self.bundles.units
        self._links.load[:] = load_of(self.bundles, problem.pool_count)
        self._refresh()
        for _ in range(_FIRST_PASSES):
            if deadline.expired:
                break
            self._seek(np.arange(len(self.bundles.units)))
            self._rebalance(2)
            self.commit()

    @property
    def cost(self) -> float:
        return float(self._cost)

    @property
    def energy(self) -> float:
        crowding = self._fibre_penalty_factor @ np.maximum(self._crossings - self._problem.limit, 0)
        return self.cost + self._cost_per_price * reprice(self._links) + self.link_cost * float(crowding)

    @property
    def nearly_valid(self) -> bool:
        capacity, margin, _, load, _ = self._links
        return bool(
            (load <= capacity + _NEARLY * margin + 1e-6).all()
            and (self._crossings <= self._problem.limit).all()
        )

    def reduce_slack(self, lengths: Floats) -> None:
        """The design looked valid, but broke an inequality with these lengths."""
        self._slack = np.maximum(self._slack - _SLACK_STEP * lengths / lengths.max(), _LEAST_SLACK)

    def adapt(self, growth: float, decay: float) -> None:
        """Make each broken limit dearer, and let the others fall back towards their usual price."""
        overloaded = self._links.load > self._links.capacity + 1e-6
        for penalty_factor, broken in (
            (self._penalty_factor, overloaded),
            (self._fibre_penalty_factor, self._crossings > self._problem.limit),
        ):
            penalty_factor[:] = np.clip(penalty_factor * np.where(broken, growth, decay), 1, _MOST_PENALTY)
        self._slack += _SLACK_RECOVERY * (_SLACK - self._slack)
        self._refresh()
        self._rebalance(2)
        self.commit()

    def snapshot(self) -> Snapshot:
        parts = self.design, self._cost, self._crossings, self._site_change, self.bundles.flow, *self._links
        return [(part, part.copy()) for part in parts]

    def commit(self) -> None:
        """Earlier snapshots are void from here on."""
        self.bundles.flow[self.bundles.flow <= TRACE] = 0.0

    def estimates(self) -> Floats:
        """[link, level]: a guess at the change in energy, from the present prices; infinite if not a move."""
        problem = self._problem
        layer = problem.layer
        pools = problem.pools
        offered = problem.per_pool(problem.offers.capacity)
        capacity, _, _, load, price = self._links
        self._distance = distances(pools, self._search_price())
        across = np.minimum(self._distance[pools.ends[:, 0], pools.ends[:, 1]], _DEAREST_DETOUR * WEIGHT)
        value = np.where((capacity > 0) | (load > 0.5), price, across)
        added = np.maximum(offered - problem.per_pool(problem.capacity_of(self.design))[:, None], 0)
        relief = _RELIEF * value[:, None] * added * self._mean_capacity / (added + self._mean_capacity)
        displaced = (
            np.maximum(np.minimum(load, capacity)[:, None] - offered, 0)
            * (price + _DETOUR_PRICE * WEIGHT)[:, None]
        )
        estimates = self._cost_changes() + self._cost_per_price * problem.by_way(displaced - relief).sum(
            axis=0
        )

        excess = self._crossings - self._problem.limit
        over, full = (
            np.add.reduceat((self._fibre_penalty_factor * hit)[layer.risks], layer.risk_start[:-1])
            for hit in (excess > 0, excess >= 0)
        )
        estimates[:, 0] -= self.link_cost * over
        estimates[:, 1:] += self.link_cost * (full * (self.design == 0))[:, None]
        estimates[np.arange(problem.link_count), self.design] = np.inf
        return np.where(self._allowed, estimates, np.inf)

    def move(self, link: int, level: int) -> None:
        """Change one link, and let the flows follow. Call `estimates` first."""
        layer = self._problem.layer
        growing = level > self.design[link]
        gain = self._gain(link) if growing else None
        self._cost += self._cost_changes()[link, level]
        risks = layer.risks[layer.risk_start[link] : layer.risk_start[link + 1]]
        self._crossings[risks] += int(level > 0) - int(self.design[link] > 0)
        self.design[link] = level
        self._price_sites(layer.ends[link])
        self._refresh()
        if gain is None:
            self._rebalance(1)
            gain = self._route_costs(link)[1]
        self._seek(np.argsort(-gain)[: min((gain > 0).sum(), _SEARCHES if level else len(gain))])
        self._rebalance(1)
        self._seek(self._random.integers(len(gain), size=min(len(gain), _SEARCHES) // _SEARCHES_PER_RANDOM))
        self._rebalance(2)

    def _gain(self, link: int) -> Floats:
        """Per bundle, a rank by what one of its paths might gain from the link, were that free."""
        bundles = self.bundles
        distance = np.minimum(self._distance, 1e6)
        cost, on_link = self._route_costs(link)
        near, far = self._problem.layer.ends[link]
        source = bundles.source
        target = bundles.target
        there = distance[source, near] + distance[far, target]
        back = distance[source, far] + distance[near, target]
        through = np.minimum(there, back)
        gain = cost - (bundles.width - 1) * distance[source, target] - through
        return np.where(on_link > 0, 0.0, gain * np.sqrt(bundles.units))

    def _route_costs(self, link: int) -> tuple[Floats, Floats]:
        back = link + self._problem.pool_count - self._problem.link_count
        return route_costs(self.bundles, self._links.price, link, back)

    def _refresh(self) -> None:
        capacity, margin, weight, *_ = self._links
        capacity[:] = self._problem.per_pool(self._problem.capacity_of(self.design))
        margin[:] = _MARGIN * np.sqrt(capacity * self._mean_capacity)
        capacity += self._slack * margin
        weight[:] = self._penalty_factor * np.where(capacity > 0, WEIGHT, _UNBUILT * WEIGHT)
        reprice(self._links)

    def _search_price(self) -> Floats:
        return np.where(self._links.capacity > 0, self._links.price, np.inf)

    def _seek(self, chosen: Ints) -> None:
        price = self._search_price() * self._random.uniform(
            1 - _JITTER, 1 + _JITTER, self._problem.pool_count
        )
        add_routes(self._problem.pools, self.bundles, price, chosen)

    def _rebalance(self, passes: int) -> None:
        rebalance(self.bundles, self._links, passes, int(self._random.integers(len(self.bundles.units))))

    def _price_sites(self, nodes: Ints) -> None:
        problem = self._problem
        for node in nodes.tolist():
            price_site(problem.layer, problem.offers, problem.hardware, self._point, node, self._site_change)

    def _cost_changes(self) -> Floats:
        cost = self._problem.offers.cost
        changes: Floats = cost - cost[np.arange(len(cost)), self.design, None]
        return changes + self._site_change[:, 0] + self._site_change[:, 1]


def restore(snapshot: Snapshot) -> None:
    for part, old in snapshot:
        part[...] = old
