"""The default exact method: first-order steps on small programs whose optimum is that of program (3).

Any point of these programs gives a valid design and a valid bound, however far it is from converged.

1. Paths are generated as prices ask for them, with the worst-case rows that they touch. Where a few
   cuts limit theta, a few rounds close the gap, and the design has few paths.
2. Where most links limit theta, pairs need nearly every arc. Routing through hubs (lp/hub_lp.py) then
   solves a symmetric problem, and comes near the optimum of one with about as much ingress as egress.
3. For a problem that is not symmetric, the steps go on from there with all arcs of every pair: in a
   sparse matrix if they are few, and otherwise in dense arrays (lp/pair_lp.py).
"""

from collections.abc import Iterator
from typing import NamedTuple

from pathloom.hose.design.lp.arc_columns import MOST_ARC_COLUMNS, ArcColumns, most_arc_columns
from pathloom.hose.design.lp.first_order import FirstOrder
from pathloom.hose.design.lp.flow_lp import FlowLp
from pathloom.hose.design.lp.hub_lp import HubLp
from pathloom.hose.design.lp.pair_block import MOST_NODES, PairBlock
from pathloom.hose.design.lp.pair_lp import PairLp
from pathloom.hose.design.lp.path_columns import PathColumns
from pathloom.hose.design.lp.protected_lp import Columns
from pathloom.hose.design.model.cheapest import Costs
from pathloom.hose.design.model.prices import Prices
from pathloom.hose.design.model.state import SearchState
from pathloom.kernels.arrays import Floats
from pathloom.solver.deadline import Deadline

# Rounding keeps a first-order method from proving less.
LEAST_GAP = 1e-9
_PATH_ROUNDS = 6
_PATH_SHARE = 0.1  # of the time, at most
# Rounds are the restarts of the first-order method. They lengthen as it converges.
_FIRST_ITERATIONS = 50
_GROWTH = 1.1
_MOST_ITERATIONS = 5000
# Matrix entries to step through, per pair and arc, before a point is judged: by splitting its flows into
# paths, or by its prices alone, which is far cheaper. All pairs need more entries than hubs for any progress.
_ENTRIES_PER_SPLIT = 1000
_ENTRIES_PER_DENSE_SPLIT = 4000
_ENTRIES_PER_PRICING = 300
# To build and price a program over paths, per hop. A deadline cannot interrupt that, so time is kept for it.
_SECONDS_PER_HOP = 3e-6
# Of the gap so far: a path that carries less than this share of its pair's widest is left out.
_SLIVER = 0.1
_WIDEST_SLIVER = _SLIVER**2  # however large the gap
# Hubs are given up once a round leaves more than this share of the gap, unless they are exact.
_HUB_PROGRESS = 0.9
# In pairs times arcs. With more, a problem that is not symmetric goes on in dense arrays.
_MANY_FLOWS = 200_000
# Of the time, for the hubs that those start from.
_HUB_SHARE = 0.2
# Once the bound is within this factor of the hubs' optimum, hubs are the quicker way to a better design.
_HUBS_SUFFICE = 1.015


_Lp = FlowLp | HubLp | PairLp


class _Split(NamedTuple):
    """How finely the hubs' flows are split into paths."""

    sliver: float  # at most
    seconds: float  # per pair and arc, with writing the answer; a deadline cannot interrupt this either


# Hubs spread a pair over so many paths that, at 100 edge nodes, these slivers cost 4 % and 0.6 % of theta.
_COARSE = _Split(_WIDEST_SLIVER, 2.5e-6)
_FINE = _Split(0.002, 3.5e-6)
_MOST_FINE_SHARE = 0.65  # of the time that is left


def generate(best: SearchState, gap: float, deadline: Deadline) -> None:
    """Improve the design and the bound until the gap is proved or the time is up."""
    search = _Search(best, max(gap, LEAST_GAP), deadline)
    search.over_pairs(_PATH_ROUNDS, by_arcs=False, deadline=deadline.share(_PATH_SHARE))
    search.over_all_arcs()
    search.over_pairs(None, by_arcs=True, deadline=deadline)


def _round_lengths() -> Iterator[int]:
    iterations = float(_FIRST_ITERATIONS)
    while True:
        yield int(iterations)
        iterations = min(iterations * _GROWTH, _MOST_ITERATIONS)


