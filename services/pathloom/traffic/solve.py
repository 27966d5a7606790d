"""Each rpc, from its request to a checked response."""

import math
from dataclasses import replace

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.warnings import unrerouted_load
from pathloom.problems.traffic.study import DEFAULT_LARGEST, read_measurement, read_simulation
from pathloom.problems.traffic.upgrades import read_upgrades
from pathloom.solver.deadline import Deadline
from pathloom.solver.incumbent import Incumbent
from pathloom.solver.outcome import exact, infeasible, solved, unknown
from pathloom.solver.run import Run
from pathloom.traffic.counted import Counted
from pathloom.traffic.simulation import analyse
from pathloom.traffic.sweep import Sweep
from pathloom.traffic.upgrades.bills import Bill, Bills
from pathloom.traffic.upgrades.response import find_deferral, write_purchases
from pathloom.traffic.upgrades.search import search
from pathloom.v1 import outcome_pb2
from pathloom.v1 import traffic_pb2 as pb
from pathloom.verify.traffic import check_deferral, check_estimate, check_simulation, check_upgrades

# Shares of the time that is left. The rest is for the later steps, and the check.
_SWEEP_TIME = 0.6
_LIMITS_TIME = 0.7
_SEARCH_TIME = 0.65
_DEFERRAL_TIME = 0.35


def simulate(request: pb.SimulateRequest, run: Run) -> pb.SimulateResponse:
    study, measurement = read_simulation(request)
    if request.failures or request.down:
        run.warn(unrerouted_load(study.routing.graph))
    if measurement is None:
        response = analyse(Sweep(study), run, run.deadline.share(_SWEEP_TIME))
        response.outcome.CopyFrom(_completeness(run, response))
    else:
        counted = Counted(measurement)
        response = pb.SimulateResponse()
        if (likely := _likeliest(counted, run, response)) is not None:
            sweep = Sweep(replace(study, traffic=study.growth * likely[:, None]))
            response = analyse(sweep, run, run.deadline.share(_SWEEP_TIME))
            response.estimates.extend(counted.estimates(likely))
            deadline = run.deadline.share(_LIMITS_TIME)
            limited = not response.not_analysed and counted.limit_loads(sweep, response, run, deadline)
            response.outcome.CopyFrom(_completeness(run, response, limited))
    check_simulation(study, measurement, response)
    response.outcome.seconds = run.elapsed
    return response


def _completeness(run: Run, response: pb.SimulateResponse, limited: bool = True) -> outcome_pb2.Outcome:
    if response.not_analysed:
        missing = f"{response.not_analysed:,} failures were tried, so a worst load may be higher"
    elif not limited:
        missing = "every link had a proved limit"
    else:
        return exact(run)
    return unknown(run, f"Time ran out before {missing}.", timed_out=True)


def estimate_traffic(request: pb.EstimateTrafficRequest, run: Run) -> pb.EstimateTrafficResponse:
    measurement = read_measurement(request)
    largest = request.largest if request.HasField("largest") else DEFAULT_LARGEST
    counted = Counted(measurement)
    response = pb.EstimateTrafficResponse()
    if (likely := _likeliest(counted, run, response)) is not None:
        response.estimates.extend(counted.estimates(likely))
        deadline = run.deadline.share(_LIMITS_TIME)
        wanted = np.argsort(-likely, kind="stable")[:largest].tolist()
        if all(counted.limit_demand(demand, response.estimates[demand], deadline) for demand in wanted):
            response.outcome.CopyFrom(exact(run))
        else:
            response.outcome.CopyFrom(solved(run, None, None, explanation="Time ran out before some limits."))
            response.outcome.limit = outcome_pb2.LIMIT_TIME
    check_estimate(measurement, largest, response)
    return response


def _likeliest(
    counted: Counted, run: Run, response: pb.SimulateResponse | pb.EstimateTrafficResponse
) -> Floats | None:
    """Without one, the response gets the reason."""
    deadline = run.deadline.share(_LIMITS_TIME)
    if contradiction := counted.contradiction(deadline):
        response.contradiction.CopyFrom(contradiction)
        explanation = f"No traffic fits the counters: {len(contradiction.counters):,} contradict each other."
        response.outcome.CopyFrom(infeasible(run, explanation))
        return None
    if (likely := counted.likeliest(deadline)) is None:
        explanation = "No matrix was found that fits the counters; allow more time, or a wider tolerance."
        response.outcome.CopyFrom(unknown(run, explanation, timed_out=deadline.expired))
    return likely


def plan_upgrades(request: pb.PlanUpgradesRequest, run: Run) -> pb.PlanUpgradesResponse:
    problem = read_upgrades(request)
    if request.failures:
        run.warn(unrerouted_load(problem.study.routing.graph))
    bills = Bills(problem)
    plain = bills.of(np.zeros(len(problem.candidates), np.bool_), run.deadline.share(_SWEEP_TIME / 2))
    if plain is None:
        explanation = "Time ran out before every failure was tried once."
        return pb.PlanUpgradesResponse(outcome=unknown(run, explanation, timed_out=True))
    best: Incumbent[Bill] = Incumbent(
        run, on_news=lambda: run.report("choosing links", best.value, best.bound)
    )
    best.offer(plain, plain.cost)
    deadline = run.deadline.share(_SEARCH_TIME)
    search(bills, best, deadline)
    bill = best.answer or plain
    outcome = solved(run, bill.cost, best.bound)
    if outcome.limit == outcome_pb2.LIMIT_METHOD and deadline.expired:
        outcome.limit = outcome_pb2.LIMIT_TIME

    response = write_purchases(bills, bill, run.deadline.share(_SWEEP_TIME))
    response.outcome.CopyFrom(outcome)
    response.cost_without_new_links = plain.cost
    upgraded = problem.upgraded(response.built, {x.link: x.modules for x in response.upgrades})
    response.after.CopyFrom(analyse(Sweep(upgraded), run, Deadline(math.inf)))
    response.after.outcome.CopyFrom(exact(run))
    check_upgrades(problem, response)
    run.checkpoint(lambda: response, force=True)
    run.report("steering", bill.cost, best.bound)
    if deferral := find_deferral(bills, bill, run.deadline.share(_DEFERRAL_TIME)):
        response.deferral.CopyFrom(deferral)
        check_deferral(problem, response)
    response.outcome.seconds = run.elapsed
    return response
