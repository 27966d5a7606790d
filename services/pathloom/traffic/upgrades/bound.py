"""A lower bound on the bill, by logic-based Benders decomposition (Hooker and Ottosson 2003).

Take one set of new links, and a pool that is short of capacity in some state and sample. A demand on
that pool stays on it under any other set that keeps the new links K that it crosses, and builds none of
its *escapes* E: the candidates that are the first unbuilt one on some path which avoids the pool and is
no longer than the demand's. With y for the candidates and m for the modules, every set thus obeys

    stays[K, E] >= 1 - sum(1 - y[K]) - sum(y[E]),    stays >= 0,
    sum over the demands of Mb/s on the pool * stays[K, E] <= ceiling * (capacity + module * m).

A demand that ECMP splits has its share changed by a path over the pool too, so such paths count for it.
The rows are exact for the set that they came from, so the program's answer is either right or new.
"""

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.problems.traffic.study import ROUNDING
from pathloom.routing.shortest import tree_to
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Model
from pathloom.traffic.sweep import Sweep
from pathloom.traffic.upgrades.bills import Bill, Bills


class Relaxation:
    def __init__(self, bills: Bills) -> None:
        self._problem = problem = bills.problem
        self._graph = graph = problem.study.routing.graph
        self._model = Model()
        self._built = self._model.add_columns(problem.candidate_cost, upper=1.0, integer=True)
        costs = np.full(graph.link_count, problem.request.module.cost)
        self._modules = self._model.add_columns(costs, integer=True)
        self._stays: dict[bytes, int] = {}
        self._known: set[tuple[bytes, int]] = set()
        self._new_arcs = np.flatnonzero(np.isin(graph.arcs.link, problem.candidates))
        self._of_candidate = graph.arcs.link[self._new_arcs, None] == problem.candidates

    def solve(self, best: float, deadline: Deadline) -> tuple[float, list[tuple[Bools, Floats]]]:
        found = self._model.solve(deadline)
        if found.values is None:
            return found.bound, []
        return found.bound, [(found.values[self._built] > 0.5, found.values[self._modules].round())]

    def learn(self, bill: Bill, modules: Floats | None, deadline: Deadline) -> bool:
        """Add a row for each pool that lacks more than these `modules` give; say if any is new."""
        graph = self._graph
        short = np.flatnonzero(bill.lack > (0 if modules is None else modules[graph.pool_link]))
        sweep = Sweep(self._problem.with_built(bill.built))
        before = len(self._known)
        for pool in short.tolist():
            if (bill.built.tobytes(), pool) not in self._known and not deadline.expired:
                self._known.add((bill.built.tobytes(), pool))
                self._add_row(sweep, pool, int(bill.state[pool]), int(bill.sample[pool]))
        return len(self._known) > before

    def _add_row(self, sweep: Sweep, pool: int, state: int, sample: int) -> None:
        study = sweep.study
        graph = self._graph
        shares = sweep.on(pool, sweep.moved(state))
        users = np.flatnonzero(shares * study.traffic[:, sample])
        patterns, pattern = np.unique(
            self._patterns(sweep, pool, state, users, shares[users]), axis=0, return_inverse=True
        )
        module = study.ceiling(state) * self._problem.request.module.capacity
        amounts = np.bincount(pattern, shares[users] * study.traffic[users, sample]) / module
        columns = [*map(self._column, patterns), self._modules[graph.pool_link[pool]]]
        room = (study.ceiling(state) * graph.line_rate[pool] * (1 + ROUNDING) - graph.load[pool]) / module
        self._model.add_rows(-np.inf, room, self._row(columns, np.append(amounts, -1.0)))

    def _patterns(self, sweep: Sweep, pool: int, state: int, users: Ints, shares: Floats) -> Ints:
        """By user and candidate: -1 for those in K, 1 for those in E."""
        arcs = self._graph.arcs
        routing = sweep.study.routing
        source = routing.demands.source[users]
        target = routing.demands.target[users]
        everything = np.where(np.isin(arcs.link, sweep.study.links(state)), np.inf, routing.igp.weight)
        present = np.where(routing.down[arcs.link], np.inf, everything)
        far = self._distances(present)
        length = far[target, source][:, None]
        new = self._new_arcs

        def by_way_of(before: Floats, weight: Floats, behind: Floats) -> Bools:
            through = before[arcs.tail[new]][:, source].T + weight[new] + behind[target][:, arcs.head[new]]
            return np.asarray((through <= length) @ self._of_candidate)

        kept = by_way_of(far, present, far)
        avoiding = [np.where(arcs.pool == pool, np.inf, weight) for weight in (present, everything)]
        escapes = by_way_of(self._distances(avoiding[0]), avoiding[1], self._distances(avoiding[1]))
        if (split := shares < 1 - ROUNDING).any():
            escapes[split] = by_way_of(far, everything, self._distances(everything))[split]
        return (escapes & routing.down[self._problem.candidates]).astype(np.int64) - kept

    def _distances(self, weight: Floats) -> Floats:
        """By target and source."""
        return np.array(
            [tree_to(self._graph.arcs, weight, node)[0] for node in range(self._graph.node_count)]
        )

    def _column(self, pattern: Ints) -> int:
        if (key := pattern.tobytes()) not in self._stays:
            self._stays[key] = column = int(self._model.add_columns([0.0])[0])
            named = np.flatnonzero(pattern)
            row = self._row([*self._built[named], column], np.append(pattern[named], 1.0))
            self._model.add_rows(1.0 - (pattern < 0).sum(), np.inf, row)
        return self._stays[key]

    def _row(self, columns: list[int], values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values, columns, [0, len(columns)]), (1, self._model.column_count))
