"""Restorable designs, their growth and their comparison, for a person."""

from collections import Counter

from pathloom.cli.output import (
    amount,
    counted,
    pool_text,
    route_text,
    say,
    show_left_out,
    show_outcome,
    table,
)
from pathloom.network.failures import describe_risk
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import restoration_pb2 as pb

_Response = pb.DesignRestorationResponse | pb.AdmitGrowthResponse
_MOST_ROWS = 5


def summarise_design(request: pb.DesignRestorationRequest, response: pb.DesignRestorationResponse) -> None:
    names = [_words(pb.DesignMeasure.Name(entry.measure), "DESIGN_MEASURE_") for entry in response.objectives]
    show_outcome(response.outcome, *names[:1])
    for name, entry in list(zip(names, response.objectives, strict=True))[1:]:
        outcome = entry.outcome
        proved = f", proved bound {amount(outcome.bound)}, gap {outcome.gap:.3%}" * outcome.HasField("bound")
        say(f"Then {name} {amount(outcome.objective)}{proved}")
    _show_design(response)
    unprotectable = any(entry.cause == network_pb2.CAUSE_UNPROTECTABLE for entry in response.left_out)
    if unprotectable and not request.best_diversity:
        say()
        say("--best-diversity carries such demands on the paths that share the fewest risks.")


def summarise_growth(request: pb.AdmitGrowthRequest, response: pb.AdmitGrowthResponse) -> None:
    show_outcome(response.outcome, f"of {counted(len(request.extra_demands), 'extra demand')}, admitted")
    _show_design(response)


def summarise_comparison(
    request: pb.CompareDesignMethodsRequest, response: pb.CompareDesignMethodsResponse
) -> None:
    show_outcome(response.outcome, "best mean admitted")
    trials = max(len(result.admitted) for result in response.methods)
    offered = counted(response.trial_size, "extra demand")
    say(f"{counted(trials, 'trial')} of {offered} beside {len(request.demands):,}")
    rows = []
    for result in response.methods:
        totals = result.totals
        figures = (totals.working, totals.spare, totals.residual, totals.least_residual)
        rows.append(
            (
                _words(pb.DesignMethod.Name(result.method), "DESIGN_METHOD_"),
                _words(outcome_pb2.SolveStatus.Name(result.design.status), "SOLVE_STATUS_"),
                *(amount(figure) if result.HasField("totals") else "-" for figure in figures),
                f"{result.mean_admitted:.2f}" if result.admitted else "-",
            )
        )
    table(("Method", "Design", "Working", "Spare", "Residual", "Least residual", "Mean admitted"), rows)


def _words(name: str, prefix: str) -> str:
    return name.removeprefix(prefix).replace("_", " ").lower()


def _show_design(response: _Response) -> None:
    if response.HasField("totals"):
        totals, exposed = response.totals, sum(bool(route.shared_risks) for route in response.routes)
        say(f"{counted(len(response.routes), 'route')}, {len(response.routes) - exposed:,} fully protected")
        working, spare, residual = map(amount, (totals.working, totals.spare, totals.residual))
        say(f"Over all links: {working} Mb/s working, {spare} spare, {residual} residual")
    loads = sorted((load for load in response.loads if load.capacity), key=lambda load: load.residual)
    rows = [
        (
            pool_text(load.pool),
            *map(amount, (load.working, load.spare, load.residual)),
            describe_risk(load.worst_failure) if load.HasField("worst_failure") else "",
        )
        for load in loads[:_MOST_ROWS]
    ]
    table(("Least room (Mb/s)", "Working", "Spare", "Residual", "Spare set by"), rows)
    routes = ((r.demand, route_text(r.working), route_text(r.backup) or "none") for r in response.routes)
    table(("Demand", "Working", "Backup"), routes, _MOST_ROWS)
    risks = Counter(describe_risk(risk) for route in response.routes for risk in route.shared_risks)
    table(("Risk still shared", "Demands"), risks.most_common(), _MOST_ROWS)
    show_left_out(response.left_out)
