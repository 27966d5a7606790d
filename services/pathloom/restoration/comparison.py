"""CompareDesignMethods: the robustness experiment of Yetginer and Karasan, section 6."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pathloom.network.validation import Faults
from pathloom.problems.restoration.measures import MEASURES
from pathloom.restoration.growth import admit_growth
from pathloom.restoration.solve import design_restoration
from pathloom.solver.outcome import solved, unknown
from pathloom.solver.run import Listener, Run
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import restoration_pb2 as pb

PAPER_METHODS = [
    pb.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH,
    pb.DESIGN_METHOD_SEPARATE_BALANCED,
    pb.DESIGN_METHOD_JOINT_BALANCED,
    pb.DESIGN_METHOD_JOINT_WEIGHTED,
]
_SETTINGS = pb.AdmitGrowthRequest.DESCRIPTOR.fields_by_name.keys()
_TRIALS = 20
_MOST_TRIALS = 1000
_MOST_EXTRA = 10_000


class _Within(Listener):
    """Ends an inner solve with the experiment."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def cancelled(self) -> bool:
        return self._run.deadline.expired


def compare_design_methods(
    request: pb.CompareDesignMethodsRequest, run: Run
) -> pb.CompareDesignMethodsResponse:
    methods, trials, size = _read(request)
    response = pb.CompareDesignMethodsResponse(trial_size=size)
    growing = []

    def inner(share: float) -> Run:
        return Run(request.options, _Within(run), min(share, 0.9) * run.deadline.remaining)

    for position, method in enumerate(methods):
        run.report(f"designing by {pb.DesignMethod.Name(method)}")
        design = design_restoration(
            pb.DesignRestorationRequest(method=method, **_settings(request)),
            inner(0.5 / (len(methods) - position)),
        )
        run.warn(design.outcome.warnings)
        result = response.methods.add(method=method, design=design.outcome)
        if design.HasField("totals"):
            result.totals.CopyFrom(design.totals)
            growing.append((result, pb.AdmitGrowthRequest(routes=design.routes, **_settings(request))))
    for trial, extra in zip(range(trials), _random_growth(request, size, run.seed), strict=False):
        run.report(f"trial {trial + 1} of {trials}")
        outcomes = []
        for position, (_, growth) in enumerate(growing):
            growth.ClearField("extra_demands")
            growth.extra_demands.extend(extra)
            solves_left = (trials - trial) * len(growing) - position
            outcomes.append(admit_growth(growth, inner(4 / (solves_left + 3))).outcome)
        if run.deadline.expired or not all(outcome.HasField("objective") for outcome in outcomes):
            break
        for (result, _), outcome in zip(growing, outcomes, strict=True):
            result.admitted.append(round(outcome.objective))
            result.admitted_bounds.append(round(outcome.bound))
            result.mean_admitted = float(np.mean(result.admitted))
        run.checkpoint(lambda: _concluded(response, trials, run))
    return _concluded(response, trials, run)


def _read(request: pb.CompareDesignMethodsRequest) -> tuple[list[pb.DesignMethod.ValueType], int, int]:
    faults = Faults()
    for position, method in enumerate(request.methods):
        faults.known_enum(f"methods[{position}]", method, MEASURES)
        if method in request.methods[:position]:
            faults.add(f"methods[{position}]", "is listed twice")
    if all(demand.source == demand.target for demand in request.demands):
        faults.add("demands", "needs a demand between two nodes to draw growth from")
    trials = request.trials if request.HasField("trials") else _TRIALS
    quarter = min(max(math.ceil(len(request.demands) / 4), 1), _MOST_EXTRA)
    size = request.trial_size if request.HasField("trial_size") else quarter
    for place, count, most in (("trials", trials, _MOST_TRIALS), ("trial_size", size, _MOST_EXTRA)):
        if not 1 <= count <= most:
            faults.add(place, f"must be from 1 to {most:,}, not {count}")
    faults.raise_any()
    return list(request.methods) or PAPER_METHODS, trials, size


def _settings(request: pb.CompareDesignMethodsRequest) -> dict[str, Any]:
    """The fields that the design and growth requests take over."""
    return {field.name: value for field, value in request.ListFields() if field.name in _SETTINGS}


def _random_growth(
    request: pb.CompareDesignMethodsRequest, size: int, seed: int
) -> Iterator[list[network_pb2.Demand]]:
    random = np.random.default_rng(seed)
    demands = request.demands
    ends = list(dict.fromkeys(end for demand in demands for end in (demand.source, demand.target)))
    prefix = "+" * max(len(demand.id) for demand in demands)  # longer than any id in use
    while True:
        extra = []
        for position, model in enumerate(random.choice(len(demands), size).tolist()):
            source, target = (ends[end] for end in random.choice(len(ends), 2, replace=False).tolist())
            extra.append(
                network_pb2.Demand(
                    id=f"{prefix}{position}",
                    source=source,
                    target=target,
                    bandwidth=demands[model].bandwidth,
                    protection=demands[model].protection,
                )
            )
        yield extra


def _concluded(
    response: pb.CompareDesignMethodsResponse, trials: int, run: Run
) -> pb.CompareDesignMethodsResponse:
    results = [result for result in response.methods if result.admitted]
    first = response.methods[0].design
    if all(result.design.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE for result in response.methods):
        response.outcome.CopyFrom(first)
        return response
    if not results:
        designed = any(result.HasField("totals") for result in response.methods)
        outcome = unknown(run, "time ran out before the first trial ended" if designed else first.explanation)
    else:
        bound = max(float(np.mean(result.admitted_bounds)) for result in results)
        outcome = solved(run, max(result.mean_admitted for result in results), bound, maximise=True)
        proved = all(
            result.design.status == outcome_pb2.SOLVE_STATUS_OPTIMAL
            and result.admitted == result.admitted_bounds
            for result in response.methods
        )
        if len(results[0].admitted) < trials:
            outcome.status = outcome_pb2.SOLVE_STATUS_FEASIBLE
            outcome.limit = outcome_pb2.LIMIT_TIME
            outcome.explanation = f"time ran out after {len(results[0].admitted)} of {trials} trials"
        elif not proved:
            outcome.status = outcome_pb2.SOLVE_STATUS_FEASIBLE
            outcome.limit = outcome.limit or outcome_pb2.LIMIT_METHOD
            outcome.explanation = "not every design and trial is proved optimal"
    outcome.scope = first.scope
    response.outcome.CopyFrom(outcome)
    return response
