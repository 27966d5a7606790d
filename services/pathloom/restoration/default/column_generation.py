"""Column generation: improve the relaxation, price all pairs at its prices, and take their bound."""

import math
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, group_by
from pathloom.restoration.default.relaxation import Multipliers, price_columns, relax
from pathloom.restoration.default.sweeps import shuffled
from pathloom.restoration.goal import PEAK, Goal
from pathloom.restoration.lagrangian import Lagrangian, LoadPrices
from pathloom.restoration.pairs.pricing import PriceTable, price_demands
from pathloom.restoration.pairs.workspace import Tree
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """The steps of the method of multipliers, and the work between looks at the clock."""

    # The relaxation's softness, in typical bandwidths. Prices move faster if it is small, and shares if it is
    # large; these converged soonest on the benchmarks.
    peak_softness: float = 10.0
    capacity_softness: float = 20.0
    other_softness: float = 3.0
    steps_per_call: int = 50_000  # between two looks at the clock
    searches_per_call: int = 5_000


TUNING = Tuning()


class Bounds(NamedTuple):
    prices: LoadPrices
    over_columns: float  # on the designs made of the columns so far
    over_all: float  # on all that the search may use


class ColumnGeneration:
    """Starts from the state's best design, whose value is `start`."""

    def __init__(
        self, state: State, goal: Goal, lagrangian: Lagrangian, start: float, random: np.random.Generator
    ) -> None:
        self._state = state
        self._goal = goal
        self._lagrangian = lagrangian
        self._random = random
        state.columns.slots["share"][state.columns.best] = 1
        self._loads = state.loads(state.columns.best)
        failures, pools = self._loads.switched.shape
        listed = self._loads.switched != lagrangian.fixed.switched
        listed[lagrangian.worst_failure, np.arange(pools)] = True
        cell_pool, cell_failure = np.nonzero(listed.T)
        count = np.bincount(cell_pool, minlength=pools)
        lists = np.zeros((pools, failures), np.int32)
        lists[cell_pool, np.arange(len(cell_pool)) - (np.cumsum(count) - count)[cell_pool]] = cell_failure
        peak = np.array([start if goal.kind == PEAK else 0.0])
        softness = TUNING.capacity_softness if goal.rates.capacity else TUNING.other_softness
        self._softness = (TUNING.peak_softness if goal.kind == PEAK else softness) * state.typical
        pull = goal.slope**2 / (self._softness * goal.slope.mean()) if goal.kind == PEAK else goal.slope
        self._multipliers = Multipliers(
            np.zeros(pools), np.zeros((pools, failures)), lists, count, listed, np.empty(pools), peak, pull
        )
        self._tree = Tree.build(state.instance)
        self.room_prices = np.zeros(pools)  # per pool, the price of a Mb/s beyond its room

    def improve(self, sweeps: int, deadline: Deadline) -> None:
        state = self._state
        movable = self._goal.movable
        at_once = max(TUNING.steps_per_call // len(movable), 1)
        for done in range(0, sweeps, at_once):
            if done and deadline.expired:
                return
            orders = shuffled(movable, min(at_once, sweeps - done), self._random)
            relax(
                state.columns,
                state.bandwidth,
                self._goal,
                self._loads,
                self._multipliers,
                self._softness,
                orders,
            )

    def estimate(self) -> float:
        """The value of the present shares, with overload charged at its price. It proves nothing."""
        goal = self._goal
        multipliers = self._multipliers
        slots = self._state.columns.slots
        width = multipliers.cells.max()
        moved = self._loads.switched[multipliers.failures[:, :width], np.arange(len(goal.room))[:, None]]
        in_list = np.arange(width) < multipliers.cells[:, None]
        spare = (moved - multipliers.moved[:, :width]).max(axis=1, where=in_list, initial=0.0)
        used = self._loads.held - multipliers.room + spare
        if goal.kind == PEAK:
            return float(((used - goal.room) / goal.slope).max())
        in_use = np.flatnonzero(slots["share"])
        overload = np.maximum(used - goal.room, 0) @ self.room_prices
        return float(
            goal.rates.capacity * used.sum() + slots["cost"][in_use] @ slots["share"][in_use] + overload
        )

    def price(self, effort: int, deadline: Deadline) -> Bounds:
        """Set the slots' reduced costs and, where pairs are generated, add cheaper ones."""
        state = self._state
        goal = self._goal
        prices = self._prices()
        self.room_prices = prices.held - goal.rates.capacity
        scale = float(prices.held @ goal.slope) if goal.kind == PEAK else 1.0
        if not scale > 0:
            return Bounds(prices, -math.inf, -math.inf)
        table = PriceTable(prices.held, np.zeros(self._loads.switched.shape), goal.rates)
        table.moved[prices.failures, prices.pools] = prices.switched
        cheapest = np.zeros(len(state.bandwidth))
        price_columns(state.columns, state.bandwidth, goal.movable, table.held, table.moved, cheapest)
        state.columns.slots["reduced_cost"] /= scale
        over_columns = self._lagrangian.bound(prices, cheapest[goal.movable])
        if state.generate:
            self._generate(prices, table, cheapest, effort, deadline)
        over_all = self._lagrangian.bound(prices, cheapest[goal.movable])
        return Bounds(prices.scaled(1 / scale), over_columns / scale, over_all / scale)

    def _prices(self) -> LoadPrices:
        multipliers = self._multipliers
        pools, positions = np.nonzero(multipliers.moved[:, : multipliers.cells.max()])
        switched = multipliers.moved[pools, positions] / self._softness
        held = self._goal.rates.capacity + multipliers.room / self._softness
        held = np.maximum(held, np.bincount(pools, switched, len(held)))
        failures = multipliers.failures[pools, positions].astype(np.int64)
        return LoadPrices(held, pools, failures, switched, self._state.grain)

    def _generate(
        self, prices: LoadPrices, table: PriceTable, cheapest: Floats, effort: int, deadline: Deadline
    ) -> None:
        """Lower `cheapest` to a bound on all pairs. Demands that there is no time for get a weak one."""
        state = self._state
        movable = self._goal.movable
        nodes = self._state.problem.graph.node_count
        owners = movable[state.flexible[movable] & (cheapest[movable] > 0)]
        start, order = group_by(state.problem.demands.target[owners], nodes)
        priced = np.unique(prices.failures)
        detour = np.zeros((len(table.moved), nodes))
        untried = np.ones(len(owners), np.bool_)
        for target in self._random.permutation(np.flatnonzero(np.diff(start))).tolist():
            group = order[start[target] : start[target + 1]]
            # A failure's detours take a search of their own, which must be spread over enough demands.
            guiding = priced[: len(priced) if len(priced) <= 2 * effort * len(group) else 0]
            for some in np.array_split(
                group, min(1 + effort * len(group) // TUNING.searches_per_call, len(group))
            ):
                if deadline.expired:
                    break
                state.columns = state.columns.with_room()
                arguments = state.instance, state.space, self._tree, state.columns, table
                price_demands(*arguments, owners[some], guiding, detour, cheapest, effort)
                guiding = priced[:0]
                untried[some] = False
            if deadline.expired:
                break
            detour[priced] = 0
        cheapest[owners[untried]] = self._lagrangian.working_floors(prices, owners[untried])
