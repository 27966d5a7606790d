"""Multilayer designs, for a person."""

from pathloom.cli.output import amount, counted, say, show_outcome, table
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2


def summarise(request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse) -> None:
    show_outcome(response.outcome, "cost")
    if not response.outcome.HasField("objective"):
        return
    full = sum(fibre.HasField("limit") and fibre.logical_links == fibre.limit for fibre in response.fibres)
    built = (
        f"{counted(len(response.sites), 'site')} and {counted(len(response.logical_links), 'logical link')}"
    )
    say(f"{counted(len(request.demands), 'demand')} on {built}; {counted(full, 'fibre')} at the limit")
    bill = response.bill_of_materials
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
    header = "Materials", "Type", "Quantity", "Cost", "Installed", "To buy"
    table(header[:columns], (row[:columns] for row in rows), None)
    used = sorted(
        (x for x in response.logical_links if x.capacity), key=lambda link: -link.load / link.capacity
    )
    table(
        ("Fullest logical links", "Design", "Mb/s", "Used", "Fibres"),
        (
            (x.id, x.design, amount(x.load), f"{x.load / x.capacity:.1%}", " ".join(x.physical_links))
            for x in used
        ),
    )


def summarise_sweep(response: pb.SweepLinkLimitResponse) -> None:
    show_outcome(response.outcome, "cost without a limit")
    table(
        ("Links per fibre", "Status", "Cost", "Proved bound", "Over no limit", "Logical links"),
        (_sweep_row(step, response.outcome.objective) for step in response.steps),
        None,
    )
    reasons = ((step.limit, step.design.outcome.explanation) for step in response.steps[:-1])
    table(("Links per fibre", "Why there is no design"), (row for row in reasons if row[1]), None)


def _sweep_row(step: pb.SweepStep, unlimited_cost: float) -> tuple[object, ...]:
    outcome = step.design.outcome
    designed = outcome.HasField("objective")
    return (
        step.limit if step.HasField("limit") else "no limit",
        _word(outcome_pb2.SolveStatus.Name(outcome.status)),
        amount(outcome.objective) if designed else "-",
        amount(outcome.bound) if outcome.HasField("bound") else "-",
        f"{outcome.objective / unlimited_cost - 1:+.1%}" if designed and unlimited_cost else "-",
        len(step.design.logical_links) if designed else "-",
    )


def _word(enum_name: str) -> str:
    return enum_name.rpartition("_")[2].lower()
