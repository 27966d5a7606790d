"""Routing through hubs, which needs a flow for each edge node where program (3) has one for each pair.

Sender i has one flow f[i] that spreads theta over the nodes in amounts h, receiver j has one flow g[j]
that collects h, and the pair (i, j) takes f[i] + g[j]. This is two-phase routing (Valiant and Brebner,
1981; Kodialam, Lakshman and Sengupta, 2004), except that h may be negative. The flows are themselves
the weights pi and lambda of the paper's Property 1, so to the rows of protected_lp.py it adds only

    outbound     f[i] out of v - f[i] into v + h[v] <= theta if v is i, else 0
    inbound      the same for g[j], against the arcs
    hubs         theta <= sum of h
    reservation  ingress @ f[:, arc] + egress @ g[:, arc] <= A[reservation]

If the problem is symmetric, g[j] is f[j] reversed, and nothing is lost. Let a be the hoses, w the
prices of the reservations, and D[i] the rise along a link of the duals of i's rows, divided by a[i].
Then |D[i]| <= w, and a @ D = 0 since h is free. So the traffic matrix

    t[i, j] = a[i] * a[j] / sum(a) * max(D[i] - D[j], 0) / w

is within the hoses, and with one such matrix for each link the prices prove the same theta for
program (3). If the problem is not symmetric, hubs give a design, but their duals do not balance. With b
the egress and E[j] the rise of receiver j, the matrices

    t[i, j] = a[i] * b[j] * max(D[i] / sum(b) - E[j] / sum(a), 0) / w

then exceed the hoses. model/prices.py cuts them down to a weak bound, and pair_lp.py starts from them.
"""

from typing import NamedTuple

import numpy as np

from pathloom.hose.design.lp.first_order import Point
from pathloom.hose.design.lp.protected_lp import (
    FLOW_MOVE,
    POTENTIAL_MOVE,
    Columns,
    Entries,
    ProtectedLp,
    Units,
)
from pathloom.hose.design.model.decompose import routes_of
from pathloom.hose.design.model.flows import Flows
from pathloom.hose.design.model.prices import Prices
from pathloom.hose.design.model.problem import Problem
from pathloom.hose.design.model.symmetry import twin_arcs
from pathloom.kernels.arrays import Floats, Ints


class _Phase(NamedTuple):
    """The flows to the hubs, or from them. Columns are [member, workable arc], and rows [member, node]."""

    name: str
    members: Ints  # positions among the hoses
    amount: Floats  # [member]: its hose
    near: Ints  # [workable arc]: the end on the member's side
    far: Ints


