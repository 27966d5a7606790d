"""Multilayer designs, for a person."""

from pathloom.cli.output import amount, counted, say, table
from pathloom.cli.summaries.verdict import result_lines
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2

_STATUSES = {
    outcome_pb2.SOLVE_STATUS_OPTIMAL: "cheapest",
    outcome_pb2.SOLVE_STATUS_FEASIBLE: "valid",
    outcome_pb2.SOLVE_STATUS_INFEASIBLE: "impossible",
    outcome_pb2.SOLVE_STATUS_UNKNOWN: "none found",
}


def summarise(request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse) -> None:
    for line in opening_lines(response):
        say(line)
    if not response.outcome.HasField("objective"):
        return
    full = sum(fibre.HasField("limit") and fibre.logical_links == fibre.limit for fibre in response.fibres)
    built = (
        f"{counted(len(response.sites), 'site')} and {counted(len(response.logical_links), 'logical link')}"
    )
    say(f"{counted(len(request.demands), 'demand')} on {built}; {counted(full, 'fibre')} at the limit")
    bill = response.bill_of_materials
    if request.new_cost_only and request.installed.ByteSize():
        say("Installed equipment is kept, and is not in the cost." if bill else "Nothing needs to be bought.")
    columns = 6 if any(line.installed for line in bill) else 4
    rows = [
        (
            _word(pb.MaterialKind.Name(x.kind)),
            x.id,
            x.quantity,
            amount(x.cost),
            x.installed,
            amount(x.new_cost),
        )
        for x in bill
    ]
    header = (
        "To buy" if request.new_cost_only else "Materials",
        "Type",
        "Quantity",
        "Cost",
        "Installed",
        "To buy",
    )
    table(header[:columns], (row[:columns] for row in rows), None)
    used = sorted(
        (x for x in response.logical_links if x.capacity), key=lambda link: -_load(link) / link.capacity
    )
    table(
        ("Fullest logical links", "Design", "Mb/s", "Used", "Fibres"),
        (
            (x.id, x.design, amount(_load(x)), f"{_load(x) / x.capacity:.1%}", " ".join(x.physical_links))
            for x in used
        ),
    )


def _load(link: pb.BuiltLink) -> float:
    """Of a duplex link, in its fuller direction."""
    return max(link.load, link.reverse_load)


def summarise_sweep(response: pb.SweepLinkLimitResponse) -> None:
    for line in _cost_lines(response.outcome, "With no limit on logical links per fibre, the design"):
        say(line)
    table(
        ("Links per fibre", "Design", "Cost", "None below", "Over no limit", "Logical links"),
        (_sweep_row(step, response.outcome.objective) for step in response.steps),
        None,
    )
    reasons = ((step.limit, step.design.outcome.explanation) for step in response.steps[:-1])
    table(("Links per fibre", "Why there is no design"), (row for row in reasons if row[1]), None)


def opening_lines(response: pb.DesignMultilayerResponse) -> list[str]:
    return _cost_lines(response.outcome, "The design")


def _cost_lines(outcome: outcome_pb2.Outcome, design: str) -> list[str]:
    if outcome.HasField("objective"):
        limit = f"none costs less than {amount(outcome.bound)}"
        return result_lines(outcome, f"{design} costs {amount(outcome.objective)}", "none costs less", limit)
    if outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE:
        advice = (
            "Offer more links (--links-per-route, --routes-per-pair), larger links or chassis, "
            "raise the fibres' limits, or let demands lose more."
        )
        return [f"No design is possible. {outcome.explanation}", advice]
    return [outcome.explanation]


def _sweep_row(step: pb.SweepStep, unlimited_cost: float) -> tuple[object, ...]:
    outcome = step.design.outcome
    designed = outcome.HasField("objective")
    return (
        step.limit if step.HasField("limit") else "no limit",
        _STATUSES[outcome.status],
        amount(outcome.objective) if designed else "-",
        amount(outcome.bound) if outcome.HasField("bound") else "-",
        f"{outcome.objective / unlimited_cost - 1:+.1%}" if designed and unlimited_cost else "-",
        len(step.design.logical_links) if designed else "-",
    )


def _word(enum_name: str) -> str:
    return enum_name.rpartition("_")[2].lower()
