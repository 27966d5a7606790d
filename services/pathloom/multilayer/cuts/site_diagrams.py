"""The hardware cost of one site as a decision diagram over the levels of its links."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.multilayer.cuts.envelope import Diagram
from pathloom.multilayer.hardware.sites import site_costs
from pathloom.problems.multilayer.problem import Problem

_MOST_STATES = 20_000
# The cost of a design that cannot carry the site's traffic; valid ones cost at most a half.
_INVALID = 2.0


class SiteDiagram(NamedTuple):
    node: int
    diagram: Diagram
    scale: float  # what a cost of 1 in the diagram stands for
    hardware: Floats  # per last state: the cost of the hardware alone, whether or not the traffic fits

    def expected_costs(self, point: Floats) -> Floats:
        """[layer, level]: the mean hardware cost with that level, other links drawn independently."""
        links, start, step, _ = self.diagram
        layers = [(slice(*start[layer : layer + 2]), point[link]) for layer, link in enumerate(links)]
        # the step -1 leads to the spare entry
        togo = np.zeros(start[-1] + 1)
        reached = np.zeros(start[-1] + 1)
        togo[start[-2] : -1] = self.hardware
        reached[0] = 1.0
        for states, shares in reversed(layers):
            togo[states] = togo[step[states]] @ shares
        for states, shares in layers:
            np.add.at(reached, step[states].ravel(), np.outer(reached[states], shares).ravel())
        return np.array([reached[states] @ togo[step[states]] for states, _ in layers])


def site_diagram(problem: Problem, node: int) -> SiteDiagram | None:
    """None if the site has no links, costs nothing, or has too many ways to be equipped.

    A state is the ports taken so far, the capacity so far, and the largest link. The last two rule
    out designs that cannot carry the site's own traffic, with or without that link.
    """
    arcs = problem.layer.arcs
    offers = problem.offers
    traffic = problem.traffic
    links = arcs.link[arcs.out_start[node] : arcs.out_start[node + 1]].copy()
    sent = traffic.source == node
    received = traffic.target == node
    ways = [sent, received] if problem.request.duplex else [sent | received]
    need = max(int(traffic.need[own].sum()) for own in ways)
    kept = max(int((traffic.need - traffic.most_lost)[own].sum()) for own in ways)
    states = np.zeros((1, offers.ports.shape[2] + 2), np.int64)
    steps = []
    start = [0, 1]
    for link in links:
        capacity = np.minimum(offers.capacity[link], need).astype(np.int64)
        offered = np.isfinite(offers.cost[link])
        after = np.repeat(states[:, None], offered.sum(), axis=1)
        after[..., :-2] += offers.ports[link, offered]
        after[..., -2] = np.minimum(after[..., -2] + np.minimum(after[..., -1], capacity[offered]), need)
        after[..., -1] = np.maximum(after[..., -1], capacity[offered])
        step = np.full((len(states), len(offered)), -1)
        flat = after.reshape(-1, states.shape[1])
        _, first, number = np.unique(flat.view(f"V{flat.strides[0]}").ravel(), True, True)
        states = flat[first]
        step[:, offered] = start[-1] + number.reshape(len(step), -1)
        steps.append(step)
        start.append(start[-1] + len(states))
        if start[-1] > _MOST_STATES:
            return None
    cost = site_costs(problem.hardware, np.full(len(states), node), states[:, :-2].copy())
    valid = np.isfinite(cost) & (states[:, -2] >= kept) & (states[:, -2] + states[:, -1] >= need)
    scale = 2 * cost[valid].max(initial=0.0)
    if not steps or not scale:
        return None
    diagram = Diagram(links, np.array(start), np.concatenate(steps), np.where(valid, cost / scale, _INVALID))
    return SiteDiagram(node, diagram, float(scale), np.minimum(cost, scale))