class _Search:
    """Carries the last program, its point and its prices from one stage to the next."""

    def __init__(self, best: SearchState, gap: float, deadline: Deadline) -> None:
        first = FlowLp.over_paths_of(best.problem, best.design)
        self._best = best
        self._flows = best.problem.pairs.size * best.problem.graph.arc_count
        self._gap = gap
        self._deadline = deadline
        self._lp: _Lp = first
        self._point = first.start(best.design.theta)
        self._prices: Prices | None = None
        self._method = FirstOrder()
        self._lengths = _round_lengths()

    def over_pairs(self, rounds: int | None, *, by_arcs: bool, deadline: Deadline) -> None:
        while rounds != 0 and not self._best.settled(self._gap):
            if deadline.remaining <= _SECONDS_PER_HOP * self._best.design.hops:
                return
            routes = self._routes(by_arcs)
            detours = self._detours(by_arcs)
            if not (
                isinstance(self._lp, FlowLp) and routes is self._lp.routes and detours is self._lp.detours
            ):
                self._enter(FlowLp(self._best.problem, routes, detours))
            self._take_steps(deadline)
            self._offer("routing on all arcs" if isinstance(routes, ArcColumns) else "generating paths")
            rounds = rounds and rounds - 1

    def over_all_arcs(self) -> None:
        best = self._best
        problem = best.problem
        left = self._deadline.remaining
        split = _FINE if _FINE.seconds * self._flows <= _MOST_FINE_SHARE * left else _COARSE
        stepping = self._deadline.within(left - split.seconds * self._flows)
        if problem.is_folded or self._flows <= _MANY_FLOWS or problem.graph.node_count > MOST_NODES:
            self._over_hubs(split, stepping)
            return
        self._over_hubs(_COARSE, stepping.share(_HUB_SHARE))
        if not isinstance(self._lp, HubLp) or best.settled(self._gap):
            return
        hubs = self._lp, self._point, self._method, self._lengths
        sufficient = _HUBS_SUFFICE * self._lp.values(self._point, "theta")[0]
        self._lengths = _round_lengths()
        self._enter(PairLp(PairBlock(problem), self._lp.detours))
        self._over_dense_pairs(split, stepping, sufficient)
        pairs = self._lp, self._point, self._method, self._lengths
        self._lp, self._point, self._method, self._lengths = hubs
        self._over_hubs(split, stepping)
        self._lp, self._point, self._method, self._lengths = pairs
        self._over_dense_pairs(split, stepping, 0.0)

    def _over_hubs(self, split: _Split, deadline: Deadline) -> None:
        best = self._best
        while not best.settled(self._gap) and not deadline.expired:
            detours = self._detours(by_arcs=True)
            if not (isinstance(self._lp, HubLp) and detours is self._lp.detours):
                self._enter(HubLp(best.problem, detours))
            self._step_through(_ENTRIES_PER_SPLIT, deadline)
            before = best.gap
            self._offer("routing through hubs", split.sliver)
            if not best.problem.is_folded and best.gap > _HUB_PROGRESS * before:
                return

    def _over_dense_pairs(self, split: _Split, deadline: Deadline, sufficient: float) -> None:
        """Or until the bound is down to `sufficient`."""
        best = self._best
        unsplit = 0.0
        while isinstance(self._lp, PairLp) and not best.settled(self._gap) and not deadline.expired:
            if (detours := self._detours(by_arcs=True)) is not self._lp.detours:
                self._enter(PairLp(self._lp.dense, detours))
            unsplit += self._step_through(_ENTRIES_PER_PRICING, deadline)
            self._prices = self._lp.prices(self._point)
            best.offer("routing on all arcs", best.design, self._prices)
            if best.prices.bound <= sufficient:
                return
            if unsplit >= _ENTRIES_PER_DENSE_SPLIT or deadline.expired:
                self._offer("routing on all arcs", split.sliver)
                unsplit = 0.0

    def _step_through(self, entries: float, deadline: Deadline) -> float:
        """At least so many entries per pair and arc, if time allows. Returns how many they were."""
        per_step = self._lp.program.matrix.nnz + (
            self._lp.dense.entries if isinstance(self._lp, PairLp) else 0
        )
        done = 0.0
        while done < entries and not deadline.expired:
            done += self._take_steps(deadline) * per_step / self._flows
        return done

    def _enter(self, lp: _Lp) -> None:
        if type(lp) is not type(self._lp):
            self._method = FirstOrder()
        self._point = lp.start_from(self._lp, self._point)
        self._lp = lp

    def _take_steps(self, deadline: Deadline) -> int:
        iterations = next(self._lengths)
        theta = self._best.design.theta
        if isinstance(self._lp, HubLp):  # long before it gives a design, it knows better
            theta = max(theta, min(self._lp.values(self._point, "theta")[0], self._best.prices.bound))
        sizes = self._lp.step_sizes(theta, self._point)
        block = self._lp if isinstance(self._lp, PairLp) else None
        self._point = self._method.improve(self._lp.program, self._point, sizes, iterations, deadline, block)
        return iterations

    def _offer(self, stage: str, widest_sliver: float = _WIDEST_SLIVER) -> None:
        best = self._best
        self._prices = self._lp.prices(self._point)
        smallest = min(_SLIVER * best.gap, widest_sliver)
        best.offer(stage, best.design_of(*self._lp.paths(self._point, smallest)), self._prices)

    def _routes(self, by_arcs: bool) -> Columns:
        """The route columns of the next round."""
        problem = self._best.problem
        if not isinstance(self._lp, FlowLp):
            routes = self._best.design.routes
            columns: Columns = PathColumns(problem.pairs, routes)
            amount = routes.amount * self._best.design.theta
        else:
            columns = self._lp.routes
            amount = self._lp.values(self._point, "route")
        if self._prices is None:
            return columns
        return self._widened(columns, amount, self._prices.route_costs, 1 / problem.pairs.size, by_arcs)

    def _detours(self, by_arcs: bool) -> Columns:
        """The detour columns of the next round."""
        prices = self._prices or self._best.prices
        typical = self._best.design.theta / self._best.problem.room.sum()
        amount = self._lp.values(self._point, "detour")
        return self._widened(self._lp.detours, amount, prices.detour_costs, typical, by_arcs)

    def _widened(
        self, columns: Columns, amount: Floats, costs: Costs, typical: float, by_arcs: bool
    ) -> Columns:
        if isinstance(columns, ArcColumns) or not columns.commodities.size:
            return columns
        if by_arcs and most_arc_columns(columns.commodities) <= MOST_ARC_COLUMNS:
            return ArcColumns(columns.commodities, columns.flows.carrying(amount))
        return columns.renewed(amount, costs, typical, self._best.gap)
