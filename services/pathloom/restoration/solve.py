"""DesignRestoration: from the request to a checked response."""

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.pools import pool_message
from pathloom.network.warnings import input_warnings, unrerouted_load
from pathloom.problems.restoration.measures import MAXIMISED, MEASURES, WORDING, Measure
from pathloom.problems.restoration.request import read_design
from pathloom.restoration.admission import FirstDesign, Shortfall
from pathloom.restoration.pairs.candidates import find_candidates
from pathloom.restoration.pairs.instance import path_costs
from pathloom.restoration.paper.methods import MeasureBound, Method
from pathloom.restoration.paper.weights import estimate_weights
from pathloom.restoration.response import (
    answer_seconds,
    search_deadline,
    stage_outcome,
    write_design,
    write_misfit,
    write_prices,
    write_refusal,
)
from pathloom.restoration.shortening import shorten_lifted
from pathloom.restoration.state import State
from pathloom.routing.stretch import reference_lengths
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import restoration_pb2 as pb
from pathloom.verify.restoration.design import check_design

# Of the time, for the first pairs: where demands may be left out, the rest must suffice for an answer.
_PARTIAL_SHARE = 0.4
_WHOLE_SHARE = 0.9
_SHORTENING_SHARE = 0.2
# A search among generated pairs saves no answer in its first seconds, which spares a repair the cost.
_QUICK = 0.5
# Nor is one saved unless the search has time left for this many.
_CHECKPOINT_ROOM = 3
# Near zero, rounding alone would look like a wide gap. In typical bandwidths.
_NOISE = 1e-8
_LIMITS = outcome_pb2.LIMIT_GAP, outcome_pb2.LIMIT_METHOD, outcome_pb2.LIMIT_PROGRESS, outcome_pb2.LIMIT_TIME


def design_restoration(request: pb.DesignRestorationRequest, run: Run) -> pb.DesignRestorationResponse:
    problem = read_design(request)
    run.warn(input_warnings(problem.graph, problem.demands))
    run.warn(unrerouted_load(problem.graph))
    run.report("finding candidate paths")
    reference = reference_lengths(problem.graph, problem.demands, node_disjoint=problem.nodes_fail)
    reading = run.elapsed
    share = _PARTIAL_SHARE if request.allow_partial else _WHOLE_SHARE
    candidates = find_candidates(problem, reference, run.deadline.share(share))
    run.warn(candidates.warnings)
    refusal = pb.DesignRestorationResponse()
    if candidates.refusals and not request.allow_partial:
        write_refusal(refusal, run, problem, candidates, sorted(candidates.refusals))
        return refusal
    weights = np.ones(problem.graph.pool_count)
    if problem.method == pb.DESIGN_METHOD_JOINT_WEIGHTED:
        weights = estimate_weights(problem, candidates.pairs) if problem.weights is None else problem.weights
    state = State.start(problem, candidates)
    seconds = answer_seconds(state, reading)
    deadline = search_deadline(run, seconds)

    def respond() -> pb.DesignRestorationResponse:
        response = _response(method, admission.shortfalls, weights, run)
        check_design(problem, request, response)
        return response

    def keep() -> None:
        if (not state.generate or run.elapsed > _QUICK) and deadline.remaining > _CHECKPOINT_ROOM * seconds:
            run.checkpoint(respond)

    method = Method(state, weights, run, keep)
    admission = FirstDesign(state, run, keep)
    if misfit := admission.make_valid(deadline, allow_partial=request.allow_partial):
        write_misfit(refusal, run, misfit.stage, misfit.what)
        return refusal
    shorten_lifted(state, deadline.share(_SHORTENING_SHARE))
    keep()
    method.solve(deadline)
    return respond()


def _response(
    method: Method, shortfalls: dict[int, Shortfall], weights: Floats, run: Run
) -> pb.DesignRestorationResponse:
    response = pb.DesignRestorationResponse()
    state = method.state
    problem = state.problem
    working, residual = write_design(response, state)
    values = _measures(state, response.totals, working, weights * residual)
    for measure in MEASURES[problem.method]:
        value = values[measure]
        proof = method.proofs.get(measure, MeasureBound())
        bound = None if proof.bound is None else max(proof.bound, 0.0)
        if bound is not None and (abs(bound - value) <= _NOISE * state.typical or not len(residual)):
            bound = value
        limit = outcome_pb2.LIMIT_METHOD if method.remark else proof.limit
        outcome = stage_outcome(run, state, value, bound, limit, maximise=measure in MAXIMISED)
        objective = response.objectives.add(measure=measure, outcome=outcome)
        if proof.prices:
            write_prices(objective.prices, proof.prices)
    if problem.method == pb.DESIGN_METHOD_JOINT_WEIGHTED:
        for pool, weight in enumerate(weights.tolist()):
            response.weights.add(pool=pool_message(problem.graph, pool), weight=weight)
    _write_admissions(response, state, shortfalls, run)
    _set_outcome(response, state, method.remark)
    return response


