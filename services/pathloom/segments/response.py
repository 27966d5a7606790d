"""A steering as a response, without the failure analyses."""

import numpy as np

from pathloom.engine.cheapest import cheapest_paths
from pathloom.kernels.arrays import Bools, Ints
from pathloom.network.pools import load_messages, pool_message
from pathloom.problems.segments.limits import exceeded_limit
from pathloom.problems.segments.periods import PeriodMessage, periods_of
from pathloom.routing.causes import explain_cause
from pathloom.routing.segments.messages import ListCodec
from pathloom.segments.goal import Goal
from pathloom.segments.lists import ListSpace
from pathloom.segments.pricing import PriceBound
from pathloom.segments.rollout import plan_rollout
from pathloom.segments.steer import PeriodResult, Result
from pathloom.solver.outcome import solved
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import segments_pb2 as pb

_ROUNDING = 1e-9


def write_response(request: pb.SteerTrafficRequest, run: Run, result: Result) -> pb.SteerTrafficResponse:
    """The first period is the response itself."""
    response = pb.SteerTrafficResponse(network=request.network, demands=request.demands)
    response.later_periods.extend(pb.PeriodSteering() for _ in result.periods[1:])
    parts = periods_of(response)
    problem = result.periods[0].goal.space.problem
    peak = max(map(_write_period, parts, result.periods))
    previous = problem.previous
    for part, period in zip(parts, result.periods, strict=True):
        write_changes(part, previous, period.goal.space.problem.recoloured)
        previous = {policy.demand: policy for policy in part.policies}
        _write_least_policies(part, period, max(peak, problem.target or 0.0))
    goals = [period.goal for period in result.periods]
    response.outcome.CopyFrom(outcome_of(run, goals, parts, peak, max(result.bound, 0.0)))
    return response


def _write_period(response: PeriodMessage, period: PeriodResult) -> float:
    """Returns its peak."""
    goal = period.goal
    space = goal.space
    problem = space.problem
    everyone = np.arange(len(problem.demands))
    added = space.loads(everyone, period.lists, problem.traffic)
    peaks = ((problem.graph.load + added) * problem.per_rate).max(axis=1, initial=0)
    response.busiest_sample = problem.samples[peaks.argmax()]
    response.loads.extend(load_messages(problem.graph, added[peaks.argmax()]))
    order, curve = plan_rollout(goal, period.lists)
    response.igp_peak = curve[0][1]
    response.curve.extend(pb.CurvePoint(policies=count, peak=value) for count, value in curve)
    response.prices.extend(_prices(space, period.peak_proof))
    if problem.failures:
        response.failure_peak = period.failure_peak
        response.igp_failure_peak = period.igp_failure_peak
    write_policies(response, space, order, period.lists[order])
    write_left_out(response, goal, space.is_policy(everyone, period.lists))
    return float(peaks.max())


def _write_least_policies(response: PeriodMessage, period: PeriodResult, ceiling: float) -> None:
    response.least_policies = min(len(period.goal.start.demands), len(response.policies))
    if proofs := [proof for proof in (period.count_proof, period.peak_proof) if proof]:
        proof = max(proofs, key=lambda proof: proof.least_policies(ceiling))
        if proof.least_policies(ceiling) > response.least_policies:
            response.least_policies = proof.least_policies(ceiling)
            response.policy_prices.extend(_prices(period.goal.space, proof))


def _prices(space: ListSpace, proof: PriceBound | None) -> list[network_pb2.PoolPrice]:
    if proof is None:
        return []
    graph = space.problem.graph
    prices = proof.prices.reshape(len(proof.samples), -1)
    samples = space.problem.samples[proof.samples]
    return [
        network_pb2.PoolPrice(pool=pool_message(graph, pool), price=prices[i, pool], sample=samples[i])
        for i, pool in np.argwhere(prices).tolist()
    ]


def write_policies(response: PeriodMessage, space: ListSpace, demands: Ints, lists: Ints) -> None:
    """In the order given."""
    problem = space.problem
    graph = problem.graph
    codec = ListCodec(problem.sids)
    used = lists != space.starts(demands, lists)
    slowest = space.segment_costs(graph.delay, worst=True)
    delay = space.totals(demands, lists, slowest, graph.delay)
    timed = graph.has_delay.all()
    for i, demand in enumerate(demands.tolist()):
        segments = lists[i, used[i]].tolist()
        reader = int(space.source[demand])
        policy = response.policies.add(
            demand=problem.demands.ids[demand],
            segments=codec.messages(segments),
            invented=codec.invented(segments),
            worst_delay=delay[i] if timed else None,
            igp_delay=slowest[space.target[demand], reader] if timed else None,
        )
        if segments[0] >= 0:
            tops = {
                hop: problem.sids.label(hop, segments[0]) for hop in space.next_routers(reader, segments[0])
            }
            if len(set(tops.values())) == 1:
                reader = min(tops)
            else:
                policy.first_labels.extend(
                    pb.NextHopLabel(node=graph.node_ids[x], label=tops[x]) for x in sorted(tops)
                )
        policy.labels.extend(codec.labels(reader, segments))


