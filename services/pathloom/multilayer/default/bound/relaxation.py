"""The strong relaxation: fractional hardware together with the flow of every single demand.

With capacity alone, a tenth of a large link would carry a tenth of its capacity at a tenth of its
cost. Here it may carry only a tenth of each demand. With x[e, l] the share of link e at level l and
m[d] what demand d may lose to one failure, it minimises the cost (6) subject to rows (1) to (5), the
cuts of cuts/separation.py, rows (7) and (9) over all paths, and for every pool e and set Q of demands

    flow of Q on e <= sum over l of x[e, l] * min(capacity[e, l], sum of m[d] over Q).

That is far too large for the simplex method, so the primal-dual hybrid gradient method (Chambolle and
Pock, 2011) solves it roughly, generating paths and cuts as it goes. It proves nothing by itself: its
prices are lengths for each link and demand, of which proof.py makes a valid inequality.
"""

import copy

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats
from pathloom.multilayer.cuts.separation import Separator
from pathloom.multilayer.default.bound.flow_step import new_flows, seek_paths, step_flows
from pathloom.multilayer.default.bound.halves import Halves, core_is_idle
from pathloom.multilayer.default.bound.hardware_step import Columns, Constraints, step_hardware
from pathloom.multilayer.default.bound.price_step import new_prices, step_prices
from pathloom.multilayer.hardware.model import Cuts, join_cuts
from pathloom.problems.multilayer.problem import Problem
from pathloom.solver.deadline import Deadline

_STEPS_PER_ROUND = 30
# Steps between two searches for a demand's paths, and between two samples for the means.
_SEEK_EVERY = 12
_SAMPLE_EVERY = 5
# The weight of the earlier rounds in the mean prices.
_MEMORY = 0.7
# A *step size* is that of a demand's own prices, over the typical cost of one Mb/s on one link.
# The steps of the shared prices and of the multipliers are multiples of it.
_SHARED_STEP = 3.0
_MULTIPLIER_STEP = 0.3
# Of the hardware rows' duals, in cost units.
_ROW_STEP = 0.4
# Primal steps, against estimates of the longest that are stable. Twice these, and the method oscillates.
_FLOW_STEP = 4.0
_HARDWARE_STEP = 0.5
# Weights in the diagonal preconditioner (Pock and Chambolle, 2011), where the textbook has 1 for all.
# Most columns stay at 0 and most rows slack, so counting them in full would make every step too short.
_IN_USE = 1e-4
_IDLE_COLUMN = 0.2
_BINDING_ROW = 0.5
_SLACK_ROW = 0.15
_LEAST_COLUMN_NORM = 0.05
# Own prices act on about this share of the largest capacity at once.
_PRICED_CAPACITY = 0.4
# A cut without a dual is dropped once it has this much slack.
_MOST_SLACK = 0.02
# In demands times links. A smaller step is over before a second thread has woken.
_LEAST_WORK_FOR_TWO_CORES = 30_000


