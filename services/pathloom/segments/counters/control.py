"""One step of steering from counters.

Counters do not fix a traffic matrix, and steering on an estimate can do harm. So only demands whose rates
the counters pin down are moved, and only if the worst case is proved to gain. The estimate merely picks
which demands to measure next, by policies along the IGP's own path.
"""

from dataclasses import replace

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.pools import load_messages
from pathloom.network.validation import quoted
from pathloom.segments.counters.worst_case import Promise, WorstCase
from pathloom.segments.goal import Goal
from pathloom.segments.lists import ListSpace
from pathloom.segments.permits import FIXED, find_permits, installed_lists
from pathloom.segments.pricing import Pricer
from pathloom.segments.response import outcome_of, write_changes, write_left_out, write_policies
from pathloom.segments.steer import steer
from pathloom.segments.tuning import Tuning
from pathloom.solver.deadline import Deadline
from pathloom.solver.entropy import likeliest
from pathloom.solver.run import Run
from pathloom.v1 import counters_pb2, outcome_pb2
from pathloom.v1 import segments_pb2 as pb

_ROUNDING = 1e-9
# The excess of all pools is summed up by this norm: mostly the greatest, but the others count.
_HEAT_NORM = 4


def steer_from_counters(
    request: pb.SteerTrafficRequest, run: Run, goal: Goal, tuning: Tuning
) -> pb.SteerTrafficResponse:
    """Move what is known, remove what is not needed, and measure what may help."""
    space = goal.space
    problem = space.problem
    step = _Step(goal, tuning, run.deadline.share(tuning.search_time))
    target = problem.target or 0.0
    if step.promise.peak > target:
        run.report("lowering the worst case", step.promise.peak)
        step.move(target)
    step.release(problem.target or step.promise.peak)
    metered = step.measure(target) if step.promise.peak > target * (1 + _ROUNDING) else 0

    promise = step.promise if step.has_policy.any() else step.on_igp
    response = pb.SteerTrafficResponse(
        network=request.network,
        demands=request.demands,
        loads=load_messages(problem.graph, promise.added),
        igp_peak=step.on_igp.peak,
        load_proofs=_proofs(promise),
        igp_load_proofs=_proofs(step.on_igp),
    )
    everyone = np.arange(len(step.lists))
    steered = space.is_policy(everyone, step.lists)
    order = np.append(np.flatnonzero(steered), np.flatnonzero(step.has_policy & ~steered))
    write_policies(response, space, order, step.lists[order])
    write_left_out(response, goal, steered)
    write_changes(response, problem.previous, problem.recoloured)
    for policies, peak in {0: response.igp_peak, len(order): promise.peak}.items():
        response.curve.add(policies=policies, peak=peak)
    response.outcome.CopyFrom(outcome_of(run, [goal], [response], promise.peak, None))
    if metered and response.outcome.status != outcome_pb2.SOLVE_STATUS_INFEASIBLE:
        response.outcome.explanation = (
            f"The counters prove no lower peak. Demands that get a policy along the IGP's own route, to be "
            f"measured: {metered:,}. Ask again with their counters."
        )
    return response


def _proofs(promise: Promise) -> list[counters_pb2.CounterPrices]:
    return [
        counters_pb2.CounterPrices(counters=np.flatnonzero(row).tolist(), prices=row[row != 0].tolist())
        for row in promise.prices
    ]


