"""The bill of a set of new links. Modules change no route, so they follow from the loads."""

import math
from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.problems.traffic.study import ROUNDING
from pathloom.problems.traffic.upgrades import UpgradeProblem
from pathloom.solver.deadline import Deadline
from pathloom.traffic.sweep import State, Sweep

_MOST_MODULES = 1_000_000


class Bill(NamedTuple):
    built: Bools  # per candidate
    cost: float
    modules: Ints  # per link
    # Per pool: the capacity that it lacks, in modules and their fractions, and what asks for that.
    lack: Floats
    state: Ints
    sample: Ints
    load: Floats


class Bills:
    def __init__(self, problem: UpgradeProblem) -> None:
        self.problem = problem
        self._graph = problem.study.routing.graph
        self._order = list(range(problem.study.state_count))

    def lack(self, state: State) -> Floats:
        """Per pool. It is negative where there is room."""
        wanted = state.load / (self.problem.study.ceiling(state.number) * (1 + ROUNDING / 2))
        lack: Floats = (wanted - self._graph.line_rate) / self.problem.request.module.capacity
        return lack - float(ROUNDING**1.5)

    def of(self, built: Bools, deadline: Deadline, below: float = math.inf) -> Bill | None:
        """None if time runs out, or as soon as it is plain that the cost is not `below` this."""
        graph = self._graph
        for_links = float(self.problem.candidate_cost @ built)
        if for_links >= below:
            return None
        lack = np.zeros(graph.pool_count)
        load = np.zeros(graph.pool_count)
        culprit = np.zeros(graph.pool_count, np.int64)
        sample = np.zeros(graph.pool_count, np.int64)
        modules = np.zeros(graph.link_count, np.int64)
        cost = for_links
        for state in Sweep(self.problem.with_built(built)).states(self._order):
            lacks = self.lack(state)
            # Among equals the first state is named, whatever the order of trying them.
            more = np.flatnonzero((lacks > lack) | ((lacks == lack) & (state.number < culprit)))
            if len(more):
                lack[more] = lacks[more]
                load[more] = state.load[more]
                culprit[more] = state.number
                sample[more] = state.sample[more]
                np.maximum.at(
                    modules, graph.pool_link[more], np.ceil(lacks[more].clip(max=2**40)).astype(np.int64)
                )
                cost = for_links + self.problem.request.module.cost * int(modules.sum())
            if cost >= below or deadline.expired:
                return None
        if modules.max(initial=0) > _MOST_MODULES:
            raise InputError(
                "module.capacity", f"is so small that a link would need over {_MOST_MODULES:,} modules"
            )
        # The states that ask for most are likely to rule the next set out.
        asked = np.bincount(culprit, np.ceil(lack), len(self._order))
        self._order.sort(key=lambda state: -asked[state])
        return Bill(built, cost, modules, lack, culprit, sample, load)
