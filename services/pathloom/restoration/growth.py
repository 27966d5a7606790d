"""AdmitGrowth: the most extra demands beside frozen working paths (Yetginer and Karasan, section 5)."""

import numpy as np

from pathloom.network.warnings import input_warnings
from pathloom.problems.restoration.request import read_growth
from pathloom.restoration.designer import CAPACITY, Designer
from pathloom.restoration.pairs.candidates import find_candidates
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
from pathloom.restoration.stage import Stage
from pathloom.restoration.state import State
from pathloom.routing.stretch import reference_lengths
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2
from pathloom.v1 import restoration_pb2 as pb
from pathloom.verify.restoration.design import check_growth

# Shares of the time left: for the first pairs, and for all before polishing.
_CANDIDATE_SHARE = 0.6
_SEARCH_SHARE = 0.95


def admit_growth(request: pb.AdmitGrowthRequest, run: Run) -> pb.AdmitGrowthResponse:
    problem = read_growth(request)
    run.warn(input_warnings(problem.graph, problem.demands))
    extra = np.arange(len(problem.demands)) >= len(request.demands)
    run.report("finding candidate paths")
    reference = reference_lengths(problem.graph, problem.demands, node_disjoint=problem.nodes_fail)
    reading = run.elapsed
    candidates = find_candidates(problem, reference, run.deadline.share(_CANDIDATE_SHARE))
    run.warn(candidates.warnings)
    refusal = pb.AdmitGrowthResponse()
    if refused := sorted(demand for demand in candidates.refusals if not extra[demand]):
        write_refusal(refusal, run, problem, candidates, refused)
        return refusal
    state = State.start(problem, candidates)
    deadline = search_deadline(run, answer_seconds(state, reading))
    offered = extra & state.optional
    designer = Designer(state, run)
    state.leave_out(offered)
    if (fit := designer.fit(deadline, lifting=True)).value > 0:
        write_misfit(refusal, run, fit, "the demands in service and their backups")
        return refusal

    untried = sum(entry.cause == network_pb2.CAUSE_TIME_LIMIT for entry in candidates.refusals.values())
    most = int((extra & state.offered).sum()) + untried

    def counts(stage: Stage) -> tuple[int, int]:
        return int((extra & state.carried).sum()), most - round(stage.bound / state.typical)

    def respond(stage: Stage) -> pb.AdmitGrowthResponse:
        outcome = stage_outcome(run, state, *counts(stage), stage.limit, maximise=True)
        response = pb.AdmitGrowthResponse(outcome=outcome)
        write_design(response, state)
        write_prices(response.prices, stage.prices.scaled(1 / state.typical))
        check_growth(problem, request, response)
        return response

    def on_progress(stage: Stage) -> None:
        run.report("admitting extra demands", *counts(stage))
        run.checkpoint(lambda: respond(stage))

    designer.insert(offered, deadline)
    # Each demand has the same fee. It is a typical bandwidth, which keeps prices of the order of 1.
    fee = np.full(len(extra), state.typical)
    admitted = designer.admit(offered, fee, state.typical, deadline.share(_SEARCH_SHARE), on_progress)
    shorten_lifted(state, deadline.share(0.5))
    designer.polish(CAPACITY, deadline)
    return respond(admitted)
