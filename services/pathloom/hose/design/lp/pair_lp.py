"""Program (3) of Chu and Lea with every arc for every pair, where its matrix is too large to write down.

The weights pi and lambda and the protection are a sparse program. The routes and the cells are a dense block
(pair_block.py), which keeps its own part of the point, also from one set of detours to the next.
"""

import numpy as np

from pathloom.hose.design.lp.first_order import Point
from pathloom.hose.design.lp.hub_lp import HubLp
from pathloom.hose.design.lp.pair_block import FLOW_MOVE, PairBlock, Weights
from pathloom.hose.design.lp.protected_lp import Columns, ProtectedLp, Units
from pathloom.hose.design.model.decompose import routes_of
from pathloom.hose.design.model.flows import Flows
from pathloom.hose.design.model.prices import Prices
from pathloom.kernels.arrays import Floats


class PairLp(ProtectedLp):
    """It is its own program's `Block`."""

    def __init__(self, dense: PairBlock, detours: Columns) -> None:
        self.dense = dense
        places = len(dense.loaded)
        columns = {"pi": np.arange(len(dense.ingress) * places), "lam": np.arange(places * len(dense.egress))}
        super().__init__(dense.problem, detours, dense.loaded, {}, columns)
        row = self.rows.find("reservation", dense.loaded)
        self._assemble(
            [
                (np.tile(row, len(dense.ingress)), self.columns.all("pi"), dense.ingress.repeat(places)),
                (row.repeat(len(dense.egress)), self.columns.all("lam"), np.tile(dense.egress, places)),
            ]
        )

    def start_from(self, old: ProtectedLp, point: Point) -> Point:
        start = super().start_from(old, point)
        if isinstance(old, HubLp):
            flows = old.values(point, "outbound"), old.values(point, "inbound")
            duals = old.duals(point, "outbound"), old.duals(point, "inbound")
            start.values[:] += self._vector(self.dense.take_over(flows, duals))
        return start

    def paths(self, point: Point, smallest: float) -> tuple[Flows, Flows]:
        """The routes and the detours, down to `smallest` times their commodity's widest path."""
        routes = routes_of(self.problem, self.dense.flows, smallest)
        return routes, self.detours.paths(self.values(point, "detour"), smallest)

    def prices(self, point: Point) -> Prices:
        contingencies = self.rows.keys["contingency"], self.duals(point, "contingency")
        return Prices(self.problem, *contingencies, *self.dense.charges())

    def step_sizes(self, theta: float, point: Point) -> Point:
        """The weights' steps do not grow with them, since all cells of a reservation share one."""
        sizes = super().step_sizes(theta, point)
        sizes.values[self.columns.span["theta"]] = theta
        sizes.values[self.columns.span["pi"]] = FLOW_MOVE * theta
        sizes.values[self.columns.span["lam"]] = FLOW_MOVE * theta
        return sizes

    def restart(self, sizes: Point, value_scale: float, price_scale: float) -> Floats:
        worth = sizes.prices[self.rows.find("reservation", self.dense.loaded)]
        return self._vector(
            self.dense.restart(self.values(sizes, "theta")[0], worth, value_scale, price_scale)
        )

    def slopes(self) -> Floats:
        return self._vector(self.dense.slopes())

    def step(self, reflected: Floats, weight: float, *, anchored: bool) -> None:
        theta, pi, lam = (reflected[self.columns.span[block]] for block in Weights._fields)
        places = len(self.dense.loaded)
        weights = Weights(theta[0], pi.reshape(-1, places), lam.reshape(places, -1))
        self.dense.step(weights, weight, anchored=anchored)

    def _vector(self, weights: Weights) -> Floats:
        return self.columns.vector(theta=weights.theta, pi=weights.pi.ravel(), lam=weights.lam.ravel())

    def _routing_sizes(self, units: Units) -> Point:
        return Point(self.columns.vector(), self.rows.vector())