def _measures(
    state: State, totals: pb.DesignTotals, working: Floats, weighted: Floats
) -> dict[Measure, float]:
    """`weighted` is each pool's residual times its weight."""
    slots = state.columns.slots[state.columns.best]
    unit = path_costs(state.problem)[1]
    on_working, on_backups = (
        unit * state.bandwidth @ slots[name] for name in ("working_cost", "backup_cost")
    )
    before_spare = state.problem.graph.available - working
    return {
        pb.DESIGN_MEASURE_TOTAL_WORKING: totals.working,
        pb.DESIGN_MEASURE_TOTAL_SPARE: totals.spare,
        pb.DESIGN_MEASURE_TOTAL_CAPACITY: totals.working + totals.spare,
        pb.DESIGN_MEASURE_TOTAL_RESIDUAL: totals.residual,
        pb.DESIGN_MEASURE_LEAST_RESIDUAL: totals.least_residual,
        pb.DESIGN_MEASURE_LEAST_WEIGHTED_RESIDUAL: weighted.min() if len(weighted) else 0.0,
        pb.DESIGN_MEASURE_LEAST_WORKING_RESIDUAL: max(before_spare.min(), 0.0) if len(working) else 0.0,
        pb.DESIGN_MEASURE_WORKING_METRIC: on_working,
        pb.DESIGN_MEASURE_WORKING_DELAY: on_working,
        pb.DESIGN_MEASURE_BACKUP_METRIC: on_backups,
        pb.DESIGN_MEASURE_BACKUP_DELAY: on_backups,
    }


def _write_admissions(
    response: pb.DesignRestorationResponse, state: State, shortfalls: dict[int, Shortfall], run: Run
) -> None:
    priority = state.problem.demands.priority
    refusals = state.candidates.refusals
    possible = np.ones(len(priority), np.bool_)
    crowded_out = ~state.carried
    possible[[d for d, refusal in refusals.items() if refusal.cause != network_pb2.CAUSE_TIME_LIMIT]] = False
    crowded_out[list(refusals)] = False
    for level in np.unique(priority[crowded_out]).tolist():
        sizes = state.bandwidth * (priority == level)
        carried = float(sizes @ state.carried)
        most = float(sizes @ possible)
        shortfall = shortfalls.get(level)
        if shortfall:
            most -= max(shortfall.least, 0.0)
        most = carried if abs(most - carried) <= _NOISE * state.typical else most
        limit = shortfall.limit if shortfall else outcome_pb2.LIMIT_TIME
        outcome = stage_outcome(run, state, carried, most, limit, maximise=True)
        admission = response.admissions.add(priority=level, outcome=outcome)
        if shortfall:
            write_prices(admission.prices, shortfall.prices)


def _set_outcome(response: pb.DesignRestorationResponse, state: State, remark: str) -> None:
    outcome = response.outcome
    remarks = [remark] if remark else []
    outcome.CopyFrom(response.objectives[0].outcome)
    limits = [entry.outcome.limit for entry in response.objectives]
    limits += [entry.outcome.limit for entry in response.admissions]
    untried = network_pb2.CAUSE_TIME_LIMIT
    carried = state.carried
    if any(r.cause == untried and not carried[d] for d, r in state.candidates.refusals.items()):
        limits.append(outcome_pb2.LIMIT_TIME)
    if response.admissions or remark:
        limits.append(outcome_pb2.LIMIT_METHOD)
    unproved = [entry.measure for entry in response.objectives if entry.outcome.limit]
    if outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL and unproved:
        proved = WORDING[response.objectives[0].measure].name
        later = WORDING[unproved[0]].name
        remarks.append(f"no design improves the {proved}, but one might improve the {later}")
    if response.left_out:
        remarks.append(f"{len(response.left_out)} of the demands left out; the figures speak of the rest")
    for limit in _LIMITS:  # the last that applies is the one that a caller can do most about
        if limit in limits:
            outcome.status = outcome_pb2.SOLVE_STATUS_FEASIBLE
            outcome.limit = limit
    outcome.explanation = "; ".join(remarks)