class _Step:
    """`lists` and `has_policy` are per demand, and `promise` is always that of `lists`."""

    def __init__(self, goal: Goal, tuning: Tuning, deadline: Deadline) -> None:
        self._goal = goal
        self._space = space = goal.space
        self._tuning = tuning
        self._deadline = deadline
        self._everyone = np.arange(len(space.source))
        self._igp_lists = space.igp_lists(self._everyone)
        self.lists, self.has_policy = _installed(goal)
        self._worst = WorstCase(space, self.lists, deadline)
        self.promise = self._worst.promise(self.lists, deadline.share(0.3))
        self.on_igp = self.promise
        if (self.lists != self._igp_lists).any():
            self.on_igp = self._worst.promise(self._igp_lists, deadline.share(0.3))
        self._likely: Floats | None = None

    def move(self, target: float) -> None:
        """Steer the known demands at their most, on top of the worst case of all the others. Of a few such
        steerings it takes the one whose proved gain most exceeds what its changes cost."""
        tuning = self._tuning
        worst = self._worst
        hot = self.promise.utilisation > max(target, self.promise.peak * (1 - tuning.longest_stride))
        suspects = np.argsort(-self._estimate() * (hot @ worst.shares))[: tuning.meters_at_once]
        least, most = worst.ranges(suspects, self._deadline.share(0.3))
        free = self._goal.permits.rule != FIXED
        known = np.flatnonzero(free & (least > 0) & (least >= tuning.known_share * most))
        if not len(known):
            return
        others = self.promise.added - worst.shares[:, known] @ most[known]
        counted = self.lists
        standing = self.promise.peak
        aim = target * (1 - tuning.headroom)
        fees = np.where(
            self._space.is_policy(self._everyone, counted), tuning.further_change, tuning.first_change
        )

        def cost(promise: Promise, lists: Ints) -> float:
            heat = np.linalg.norm(np.maximum(promise.utilisation - aim, 0.0), _HEAT_NORM)
            return float(heat + standing * fees @ (lists != counted).any(axis=1))

        level = aim
        for _ in range(tuning.aims):
            lists = counted.copy()
            lists[known] = self._steer(known, most[known], others, level)
            if (changes := (lists != counted).any(axis=1).sum()) == 0:
                break
            promise = worst.promise(lists, self._deadline.share(0.5))
            if promise.peak <= standing * (1 + _ROUNDING) and cost(promise, lists) < cost(
                self.promise, self.lists
            ):
                self.lists = lists
                self.promise = promise
            if changes == 1 or promise.peak >= standing:
                break
            level = (promise.peak + standing) / 2
        self.has_policy &= _can_be_measured(self._space)
        self.has_policy |= self._space.is_policy(self._everyone, self.lists)

    def release(self, ceiling: float) -> None:
        """Remove the policies of demands whose IGP routes keep well clear of the ceiling, with the policies
        and without; and those that only measure, if there are too many."""
        problem = self._space.problem
        level = ceiling * (1 - problem.release_margin)
        utilisation = np.maximum(self.promise.utilisation, self.on_igp.utilisation)
        # While any pool is warm, those that nearly are will soon want their measurements back.
        warm = (utilisation > level * (1 - self._tuning.headroom)) & (utilisation > level).any()
        unneeded = (
            self.has_policy
            & ~self._goal.permits.forced
            & (warm @ self._worst.shares_of(self._igp_lists) == 0)
        )
        if unneeded.any() and problem.release_margin < 1:
            lists = np.where(unneeded[:, None], self._igp_lists, self.lists)
            promise = self._worst.promise(lists, self._deadline)
            if (promise.utilisation <= np.maximum(self.promise.utilisation, ceiling) * (1 + _ROUNDING)).all():
                self.lists = lists
                self.promise = promise
                self.has_policy &= ~unneeded
        if (surplus := self.has_policy.sum() - problem.max_policies) > 0:
            meters = np.flatnonzero(self.has_policy & ~self._space.is_policy(self._everyone, self.lists))
            self.has_policy[meters[np.argsort(self._estimate()[meters])[:surplus]]] = False

    def measure(self, target: float) -> int:
        """Give policies to the demands likeliest to relieve the hot pools, fullest first. Says how many."""
        tuning = self._tuning
        space = self._space
        problem = space.problem
        utilisation = self.promise.utilisation
        level = max(target, self.promise.peak * (1 - tuning.longest_stride))
        room = min(
            min(tuning.most_meters, problem.max_policies) - int(self.has_policy.sum()), tuning.meters_at_once
        )
        shares = self._worst.shares_of(self.lists)
        pricer = Pricer(space, self._goal.permits, self._deadline)
        able = _can_be_measured(space) & (self._worst.own_counter < 0)
        chosen = np.zeros(len(able), np.bool_)
        for pool in np.argsort(-utilisation)[: np.count_nonzero(utilisation > level)].tolist():
            if chosen.sum() >= room:
                break
            share = shares[[pool]].toarray()[0]
            unavoidable = pricer.price(1.0 * (np.arange(len(utilisation)) == pool))[1]
            relief = (share - unavoidable) * self._estimate() * problem.per_rate[pool]
            wanted = tuning.cover * (utilisation[pool] - level) - relief[chosen].sum()
            candidates = np.flatnonzero(able & ~self.has_policy & ~chosen & (relief > _ROUNDING))
            candidates = candidates[np.argsort(-relief[candidates])]
            before = np.cumsum(relief[candidates]) - relief[candidates]
            chosen[candidates[before < wanted][: room - chosen.sum()]] = True
        self.has_policy |= chosen
        return int(chosen.sum())

    def _estimate(self) -> Floats:
        """Mb/s per demand. Where nothing else is known, near routers talk more than distant ones."""
        if self._likely is None:
            fitting = self._worst.fitting
            prior = 1 / np.maximum(self._worst.shares.sum(axis=0), 1.0)
            found = likeliest(fitting.rows, fitting.lower, fitting.upper, prior, self._deadline.share(0.3))
            self._likely = np.where(fitting.most < np.inf, fitting.most, 0.0) if found is None else found
        return self._likely

    def _steer(self, demands: Ints, rates: Floats, others: Floats, target: float) -> Ints:
        """The lists of these demands, as if they had these rates and all others added this to each pool."""
        whole = self._space.problem
        staying = np.delete(self._space.is_policy(self._everyone, self.lists), demands).sum()
        problem = replace(
            whole,
            graph=replace(whole.graph, load=whole.graph.load + np.maximum(others, 0.0)),
            demands=replace(whole.demands.take(demands), bandwidth=rates),
            traffic=rates[:, None],
            max_policies=min(whole.max_policies - int(staying), len(demands)),
            target=target,
            fullest_links=max(whole.fullest_links, self._tuning.hot_links),
            previous=whole.previous or {},
            release_margin=1.0,
            counters=None,
        )
        space = ListSpace(problem)
        # The rates are rough, so the last of the gap is worth no integer program.
        tuning = replace(
            self._tuning,
            most_lists=1,
            patience_per_demand=self._tuning.counters_patience,
            tidying_effort=self._tuning.first_effort,
            patience_rounds=self._tuning.patience_rounds_when_close,
        )
        result = steer(
            Run(), [Goal(space, find_permits(space))], tuning, self._deadline.share(0.4), lambda _: None
        )
        return result.periods[0].lists


def _can_be_measured(space: ListSpace) -> Bools:
    """Per demand, whether its target alone makes a policy."""
    return np.asarray((space.unusable[space.target, space.source] == 0) & (space.problem.depth > 0))


def _installed(goal: Goal) -> tuple[Ints, Bools]:
    """Per demand, its list in `previous` and whether it has a policy there."""
    space = goal.space
    problem = space.problem
    previous = problem.previous or {}
    lists, stays = installed_lists(space, goal.permits, previous)
    has_policy = np.array([name in previous for name in problem.demands.ids], np.bool_)
    steered = space.is_policy(np.arange(len(lists)), lists)
    advice = "steer once without counters, install that, and count again"
    for demand in np.flatnonzero(
        (has_policy | goal.permits.forced) & ~(stays & (steered | _can_be_measured(space)))
    )[:1]:
        name = quoted(problem.demands.ids[demand])
        raise InputError("previous", f"the route of demand {name} is broken or against its rules; {advice}")
    if steered.sum() > problem.max_policies:
        raise InputError("previous", f"has more policies than `max_policies`; {advice}")
    return lists, has_policy
