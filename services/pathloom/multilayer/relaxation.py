"""The strong relaxation: fractional hardware together with the flow of every single demand.

With capacity alone, a tenth of a large link would carry a tenth of its capacity at a tenth of its
cost. Here it may carry only a tenth of each demand: on every link, each set Q of demands obeys

    flow of Q <= sum over levels of x[level] * min(capacity[level], what Q may lose to one failure).

That is far too large for the simplex method, so a first-order primal-dual method (Chambolle and
Pock) solves it roughly, generating routes and cuts as it goes. Its prices are a metric inequality
with lengths of its own for each demand, which exact pricing then proves.
"""

import numpy as np
from scipy import sparse

from pathloom.multilayer.hardware_model import Cuts, join_cuts
from pathloom.multilayer.inequalities import SAFETY
from pathloom.multilayer.problem import Problem
from pathloom.multilayer.relaxed_flows import new_flows, seek_paths, step_flows
from pathloom.multilayer.relaxed_hardware import Columns, Constraints, step_hardware
from pathloom.multilayer.relaxed_prices import new_prices, step_prices
from pathloom.multilayer.requirement import shortest_flow
from pathloom.multilayer.separation import Separator
from pathloom.network.arrays import Floats
from pathloom.solver.deadline import Deadline

_SEEK_EVERY = 12
# Dual steps, as shares of the typical price of one Mb/s and of one link.
PRICE_STEP = 0.12
ROW_STEP = 0.2
TOLL_STEP = 1.0
# Primal steps are this much shorter than the reciprocal of the dual ones.
FLOW_DAMPING = 50
HARDWARE_DAMPING = 3


