"""HLR's depth-first branch and bound (section 3.2.2 and figure 1).

A node forbids one arc to one demand, or imposes it. Each subgradient step there is followed by a repair
of its paths, new cover cuts, reduced-cost fixing and propagation.
"""

import math
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.placement.bottlenecks import sharpest_refutation
from pathloom.placement.greedy import place_greedily
from pathloom.placement.paper.cutsets import overloaded_minimum_cut
from pathloom.placement.paper.lagrangian import Covers, Subgradient, Subproblem
from pathloom.placement.paper.propagation import forbid_dear_arcs, propagate
from pathloom.placement.pricing import price_demands
from pathloom.placement.problem import MOVES
from pathloom.placement.reroute import repair
from pathloom.placement.search import Search

MOST_PAIRS = 20_000_000  # of a demand and an arc; the store keeps 8 bytes for each


class Tuning(NamedTuple):
    """The subgradient steps and the effort at each node of the paper's tree."""

    # Subgradient steps. A node starts from its parent's multipliers, and so needs few.
    root_steps: int = 150
    node_steps: int = 8
    patience: int = 5  # steps without a better bound before the step size is halved
    most_rise: float = (
        0.1  # that a step aims for, as a share of the bound, where the best placement is poor or missing
    )
    repair_passes: int = 4
    most_covers: int = 300  # each is priced for every demand at every step
    rounding: float = 1e-12


TUNING = Tuning()


class Decision(NamedTuple):
    depth: int
    demand: int
    arc: int
    imposed: bool
    bound: float  # of the parent
    multipliers: Floats  # the parent's best


def hlr(search: Search) -> None:
    place_greedily(search)
    if search.paths is None and search.try_refutation(
        overloaded_minimum_cut(search.problem, search.deadline)
    ):
        return
    search.stage = "branching"
    _Tree(search).explore()


class _Tree:
    def __init__(self, search: Search) -> None:
        problem = search.problem
        self._search = search
        self._problem = problem
        self._state = np.where(problem.rules.allowed[problem.rules.rule], 0, -1)
        self._covers = Covers(np.empty(0, np.int64), np.empty((0, problem.size), np.bool_))
        self._known_covers: set[tuple[int, ...]] = set()
        self._repairs = 0
        self._unsettled = math.inf  # the lowest bound of a leaf whose search through waypoints gave up

    def explore(self) -> None:
        search = self._search
        state = self._state
        stack = self._visit(1, search.bound, np.empty(0))
        visited = 1
        while stack and not search.finished and visited < search.most_nodes:
            search.raise_bound(min(stack[0].bound, search.cutoff, self._unsettled))
            decision = stack.pop()
            visited += 1
            state[np.abs(state) >= decision.depth] = 0
            state[decision.demand, decision.arc] = decision.depth if decision.imposed else -decision.depth
            stack += self._visit(decision.depth, decision.bound, decision.multipliers)
        if not stack and not search.finished:
            search.raise_bound(min(search.cutoff, self._unsettled))

    def _visit(self, depth: int, bound: float, multipliers: Floats) -> list[Decision]:
        """Bound the node, and return its children, the one to try first last."""
        search = self._search
        problem = self._problem
        if bound >= search.cutoff or not propagate(problem, self._state, depth):
            return []
        ascent = Subgradient(problem, self._covers, multipliers)
        best = -math.inf
        step_size = 1.0
        steps_since_best = 0
        for _ in range(TUNING.node_steps if depth > 1 else TUNING.root_steps):
            relaxed = ascent.relax(self._state)
            steps_since_best += 1
            if relaxed.bound > best:
                best = relaxed.bound
                multipliers = ascent.multipliers
                steps_since_best = 0
                if depth == 1:
                    self._publish(ascent.prices, best)
            elif steps_since_best % TUNING.patience == 0:
                step_size /= 2
            if best > problem.ceiling or not self._infer(relaxed, ascent.prices, depth) or search.finished:
                return []
            target = min(search.cost, best + TUNING.most_rise * max(abs(best), problem.unit_cost))
            if not ascent.step(relaxed, step_size * (target - relaxed.bound)):
                break
        return self._branch(Subgradient(problem, self._covers, multipliers), depth, max(bound, best))

    def _publish(self, prices: Floats, bound: float) -> None:
        """The certificate may not lean on what the store has inferred, so its bound is worked out afresh."""
        search = self._search
        problem = self._problem
        if search.paths is None and search.try_refutation(sharpest_refutation(problem, prices)):
            return
        search.note_prices(prices, float(price_demands(problem, prices).least.sum() - prices @ problem.room))
        search.raise_bound(min(bound, search.cutoff))

    def _infer(self, relaxed: Subproblem, prices: Floats, depth: int) -> bool:
        """Repair, cut and fix after a step. False if nothing better is left at this node."""
        search = self._search
        self._repairs += 1
        repair(search, relaxed.paths, prices, TUNING.repair_passes, self._repairs)
        if relaxed.bound >= search.cutoff:
            return False
        self._add_covers(relaxed)
        allowance = (relaxed.paid + (search.cutoff - relaxed.bound)) * (1 + TUNING.rounding)
        fixed = forbid_dear_arcs(self._problem, self._state, prices, allowance, depth)
        return not fixed or propagate(self._problem, self._state, depth)

    def _add_covers(self, relaxed: Subproblem) -> None:
        """The fewest of each overloaded pool's demands that overload it. Later nodes price them."""
        problem = self._problem
        known = self._known_covers
        for pool in np.flatnonzero(relaxed.load[:MOVES] > problem.room[:MOVES]).tolist():
            users = np.flatnonzero(relaxed.reserved[:, pool])
            users = users[np.argsort(-problem.bandwidth[users], kind="stable")]
            count = np.searchsorted(np.cumsum(problem.bandwidth[users]), problem.room[pool], "right") + 1
            cover = (pool, *users[:count].tolist())
            if count <= len(users) and cover not in known and len(known) < TUNING.most_covers:
                known.add(cover)
                members = np.vstack((self._covers.members, np.isin(problem.everyone, users[:count])))
                self._covers = Covers(np.append(self._covers.resource, pool), members)

    def _branch(self, ascent: Subgradient, depth: int, bound: float) -> list[Decision]:
        """On the largest demand that may still leave the most overloaded, or else the dearest, pool."""
        problem = self._problem
        relaxed = ascent.relax(self._state)
        if relaxed.bound == math.inf:
            return []
        owner = np.repeat(problem.everyone, relaxed.paths.hops)
        undecided = self._state[owner, relaxed.paths.arcs] == 0
        if not undecided.any():
            self._search.offer(relaxed.paths)
            if not relaxed.is_exact:
                self._unsettled = min(self._unsettled, bound)
            return []
        owner = owner[undecided]
        arcs = relaxed.paths.arcs[undecided]
        pool = problem.arcs.pool[arcs]
        overload = np.maximum(relaxed.load - problem.room, 0)
        at = np.lexsort((problem.bandwidth[owner], ascent.prices[pool], overload[pool]))[-1]
        return [
            Decision(depth + 1, owner[at], arcs[at], imposed, bound, ascent.multipliers)
            for imposed in (True, False)
        ]
