"""The path sets of one request, while they are being found."""

from itertools import islice

import numpy as np

from pathloom.network.paths import PathCodec
from pathloom.pathset.diverse import first_set, settle
from pathloom.pathset.query import Found, Query
from pathloom.pathset.shortfall import explain_shortfall
from pathloom.problems.pathset.request import PathSetProblem
from pathloom.routing.disjoint import DisjointPaths
from pathloom.routing.k_shortest import paths_by_cost
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import exact, solved, unknown
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2
from pathloom.v1 import pathset_pb2 as pb

# Writing and checking a path set takes about twice as long as finding it by flow.
_FIRST_PASS_SHARE = 0.35
# The rest is for the last answer's check.
_SEARCH_SHARE = 0.9
# How many times its fair share of the time one search may take, in the first round and in the second.
_FAIR_SHARES = (4, 1_000_000)

# Demands with the same source, target and rules have the same answer.
Key = tuple[int, int, int]


class Finder:
    def __init__(self, problem: PathSetProblem) -> None:
        self._problem = problem
        demands = problem.demands
        columns = demands.source.tolist(), demands.target.tolist(), demands.rule.tolist()
        self._keys: list[Key] = list(zip(*columns, strict=True))
        self._found: dict[Key, Found] = {}
        by_node = network_pb2.RISK_KIND_NODE in problem.kinds
        self._flow = DisjointPaths(problem.graph, node_disjoint=by_node) if problem.kinds else None

    @property
    def unproved(self) -> list[Key]:
        return [key for key, found in self._found.items() if not found.proved and self._flow]

    def find_valid_sets(self, run: Run) -> None:
        problem = self._problem
        deadline = run.deadline.share(_FIRST_PASS_SHARE)
        has_srlgs = network_pb2.RISK_KIND_SRLG in problem.kinds and bool(problem.graph.srlg_links)
        most = problem.max_paths or problem.graph.arc_count
        for key in dict.fromkeys(self._keys):
            if deadline.expired:
                return
            run.report("finding paths")
            if self._flow:
                self._found[key] = first_set(self._query(key), self._flow, most, has_srlgs=has_srlgs)
            else:
                self._found[key] = _k_shortest(self._query(key), most, deadline)

    def prove_sets(self, run: Run, reserve_seconds: float) -> None:
        """The first round caps each search, so that one hard demand cannot starve the others."""
        deadline = run.deadline.within(_SEARCH_SHARE * run.deadline.remaining - reserve_seconds)
        for patience in _FAIR_SHARES:
            waiting = self.unproved
            for position, key in enumerate(waiting):
                if deadline.expired:
                    return
                run.report("proving path sets")
                settle(
                    self._query(key), self._found[key], deadline.share(patience / (len(waiting) - position))
                )

    def response(self, run: Run) -> pb.FindPathSetsResponse:
        problem = self._problem
        response = pb.FindPathSetsResponse()
        codec = PathCodec(problem.graph)
        wanted = problem.max_paths or 2
        untried = Found(most=wanted)
        cost_of = problem.cost.tolist().__getitem__
        for name, key in zip(problem.demands.ids, self._keys, strict=True):
            found = self._found.get(key, untried)
            (source, target, _) = key
            path_set = response.path_sets.add(demand=name)
            for path in sorted(map(np.ndarray.tolist, found.paths), key=lambda arcs: sum(map(cost_of, arcs))):
                codec.write(path_set.paths.add(), source, path)
            if not found.proved:
                response.unproved.append(name)
            if len(found.paths) < (1 if source == target else wanted):
                response.shortfalls.append(explain_shortfall(self._query(key), found, self._flow))
                response.shortfalls[-1].demand = name
        if missing := sum(key not in self._found for key in self._keys):
            outcome = unknown(
                run, f"Time ran out before {missing:,} of the demands were tried.", timed_out=True
            )
        elif response.unproved:
            outcome = solved(
                run, None, None, explanation=f"{len(response.unproved):,} sets are not proved the best."
            )
        else:
            outcome = exact(run)
        response.outcome.CopyFrom(outcome)
        return response

    def _query(self, key: Key) -> Query:
        problem = self._problem
        (source, target, rule) = key
        rules = problem.demands.rules[rule]
        return Query(
            problem.failures, rules, rules.masked(problem.cost) if rule else problem.cost, source, target
        )


def _k_shortest(query: Query, most: int, deadline: Deadline) -> Found:
    found = Found(most=most)
    listing = paths_by_cost(query.failures.graph, query.rules, query.cost, query.source, query.target)
    for path in islice(listing, most):
        found.paths.append(path)
        if len(found.paths) < most and deadline.expired:
            return found
    found.proved = True
    return found