def write_changes(
    response: PeriodMessage, previous: dict[str, pb.Policy] | None, recoloured: frozenset[str]
) -> None:
    """The difference between the response's policies and those before."""
    if previous is None:
        return
    gone = dict(previous)
    for policy in response.policies:
        if (old := gone.pop(policy.demand, None)) is None:
            response.changes.add(demand=policy.demand, kind=pb.POLICY_CHANGE_KIND_ADD)
        elif (
            old.segments != policy.segments
            or (old.labels and old.labels != policy.labels)
            or policy.demand in recoloured
        ):
            response.changes.add(demand=policy.demand, kind=pb.POLICY_CHANGE_KIND_REPLACE)
    for name in gone:
        response.changes.add(demand=name, kind=pb.POLICY_CHANGE_KIND_REMOVE)


def write_left_out(response: PeriodMessage, goal: Goal, steered: Bools) -> None:
    """The demands that have no route, and those whose route breaks their rules."""
    space = goal.space
    permits = goal.permits
    problem = space.problem
    for demand in np.flatnonzero(permits.disconnected).tolist():
        cause = network_pb2.CAUSE_DISCONNECTED
        why = explain_cause(problem.graph, problem.demands, demand, cause)
        why = why.replace("no path leads", "no route of the IGP leads")
        response.left_out.append(_entry(space, demand, cause, why))
    unmet = np.flatnonzero(permits.unmet | (permits.forced & ~steered))
    if not len(unmet):
        return
    hops = cheapest_paths(problem.graph, problem.demands.take(unmet), np.where(problem.up, 1.0, np.inf))[0]
    for demand, fewest in zip(unmet.tolist(), hops.tolist(), strict=True):
        if permits.forced[demand]:
            cause = network_pb2.CAUSE_CONGESTION
            why = "it needs a policy, and too few are allowed"
        elif permits.undecided[demand]:
            cause = network_pb2.CAUSE_TIME_LIMIT
            why = "the search for a list that obeys it was given up"
        elif fewest == np.inf:
            cause = network_pb2.CAUSE_CONSTRAINTS
            why = explain_cause(problem.graph, problem.demands, demand, cause)
        else:
            cause = network_pb2.CAUSE_SID_DEPTH
            why = (
                f"no list of depth {problem.depth[demand]} or less meets its constraints on every ECMP branch"
            )
            if problem.failures:
                why += " and survives the failures that the IGP does"
        response.unmet.append(_entry(space, demand, cause, why))


def _entry(
    space: ListSpace, demand: int, cause: network_pb2.Cause.ValueType, why: str
) -> network_pb2.LeftOut:
    demands = space.problem.demands
    return network_pb2.LeftOut(
        demand=demands.ids[demand], bandwidth=demands.bandwidth[demand], cause=cause, explanation=why
    )


def outcome_of(
    run: Run, goals: list[Goal], parts: list[PeriodMessage], peak: float, bound: float | None
) -> outcome_pb2.Outcome:
    """`goals` and `parts` have one for each period."""
    problems = [goal.space.problem for goal in goals]
    problem = problems[0]
    forced = max(len(goal.start.demands) for goal in goals)
    outcome = solved(run, peak, bound)
    target = problem.target
    unmet = [entry for part in parts for entry in part.unmet]
    proved = [entry for entry in unmet if entry.cause != network_pb2.CAUSE_TIME_LIMIT]
    missed = target is not None and peak > target * (1 + _ROUNDING)
    status = outcome_pb2.SOLVE_STATUS_INFEASIBLE
    if forced > problem.max_policies:
        why = f"Constraints and drains call for more policies than {problem.max_policies:,}: {forced:,}."
    elif proved:
        why = f"Demand {proved[0].demand} stays on the IGP against its constraints: {proved[0].explanation}."
    elif missed and outcome.bound > (target or 0.0) * (1 + _ROUNDING):
        why = (
            f"No steering reaches {target:.2%}: the fullest link is always at least {outcome.bound:.2%} full."
        )
    elif missed or unmet:
        status = outcome_pb2.SOLVE_STATUS_UNKNOWN
        wanted = f"reaches {target:.2%}" if missed else f"obeys demand {unmet[0].demand}"
        why = f"No steering was found that {wanted}, and none was ruled out."
    elif exceeded := exceeded_limit(problems, parts):
        status = outcome_pb2.SOLVE_STATUS_UNKNOWN
        why = f"With the policies that constraints and drains call for, {exceeded}; no remedy was found."
    else:
        if target is not None:
            outcome.ClearField("limit")
        return outcome
    outcome.status = status
    outcome.explanation = why
    return outcome