class HubLp(ProtectedLp):
    def __init__(self, problem: Problem, detours: Columns) -> None:
        graph = problem.graph
        hoses = problem.hoses
        self._arcs = np.flatnonzero(problem.workable)
        tail = graph.arcs.tail[self._arcs]
        head = graph.arcs.head[self._arcs]
        senders = np.flatnonzero(hoses.ingress)
        receivers = np.flatnonzero(hoses.egress)
        self._phases = [_Phase("outbound", senders, hoses.ingress[senders], tail, head)]
        if not problem.is_folded:
            self._phases.append(_Phase("inbound", receivers, hoses.egress[receivers], head, tail))
        nodes = np.arange(graph.node_count)
        rows = {phase.name: np.arange(len(phase.members) * len(nodes)) for phase in self._phases}
        columns = {phase.name: np.arange(len(phase.members) * len(self._arcs)) for phase in self._phases}
        loaded = np.concatenate([problem.pool[self._arcs], problem.reservation[self._arcs]])
        # h is gain - loss, since no column may be negative.
        columns |= {"gain": nodes, "loss": nodes}
        super().__init__(problem, detours, loaded, rows | {"hubs": np.arange(1)}, columns)
        total = self.rows.all("hubs")
        entries: list[Entries] = [
            (total, self.columns.all("theta"), 1.0),
            (total, self.columns.all("gain"), -1.0),
            (total, self.columns.all("loss"), 1.0),
        ]
        for phase in self._phases:
            entries += self._phase_entries(phase)
        self._assemble(entries)

    def _phase_entries(self, phase: _Phase) -> list[Entries]:
        problem = self.problem
        count = len(phase.members)
        row = self.rows.all(phase.name).reshape(count, -1)
        column = self.columns.all(phase.name).reshape(count, -1)
        pool = problem.pool[self._arcs]
        own = problem.reservation[self._arcs] != pool
        amount = phase.amount[:, None]
        entries: list[Entries] = [
            (row[:, phase.near], column, 1.0),
            (row[:, phase.far], column, -1.0),
            (row, self.columns.all("gain"), 1.0),
            (row, self.columns.all("loss"), -1.0),
            (row[np.arange(count), problem.hoses.node[phase.members]], self.columns.all("theta"), -1.0),
            (self.rows.find("reservation", pool), column, amount),
            (self.rows.find("reservation", problem.reservation[self._arcs][own]), column[:, own], amount),
        ]
        spread = (np.broadcast_arrays(*block) for block in entries)
        return [(rows.ravel(), columns.ravel(), values.ravel()) for rows, columns, values in spread]

    def paths(self, point: Point, smallest: float) -> tuple[Flows, Flows]:
        """The routes and the detours, down to `smallest` times their commodity's widest path."""
        problem = self.problem
        twin = twin_arcs(problem.graph)
        flows = np.zeros((2, len(problem.hoses), problem.graph.arc_count))
        for phase, flow in zip(self._phases, flows, strict=False):
            flow[np.ix_(phase.members, self._arcs)] = self.values(point, phase.name).reshape(
                -1, len(self._arcs)
            )
        outbound = flows[0]
        inbound = outbound[:, twin] if problem.is_folded else flows[1]
        routes = routes_of(
            problem,
            lambda pairs: outbound[problem.sender[pairs]] + inbound[problem.receiver[pairs]],
            smallest,
        )
        return routes, self.detours.paths(self.values(point, "detour"), smallest)

    def prices(self, point: Point) -> Prices:
        problem = self.problem
        arcs = np.flatnonzero(problem.workable & ~problem.flipped)
        charge = self._charges(point, arcs)
        row, entry = np.nonzero(charge > 0)
        charge = charge[row, entry]
        # On a shared link, the pool and the arc's own reservation divide the charge as their duals do.
        pool = problem.pool[arcs]
        own = problem.reservation[arcs]
        worth = np.zeros(problem.reservation_count)
        worth[self.rows.keys["reservation"]] = self.duals(point, "reservation")
        shared = (own != pool) & (worth[pool] > 0)
        pools_share = np.divide(worth[pool], worth[pool] + worth[own], out=np.zeros(len(arcs)), where=shared)
        on_pool = charge * pools_share[row]
        twice = shared[row]
        reservation = np.append(own[row], pool[row[twice]])
        cells = reservation * len(problem.hoses) ** 2 + np.append(entry, entry[twice])
        contingencies = self.rows.keys["contingency"], self.duals(point, "contingency")
        return Prices(problem, *contingencies, cells, np.append(charge - on_pool, on_pool[twice]))

    def _charges(self, point: Point, arcs: Ints) -> Floats:
        """[arc, entry of its matrix]: w times t[i, j], before the max with 0."""
        hoses = self.problem.hoses
        ends = self.problem.graph.arcs
        rises = np.zeros((len(self._phases), len(arcs), len(hoses)))
        for phase, rise in zip(self._phases, rises, strict=True):
            potential = self.duals(point, phase.name).reshape(len(phase.members), -1).T / phase.amount
            rise[:, phase.members] = potential[ends.head[arcs]] - potential[ends.tail[arcs]]
        sending = rises[0] / hoses.egress.sum()
        receiving = rises[-1] / hoses.ingress.sum()
        weight = np.outer(hoses.ingress, hoses.egress)
        np.fill_diagonal(weight, 0.0)
        charge: Floats = weight * (sending[:, :, None] - receiving[:, None, :])
        return charge.reshape(len(arcs), weight.size)

    def _routing_sizes(self, units: Units) -> Point:
        nodes = self.problem.graph.node_count
        width = units.width[self.problem.pool[self._arcs]]
        values = self.columns.vector(gain=units.theta / nodes, loss=units.theta / nodes)
        prices = self.rows.vector(hubs=1.0)
        for phase in self._phases:
            fitting = np.minimum(units.theta, width / phase.amount[:, None])
            values[self.columns.span[phase.name]] = FLOW_MOVE * fitting.ravel()
            share = phase.amount / phase.amount.sum()
            prices[self.rows.span[phase.name]] = POTENTIAL_MOVE * np.repeat(share, nodes)
        return Point(values, prices)
