"""Checks the steering of one period: its policies, its figures, and the rules that each demand is held to."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.problems.segments.periods import PeriodMessage
from pathloom.problems.segments.steering import SteeringProblem
from pathloom.problems.segments.tiers import tiers
from pathloom.v1 import network_pb2
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.checks import check_loads, close, demand_positions, require
from pathloom.verify.distances import least_costs_within
from pathloom.verify.findings import Findings
from pathloom.verify.segments.bounds import Choices, Groups, free_search
from pathloom.verify.segments.counters import check_promise
from pathloom.verify.segments.policies import read_policies
from pathloom.verify.segments.routes import Legs, Routes


class CheckedPeriod:
    """Making one checks all but the proofs and the failures."""

    def __init__(self, problem: SteeringProblem, response: PeriodMessage) -> None:
        demands = problem.demands
        self.problem = problem
        self.response = response
        self.routes = routes = Routes(problem)
        steered, policies = read_policies(routes, response)
        self.steered = np.isin(np.arange(len(demands)), steered)
        self.connected = routes.distance[demands.target, demands.source] < np.inf
        self.travelling = self.connected & (demands.source != demands.target)
        self.igp = Legs(np.arange(len(demands)), demands.source, demands.target, np.full(len(demands), -1))
        self.igp = self.igp.of(self.travelling)
        self.legs = Legs(*map(np.concatenate, zip(policies, self.igp.of(~self.steered), strict=True)))
        self.busiest = int(np.searchsorted(problem.samples, response.busiest_sample))
        if problem.counters and isinstance(response, pb.SteerTrafficResponse):
            self.peak = check_promise(routes, self.legs, self.igp, response)
        else:
            self.peak = self._check_loads()
            self._check_curve(response, steered, policies)
        left_out = self._listed(response.left_out, "left_out")
        require((left_out == ~self.connected).all(), "`left_out` is not the demands that no path joins")
        causes = {entry.cause for entry in response.left_out}
        require(causes <= {network_pb2.CAUSE_DISCONNECTED}, "a demand is left out for the wrong cause")
        self.unmet = self._listed(response.unmet, "unmet")
        require(
            not (self.unmet & (self.steered | ~self.travelling)).any(), "an unmet demand is not on the IGP"
        )
        self._find_rules(response)

    def _check_loads(self) -> float:
        response = self.response
        added = self.routes.loads(self.legs, self.problem.traffic)
        peak = self._peak(added)
        is_known = response.busiest_sample in self.problem.samples
        require(
            is_known and close(self._peak(added[self.busiest]), peak), "the peak is not in `busiest_sample`"
        )
        check_loads(self.problem.graph, response.loads, added[self.busiest])
        return peak

    def _peak(self, added: Floats) -> float:
        return float(((self.problem.graph.load + added) * self.problem.per_rate).max(initial=0))

    def _listed(self, entries: Sequence[network_pb2.LeftOut], name: str) -> Bools:
        demands = self.problem.demands
        listed = demand_positions(demands, (entry.demand for entry in entries), f"`{name}`")
        require(
            [x.bandwidth for x in entries] == demands.bandwidth[listed].tolist(),
            f"`{name}` has a wrong bandwidth",
        )
        return np.isin(np.arange(len(demands)), listed)

    def _check_curve(self, response: PeriodMessage, steered: Ints, policies: Legs) -> None:
        traffic = self.problem.traffic
        counts = [point.policies for point in response.curve]
        rising = counts == sorted(set(counts)) and counts[:1] == [0] and counts[-1] == len(steered)
        require(rising, "the curve does not run from no policy to all")
        moved = self.routes.shares(policies, len(traffic))
        moved -= self.routes.shares(self.igp.of(self.steered), len(traffic))
        added = self.routes.loads(self.igp, traffic)
        peaks = [self._peak(added)]
        for first, last in pairwise(counts):
            added += traffic[steered[first:last]].T @ moved[steered[first:last]]
            peaks.append(self._peak(added))
        require(close(response.igp_peak, peaks[0]), f"the IGP's peak is {peaks[0]}, not {response.igp_peak}")
        for point, peak in zip(response.curve, peaks, strict=True):
            require(
                close(point.peak, peak),
                f"the peak with {point.policies} policies is {peak}, not {point.peak}",
            )

    def _find_rules(self, response: PeriodMessage) -> None:
        """A demand is held to the strictest tier that its route obeys, and must have no stricter list."""
        routes, demands = self.routes, self.problem.demands
        held: Groups = []
        self.refused: list[Groups] = []  # per tier
        forced, waiting = np.zeros(len(demands), np.bool_), self.travelling.copy()
        for tier in tiers(self.problem, lambda d: routes.arcs_between(demands.source[d], demands.target[d])):
            self.refused.append([])
            for rules, group in tier(np.flatnonzero(waiting)):
                kept = routes.obey(rules, group, self.legs)
                waiting[group[kept]] = False
                if len(own := group[kept & self.steered[group]]):
                    forced[own] = ~routes.obey(rules, own, self.igp)
                held += [(rules, group[kept])] if kept.any() else []
                self.refused[-1] += [] if kept.all() else [(rules, group[~kept])]
        for demand in np.flatnonzero(waiting & ~self.unmet)[:1]:
            raise InvalidAnswerError(f"a branch of demand {demands.ids[demand]} breaks its constraints")
        self.short_of_policies = np.zeros(len(demands), np.bool_)
        self.short_of_policies[self.unmet] = [x.cause == network_pb2.CAUSE_CONGESTION for x in response.unmet]
        for demand in np.flatnonzero(self.unmet & ~waiting & ~self.short_of_policies)[:1]:
            raise InvalidAnswerError(f"demand {demands.ids[demand]} is called unmet, and is not")
        routes = routes.held_to_stretch(forced)
        for rules, group in held if self.problem.max_stretch < np.inf else ():
            for demand in group[~routes.obey(rules, group, self.legs)][:1]:
                raise InvalidAnswerError(f"a branch of demand {demands.ids[demand]} exceeds `max_stretch`")
        self.choices = Choices(routes, held, forced, self.igp)


def check_refusals(steering: CheckedPeriod, findings: Findings) -> None:
    """No demand may have a list within stricter rules than those that it keeps."""
    response = steering.response
    problem, demands = steering.problem, steering.problem.demands
    possible, exact = np.zeros(len(demands), np.bool_), True
    for rules, group in (pair for tier in steering.refused for pair in tier):
        costs, ended = free_search(steering.routes, rules).least(group, np.full(len(group), np.inf))
        possible[group] |= ended & (costs < np.inf)
        exact &= ended
    undecided = [demands.index[x.demand] for x in response.unmet if x.cause == network_pb2.CAUSE_TIME_LIMIT]
    possible[undecided] = False
    if not exact:
        findings.claim("that some demands have no list within their rules", "unmet", "outcome.status")
    for demand in np.flatnonzero(possible != steering.short_of_policies)[: int(exact)]:
        raise InvalidAnswerError(
            f"demand {demands.ids[demand]} has {'a' if possible[demand] else 'no'} list within stricter rules"
        )
    if steering.short_of_policies.any():
        require(
            steering.short_of_policies.sum() > problem.max_policies,
            "there are policies enough for every demand",
        )
    unmet = np.flatnonzero(steering.unmet)
    costs, known = least_costs_within(problem.graph, demands.take(unmet), np.where(problem.up, 1.0, np.inf))
    for entry, cost, sure in zip(response.unmet, costs.tolist(), known.tolist(), strict=True):
        allowed = [network_pb2.CAUSE_CONGESTION, network_pb2.CAUSE_TIME_LIMIT]
        allowed += [network_pb2.CAUSE_CONSTRAINTS] * (cost == np.inf or not sure)
        allowed += [network_pb2.CAUSE_SID_DEPTH] * (cost < np.inf)
        require(entry.cause in allowed, f"demand {entry.demand} is unmet for the wrong cause")