class Relaxation:
    """Costs and prices are in the units of the hardware model."""

    def __init__(self, problem: Problem, separator: Separator) -> None:
        model = separator.model
        self._problem, self._model, self._separator = problem, model, separator
        self.level_cost = self._level_costs()
        capacity = problem.offers.capacity
        rate = np.where(capacity > 0, self.level_cost / np.maximum(capacity, 1), np.inf).min(axis=1)
        rate = np.nan_to_num(rate, posinf=0.0)
        self._prices = new_prices(rate, len(problem.traffic.need), capacity.shape[1])
        self._price_step = PRICE_STEP * (
            float(np.median(rate[rate > 0])) if rate.any() else 1 / capacity.max()
        )
        self._flows = new_flows(problem)
        seek_paths(problem.layer, problem.traffic, self._flows, self._prices, 0, 1)
        # A dive changes these two.
        self.cost, self.upper = model.cost.copy(), model.upper.copy()
        self._values = model.lower.copy()
        self._values[model.levels] = (
            model.upper[model.levels] / model.upper[model.levels].sum(axis=1)[:, None]
        )
        self.values, self._lengths = self._values.copy(), self._prices.own.copy()  # means over the last round
        self._rows, self._duals, self._steps = model.rows, np.zeros(len(model.rows.upper)), 0

    def _level_costs(self) -> Floats:
        """Each level with its share of the cards and slots at both ends, roughly."""
        problem, hardware = self._problem, self._problem.hardware
        per_slot = hardware.chassis_cost / np.maximum(hardware.chassis_slots, 1)
        slot = np.median(per_slot[np.isfinite(per_slot)]) if np.isfinite(per_slot).any() else 0.0
        card = (hardware.card_cost + slot * hardware.card_slots)[:, None] / np.maximum(hardware.card_ports, 1)
        port = np.nan_to_num(
            np.where(hardware.card_ports > 0, card, np.inf).min(axis=0, initial=np.inf), posinf=0
        )
        costs: Floats = (
            self._model.cost[self._model.levels] + 2 * problem.offers.ports @ port / self._model.unit
        )
        return costs

    @property
    def point(self) -> Floats:
        return self._model.point(self.values)

    @property
    def objective(self) -> float:
        """In the request's currency. An estimate, not a bound."""
        return float(self._model.cost @ self.values * self._model.unit)

    @property
    def cuts(self) -> Cuts:
        return self._rows.take(np.arange(len(self._duals)) >= len(self._model.rows.upper))

    def iterate(self, steps: int, deadline: Deadline) -> None:
        problem, flows, prices = self._problem, self._flows, self._prices
        columns, constraints = self._preconditioned()
        capacity, point = problem.offers.capacity, self._model.point(self._values)
        shared_step, flow_step = self._price_step / capacity.max(), 1 / (FLOW_DAMPING * self._price_step)
        values, lengths, samples = np.zeros(len(self.values)), np.zeros(self._lengths.shape), 0
        for step in range(steps, 0, -1):
            self._steps += 1
            seek_paths(problem.layer, problem.traffic, flows, prices, self._steps % _SEEK_EVERY, _SEEK_EVERY)
            step_flows(problem.traffic, flows, prices, flow_step, TOLL_STEP * self._price_step)
            step_prices(prices, problem.traffic.most_lost, capacity, point, self._price_step, shared_step)
            step_hardware(columns, constraints, prices.worth_ahead)
            if step % 5 == 1 or deadline.expired:
                values, samples = values + self._values, samples + 1
                lengths += prices.own
                lengths += prices.shared
                if deadline.expired:
                    break
        self.values, self._lengths = values / samples, lengths / samples

    def _preconditioned(self) -> tuple[Columns, Constraints]:
        """Steps from the sums of rows and columns, in which those that are idle count for less."""
        matrix, capacity = self._rows.matrix, self._problem.offers.capacity
        largest = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-9)
        scaled = sparse.diags_array(1 / largest) @ abs(matrix)
        row_step = ROW_STEP / np.maximum(scaled @ np.where(self._values > 1e-4, 1, 0.2), 0.2) / largest**2
        stiffness = ROW_STEP * (scaled.T @ np.where(self._duals > 0, 0.5, 0.15) + 0.05)
        coupling = np.minimum(capacity, 0.4 * capacity.max()) + capacity**2 / capacity.max()
        stiffness[self._model.levels] += self._price_step * coupling
        compressed = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        return (
            Columns(
                self._values, self.cost, self._model.lower, self.upper, 1 / (HARDWARE_DAMPING * stiffness)
            ),
            Constraints(*compressed, self._rows.upper, self._duals, row_step),
        )

    def renew_cuts(self, *, sites: bool = True) -> None:
        """Drop the cuts that have gone slack, and add those that the mean point violates."""
        kept = (self._duals > 0) | (self._rows.matrix @ self.values > self._rows.upper - 0.02)
        kept[: len(self._model.rows.upper)] = True
        fresh = self._separator.separate(self.values, sites=sites)
        self._rows = join_cuts(self._rows.take(kept), fresh)
        self._duals = np.concatenate([self._duals[kept], np.zeros(len(fresh.upper))])

    def inequality(self, deadline: Deadline) -> Cuts:
        """Prove the metric inequality of the mean prices. Demands that time does not reach count as free."""
        problem, traffic, lengths = self._problem, self._problem.traffic, self._lengths
        # The exact search has absolute tolerances, and works best with lengths near 1.
        scale = 1 / max(float(lengths.mean()), 1e-300)
        need = 0.0
        for demand, own in enumerate(scale * lengths):
            if deadline.expired:
                break
            need += (
                traffic.need[demand]
                * shortest_flow(problem.layer, traffic, demand, own, own.sum())[0]
                / scale
            )
        # The most that each level can supply: its capacity, filled with the dearest demands.
        order = np.argsort(-lengths, axis=0)
        widths, falling = traffic.most_lost[order], np.take_along_axis(lengths, order, axis=0)
        offsets = np.cumsum(widths, axis=0) - widths
        supply = [
            (falling * np.clip(each - offsets, 0, widths)).sum(axis=0) for each in problem.offers.capacity.T
        ]
        return self._model.cuts((SAFETY * need / problem.link_count - np.transpose(supply))[None])
