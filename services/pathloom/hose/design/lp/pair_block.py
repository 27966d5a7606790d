"""The rows of flow_lp.py with every arc for every pair, as dense arrays that need no matrix.

With flows x, prices c of the cell rows and potentials p of the route rows, the pair (i, j) adds to the
Lagrangian

    m[i, j] * (c . (x on each reservation - pi[i] - lambda[j]) + p . (theta * its ends - net inflow of x))

The weight m[i, j] is ingress[i] * egress[j] over the greater of the two totals, and gives all pairs the
same step lengths. So one inverse of the network's Laplacian preconditions the potentials of all. A step
then corrects a flow's balance across the network, where a diagonal one would reach only the next node.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pathloom.hose.design.lp.axis import distinct
from pathloom.hose.design.model.problem import Problem
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel

# A step is bound by memory traffic. Designs and bounds are recomputed in double precision.
Singles = NDArray[np.float32]

# The Laplacian's inverse is dense.
MOST_NODES = 2500
# How far the blocks typically move: as a share of theta, and of a reservation's price.
FLOW_MOVE = 0.02
_CELL_MOVE = 1.0
_RISE_MOVE = 1.0
# Of the potentials' longest stable step, this share is given up so that theta can move too.
_THETA_SHARE = 0.05
# Products with the inverse that take as long as an entry of a sparse matrix.
_PRODUCTS_PER_ENTRY = 25


class Weights(NamedTuple):
    """A number for each column outside the block that its rows hold. A *place* is a loaded reservation."""

    theta: float
    pi: Floats  # [sender, place]
    lam: Floats  # [place, receiver]


class _State(NamedTuple):
    flow: Singles  # [sender, workable arc, receiver]
    cell: Singles  # [sender, place, receiver]
    potential: Singles  # [sender, node, receiver]


class _Layout(NamedTuple):
    """Per workable arc."""

    tail: Ints
    head: Ints
    pool: Ints  # a place
    own: Ints  # the place of its own reservation, which differs on a shared link


class _Steps(NamedTuple):
    flow: Singles  # per workable arc
    cell: Singles  # per place
    potential: Singles  # [node, node]


class PairBlock:
    """For a problem that is not folded. Senders and receivers are those whose hose is not 0."""

    def __init__(self, problem: Problem) -> None:
        hoses = problem.hoses
        arcs = problem.graph.arcs
        self.problem = problem
        self._arcs = np.flatnonzero(problem.workable)
        self._senders = np.flatnonzero(hoses.ingress)
        self._receivers = np.flatnonzero(hoses.egress)
        self.ingress = hoses.ingress[self._senders]
        self.egress = hoses.egress[self._receivers]
        self._total = max(self.ingress.sum(), self.egress.sum())
        self._pair_weight = np.outer(self.ingress, self.egress) / self._total
        charged = problem.pool[self._arcs], problem.reservation[self._arcs]
        self.loaded = distinct(np.concatenate(charged))
        pool, own = np.searchsorted(self.loaded, charged)
        self._layout = _Layout(arcs.tail[self._arcs], arcs.head[self._arcs], pool, own)
        # [place, workable arc]: 1 where the arc loads it.
        self._loading = _selecting(pool, len(self.loaded)).maximum(_selecting(own, len(self.loaded)))
        sender, receiver = np.indices(self._pair_weight.shape)
        self._sources = sender, hoses.node[self._senders][sender], receiver
        self._targets = sender, hoses.node[self._receivers][receiver], receiver
        middles = len(self._arcs), len(self.loaded), problem.graph.node_count
        shapes = [(len(self._senders), middle, len(self._receivers)) for middle in middles]
        self._state = _State(*(np.zeros(shape, np.float32) for shape in shapes))
        self._anchor = _State(*(np.zeros(shape, np.float32) for shape in shapes))
        self._inflow = np.zeros_like(self._state.potential)
        self._surplus = np.zeros_like(self._state.potential)

    @property
    def entries(self) -> int:
        """Of a sparse matrix whose step takes as long."""
        flow, cell, potential = self._state
        return int(flow.size + cell.size + potential.size * potential.shape[1] // _PRODUCTS_PER_ENTRY)

    def take_over(self, flows: tuple[Floats, Floats], duals: tuple[Floats, Floats]) -> Weights:
        """Start from the outbound and the inbound phase of hub_lp.py, by its formulas. Theta is left at 0."""
        layout = self._layout
        flow, cell, potential = self._state
        outbound = flows[0].reshape(len(self._senders), -1)
        inbound = flows[1].reshape(len(self._receivers), -1).T
        sending = duals[0].reshape(len(self._senders), -1) / self.ingress[:, None] / self.egress.sum()
        receiving = duals[1].reshape(len(self._receivers), -1).T / self.egress / self.ingress.sum()
        is_pair = (self._senders[:, None] != self._receivers)[:, None, :]
        np.add(outbound[:, :, None], inbound, out=flow, where=is_pair)
        np.subtract(self._total * sending[:, :, None], self._total * receiving, out=potential, where=is_pair)
        cell[:, layout.own] = np.maximum(potential[:, layout.head] - potential[:, layout.tail], 0)
        return Weights(0.0, outbound @ self._loading.T, self._loading @ inbound)

    def restart(self, theta: float, worth: Floats, value_scale: float, price_scale: float) -> Weights:
        """Anchor the point and set the steps, where `worth` is the typical price of each place.

        Returns the sum of the sizes of the prices in each outer column, times its entries. Those of theta
        are its rows' norm under the potentials' metric, which is the effective resistance of the pairs.
        """
        flow_size = FLOW_MOVE * theta
        cell_size = _CELL_MOVE * worth
        rise_size = _RISE_MOVE * (worth @ self._loading)
        inverse = self._inverse_laplacian(flow_size / rise_size)
        # A cell's row holds its arcs' flows, one pi and one lambda, which all move as far.
        in_row = self._loading.sum(axis=1) + 2
        steps = (
            value_scale * flow_size / (cell_size @ self._loading + rise_size),
            price_scale * cell_size / (flow_size * in_row),
            price_scale * (1 - _THETA_SHARE) * inverse,
        )
        self._steps = _Steps(*(step.astype(np.float32) for step in steps))
        for anchor, part in zip(self._anchor, self._state, strict=True):
            anchor[:] = part
        source = self._sources[1]
        target = self._targets[1]
        resistance = inverse[source, source] + inverse[target, target] - 2 * inverse[source, target]
        return Weights(
            theta * np.sum(self._pair_weight * resistance) / _THETA_SHARE,
            np.outer(self._pair_weight.sum(axis=1), cell_size),
            np.outer(cell_size, self._pair_weight.sum(axis=0)),
        )

    def _inverse_laplacian(self, conductance: Floats) -> Floats:
        """One node of each component is earthed, which leaves the differences of potential as they are."""
        nodes = self.problem.graph.node_count
        incidence = _selecting(self._layout.head, nodes) - _selecting(self._layout.tail, nodes)
        laplacian = (incidence * conductance) @ incidence.T
        _, earthed = np.unique(connected_components(abs(laplacian))[1], return_index=True)
        matrix = laplacian.toarray()
        matrix[earthed, earthed] += conductance.mean()
        return np.linalg.inv(matrix)

    def slopes(self) -> Weights:
        """Of the block's terms of the Lagrangian."""
        _, cell, potential = self._state
        sent = cell.reshape(-1, len(self.egress)) @ (self.egress / self._total).astype(np.float32)
        received = (self.ingress / self._total).astype(np.float32) @ cell.reshape(len(self.ingress), -1)
        return Weights(
            np.sum(self._pair_weight * (potential[self._targets] - potential[self._sources])),
            -sent.reshape(len(self.ingress), -1) * self.ingress[:, None],
            -received.reshape(-1, len(self.egress)) * self.egress,
        )

    def step(self, reflected: Weights, weight: float, *, anchored: bool) -> None:
        state = self._state
        anchor = self._anchor if anchored else state
        pi = reflected.pi.astype(np.float32)
        lam = reflected.lam.astype(np.float32)
        load = np.zeros((len(lam) + 1, lam.shape[1]), np.float32)
        share = np.float32(weight)
        _step_flows(self._layout, self._steps, state, anchor, pi, lam, share, self._inflow, load)
        self._inflow[self._targets] -= reflected.theta
        self._inflow[self._sources] += reflected.theta
        np.matmul(self._steps.potential, self._inflow, out=self._surplus)
        _step_potentials(state.potential.ravel(), anchor.potential.ravel(), self._surplus.ravel(), share)

    def flows(self, pairs: Ints) -> Floats:
        """[pair, arc]"""
        problem = self.problem
        sender = np.searchsorted(self._senders, problem.sender[pairs])
        receiver = np.searchsorted(self._receivers, problem.receiver[pairs])
        flow = np.zeros((len(pairs), problem.graph.arc_count))
        flow[:, self._arcs] = np.maximum(self._state.flow[sender, :, receiver], 0)
        return flow

    def charges(self) -> tuple[Ints, Floats]:
        """The cells that have a price, and that price."""
        size = len(self.problem.hoses)
        cell = self._state.cell.transpose(1, 0, 2)
        place, sender, receiver = np.nonzero((cell > 0) & (self._senders[:, None] != self._receivers))
        cells = (self.loaded[place] * size + self._senders[sender]) * size + self._receivers[receiver]
        return cells, cell[place, sender, receiver] * self._pair_weight[sender, receiver]