class Relaxation:
    """Costs and prices are in the units of the hardware model."""

    def __init__(self, problem: Problem, separator: Separator) -> None:
        model = separator.model
        capacity = problem.offers.capacity
        demands = len(problem.traffic.need)
        self._problem = problem
        self._model = model
        self._separator = separator
        self._pool_capacity = problem.per_pool(capacity)
        self._card_cost = self._port_costs(0.0)
        self.level_cost = self._level_costs()
        self.surcharge = np.zeros(capacity.shape)  # on each level; for a dive

        rate = np.where(capacity > 0, self.level_cost / np.maximum(capacity, 1), np.inf).min(axis=1)
        rate = problem.per_pool(np.nan_to_num(rate, posinf=0.0)) / problem.ways
        self._rate = float(np.median(rate[rate > 0])) if rate.any() else 1 / capacity.max()
        self._prices = new_prices(rate, demands, capacity.shape[1])
        self._flows = new_flows(problem)
        seek_paths(problem.pools, problem.traffic, self._flows, self._prices, 0, 0, demands)
        offered = model.upper[model.levels]
        self._values = model.lower.copy()
        self._values[model.levels] = offered / offered.sum(axis=1)[:, None]
        self._rows = model.rows
        self._duals = np.zeros(len(model.rows.upper))
        self._steps = 0

        # Means over the last rounds.
        self.values = self._values.copy()
        self.lengths = self._prices.own.copy()  # [pool, demand]
        self.multipliers = self._flows.multiplier.copy()  # [demand, risk]

    @property
    def point(self) -> Floats:
        return self._model.point(self.values)

    @property
    def cuts(self) -> Cuts:
        return self._rows.take(np.arange(len(self._duals)) >= len(self._model.rows.upper))

    @property
    def two_cores(self) -> bool:
        """Whether a second core is of use, and free at this moment."""
        return self.lengths.size >= _LEAST_WORK_FOR_TWO_CORES and core_is_idle()

    def copy(self) -> "Relaxation":
        shared = self._problem, self._model, self._separator
        return copy.deepcopy(self, {id(part): part for part in shared})

    def converge(self, step_size: float, rounds: int, deadline: Deadline) -> None:
        """Rounds of steps, each followed by new cuts."""
        for turn in range(rounds):
            self.iterate(step_size, _STEPS_PER_ROUND, deadline)
            if deadline.expired:
                return
            self.renew_cuts(sites=turn % 2 == 0)

    def iterate(self, step_size: float, steps: int, deadline: Deadline, *, keep_prices: bool = True) -> None:
        """Take steps with the present cuts, and renew the means: of the prices only if `keep_prices`."""
        price_step = step_size * self._rate
        columns, constraints = self._preconditioned(price_step)
        values = np.zeros(len(self.values))
        samples = 0
        with Halves(self.two_cores) as halves:
            for step in range(steps, 0, -1):
                self._step_flows_and_prices(price_step, halves)
                worth = self._problem.by_way(self._prices.worth_ahead).sum(axis=0)
                step_hardware(columns, constraints, worth)
                expired = deadline.expired
                if step % _SAMPLE_EVERY == 1 or expired:
                    values += self._values
                    samples += 1
                    if keep_prices:
                        self._sample_prices()
                if expired:
                    break
        self.values = values / samples

    def renew_cuts(self, *, sites: bool = True) -> None:
        """Drop the cuts that have gone slack, and add those that the mean point violates."""
        kept = (self._duals > 0) | (self._rows.matrix @ self.values > self._rows.upper - _MOST_SLACK)
        kept[: len(self._model.rows.upper)] = True
        fresh = self._separator.separate(self.values, sites=sites)
        self._rows = join_cuts(self._rows.take(kept), fresh)
        self._duals = np.concatenate([self._duals[kept], np.zeros(len(fresh.upper))])

    def rounding_costs(self) -> Floats:
        """[link, level]: what the level adds in part-used cards and larger chassis, were the point rounded
        at random. The relaxation avoids most of that by mixing designs."""
        costs = np.zeros(self.point.shape)
        for site in self._separator.sites:
            links = site.diagram.links
            expected = site.expected_costs(self.point) / self._model.unit
            costs[links] += expected - expected[:, :1] - self._card_cost[links]
        return costs

    def _step_flows_and_prices(self, price_step: float, halves: Halves) -> None:
        problem = self._problem
        capacity = self._pool_capacity
        demands = len(problem.traffic.need)
        flows = problem.traffic, self._flows, self._prices
        self._steps += 1
        turn = self._steps % _SEEK_EVERY
        first = demands * turn // _SEEK_EVERY
        last = demands * (turn + 1) // _SEEK_EVERY
        halves.run(seek_paths, last - first, problem.pools, *flows, first)
        halves.run(step_flows, demands, *flows, _FLOW_STEP / price_step, _MULTIPLIER_STEP * price_step)
        hardware = capacity, problem.per_pool(self._model.point(self._values))
        steps = price_step, _SHARED_STEP * price_step / capacity.max()
        halves.run(
            step_prices, problem.pool_count, self._prices, problem.traffic.most_lost, *hardware, *steps
        )

    def _sample_prices(self) -> None:
        weight = 1 - _MEMORY ** (_SAMPLE_EVERY / _STEPS_PER_ROUND)
        shared = self._prices.shared.astype(np.float32)
        self.lengths += weight * (self._prices.own + shared[:, None] - self.lengths)
        self.multipliers += weight * (self._flows.multiplier - self.multipliers)

    def _preconditioned(self, price_step: float) -> tuple[Columns, Constraints]:
        """The hardware's columns and rows, with steps from the sums of the matrix's entries."""
        model = self._model
        matrix = self._rows.matrix
        capacity = self._problem.offers.capacity
        largest = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-9)
        scaled = sparse.diags_array(1 / largest) @ abs(matrix)
        row_norm = np.maximum(scaled @ np.where(self._values > _IN_USE, 1, _IDLE_COLUMN), _IDLE_COLUMN)
        row_weight = np.where(self._duals > 0, _BINDING_ROW, _SLACK_ROW)
        column_norm = _ROW_STEP * (scaled.T @ row_weight + _LEAST_COLUMN_NORM)
        own_coupling = np.minimum(capacity, _PRICED_CAPACITY * capacity.max())
        coupling = own_coupling + _SHARED_STEP * capacity**2 / capacity.max()
        column_norm[model.levels] += self._problem.ways * price_step * coupling
        cost = model.cost.copy()
        cost[model.levels] += self.surcharge
        compressed = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        return (
            Columns(self._values, cost, model.lower, model.upper, _HARDWARE_STEP / column_norm),
            Constraints(*compressed, self._rows.upper, self._duals, _ROW_STEP / row_norm / largest**2),
        )

    def _port_costs(self, slot_cost: float) -> Floats:
        """[link, level]: its share, at one end, of the cheapest cards for its ports and of their slots."""
        hardware = self._problem.hardware
        card = hardware.card_cost + slot_cost * hardware.card_slots
        per_port = card[:, None] / np.maximum(hardware.card_ports, 1)
        port = np.where(hardware.card_ports > 0, per_port, np.inf).min(axis=0, initial=np.inf)
        costs: Floats = self._problem.offers.ports @ np.nan_to_num(port, posinf=0) / self._model.unit
        return costs

    def _level_costs(self) -> Floats:
        """Each level with its hardware at both ends, roughly."""
        per_slot = self._problem.hardware.chassis_cost / np.maximum(self._problem.hardware.chassis_slots, 1)
        offered = per_slot[np.isfinite(per_slot)]
        slot_cost = float(np.median(offered)) if len(offered) else 0.0
        return self._model.cost[self._model.levels] + 2 * self._port_costs(slot_cost)