def _selecting(rows: Ints, height: int) -> sparse.csr_array:
    """Column i has a 1 in `rows[i]`."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))


@in_place_kernel
def _step_flows(
    layout: _Layout,
    steps: _Steps,
    state: _State,
    anchor: _State,
    pi: Singles,
    lam: Singles,
    weight: np.float32,
    inflow: Singles,
    load: Singles,
) -> None:
    """Reflect the flows, then the cells' prices, and blend both with the anchor, a sender at a time.

    `pi[sender, place]` and `lam[place, receiver]` are reflected already. `inflow[sender, node, receiver]`
    becomes the net inflow of the reflected flows. `load[place, receiver]` is work space, 0 at first,
    with one more row for the reflected flows of the arc in hand.
    """
    zero = np.float32(0)
    two = np.float32(2)
    keep = np.float32(1) - weight
    receivers = lam.shape[1]
    for i in range(len(pi)):
        potential = state.potential[i]
        net = inflow[i]
        for node in range(len(net)):
            for j in range(receivers):
                net[node, j] = zero
        for arc in range(len(layout.tail)):
            flow = state.flow[i, arc]
            flow_anchor = anchor.flow[i, arc]
            pool_price = state.cell[i, layout.pool[arc]]
            own_price = state.cell[i, layout.own[arc]]
            at_tail = potential[layout.tail[arc]]
            at_head = potential[layout.head[arc]]
            shared = np.float32(layout.own[arc] != layout.pool[arc])
            pool_load = load[layout.pool[arc]]
            own_load = load[layout.own[arc]]
            entering = net[layout.head[arc]]
            leaving = net[layout.tail[arc]]
            reflected = load[-1]
            step = steps.flow[arc]
            for j in range(receivers):
                slope = pool_price[j] + shared * own_price[j] + at_tail[j] - at_head[j]
                reflected[j] = two * max(flow[j] - step * slope, zero) - flow[j]
            for j in range(receivers):
                flow[j] = keep * reflected[j] + weight * flow_anchor[j]
                pool_load[j] += reflected[j]
                entering[j] += reflected[j]
                leaving[j] -= reflected[j]
            if shared:
                for j in range(receivers):
                    own_load[j] += reflected[j]
        for place in range(len(lam)):
            price = state.cell[i, place]
            price_anchor = anchor.cell[i, place]
            step = steps.cell[place]
            covered = pi[i, place]
            for j in range(receivers):
                stepped = max(price[j] + step * (load[place, j] - covered - lam[place, j]), zero)
                price[j] = keep * (two * stepped - price[j]) + weight * price_anchor[j]
                load[place, j] = zero


@in_place_kernel
def _step_potentials(potential: Singles, anchor: Singles, surplus: Singles, weight: np.float32) -> None:
    """All are flat. `surplus` is the preconditioned inflow beyond what is due; potentials have no sign."""
    keep = np.float32(1) - weight
    for i in range(len(potential)):
        potential[i] = keep * (potential[i] - surplus[i] - surplus[i]) + weight * anchor[i]
