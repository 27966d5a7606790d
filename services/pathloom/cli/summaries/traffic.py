"""A simulation, a bill of upgrades and an estimate, for a person."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pathloom.cli.output import amount, counted, pool_text, say, table
from pathloom.formats.wording import listed
from pathloom.formats.writers.traffic_sheets import contributions_text, sample_name
from pathloom.network.failures import describe_risks
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import traffic_pb2 as pb

Request = pb.SimulateRequest | pb.PlanUpgradesRequest


class Table(NamedTuple):
    header: Sequence[str]
    rows: list[Sequence[str]]


def is_overloaded(load: pb.LinkOutlook) -> bool:
    return load.worst > load.capacity * (1 + 1e-9)


def fullest_first(response: pb.SimulateResponse) -> list[pb.LinkOutlook]:
    """A pool that has load and no capacity is the fullest."""
    return sorted(
        response.loads, key=lambda x: -x.worst / x.capacity if x.capacity else -math.inf if x.worst else 0
    )


def worst_first(response: pb.SimulateResponse) -> list[pb.Effect]:
    """With nothing failed, and then the failures: by what they cut off, and by their peak."""
    return [response.intact, *sorted(response.effects, key=lambda x: (-x.cut_off, -x.peak_utilisation))]


def simulation_lines(response: pb.SimulateResponse) -> Iterator[str]:
    """The verdict first. Overload, loss and what is unknown each keep it from being a good one."""
    if response.outcome.explanation:
        yield response.outcome.explanation
    if not response.HasField("intact"):
        yield from _contradiction_lines(response.contradiction)
        return
    intact = response.intact
    effects = response.effects
    worst = max([intact, *effects], key=lambda effect: effect.peak_utilisation)
    overloaded = sum(map(is_overloaded, response.loads))
    over = sum(x.HasField("month") and x.month == 0 for x in response.loads)
    where = f" on {pool_text(worst.peak_pool)}" * worst.HasField("peak_pool")
    peak = f"{worst.peak_utilisation:.1%}{where}, with {describe_risks(worst.failure) or 'nothing'} down"
    verdict = "Overloaded" if overloaded else "Over the ceiling" if over else "The highest load"
    yield f"{verdict}{', on the likeliest traffic' * bool(response.estimates)}: {peak}."
    if response.estimates:
        limits = [
            x.most_worst / x.capacity if x.HasField("most_worst") else math.inf
            for x in response.loads
            if x.capacity
        ]
        if math.inf in limits:
            unbounded = counted(limits.count(math.inf), "link direction")
            yield f"No limit is proved for {unbounded}, so this is only a guess."
        else:
            yield f"Proved: no traffic that fits the counters goes above {max(limits, default=0):.1%}."
    failing = f"{sum(x.over_ceiling > 0 for x in effects):,} of {counted(len(effects), 'failure')}"
    tried = f"A link is over its ceiling in {failing}." if effects else "No failure was tried."
    yield f"With nothing failed the peak is {intact.peak_utilisation:.1%}. {tried}"
    if overloaded:
        yield f"{counted(overloaded, 'link direction')} would drop traffic for lack of capacity."
    yield from _loss_lines(response)
    coming = [x for x in response.loads if x.month]
    if coming:
        first = min(coming, key=lambda x: x.month)
        yield f"The next to pass its ceiling is {_name(first)}, in month {first.month}."


def _loss_lines(response: pb.SimulateResponse) -> Iterator[str]:
    intact = response.intact
    if intact.cut_off_count:
        lost = f"{amount(intact.cut_off)} Mb/s of {counted(intact.cut_off_count, 'demand')}"
        yield f"With nothing failed, {lost} do not arrive."
    if cutting := [effect for effect in response.effects if effect.cut_off_count]:
        worst = max(cutting, key=lambda effect: effect.cut_off)
        yield (
            f"Traffic is cut off in {counted(len(cutting), 'failure')}: at most {amount(worst.cut_off)} "
            f"Mb/s, with {describe_risks(worst.failure)} down."
        )
    if stuck := max(effect.not_rerouted for effect in [intact, *response.effects]):
        yield f"Up to {amount(stuck)} Mb/s of existing load is not rerouted, so true loads are higher."


def link_table(request: Request, response: pb.SimulateResponse) -> Table:
    """Only the columns that say something."""
    loads = fullest_first(response)

    def share(load: pb.LinkOutlook, field: str) -> str:
        if field == "most_worst" and not load.HasField("most_worst"):
            return "unknown"
        return (
            f"{getattr(load, field) / load.capacity:.1%}"
            if load.capacity
            else f"{amount(getattr(load, field))} Mb/s"
        )

    columns = {
        "Link": [_name(x) for x in loads],
        "Normal": [share(x, "normal") for x in loads],
        "Worst": [share(x, "worst") for x in loads],
        "Proved most": [share(x, "most_worst") for x in loads if response.estimates],
        "With this down": [describe_risks(x.failure) or "nothing" for x in loads if response.effects],
        "Sample": [sample_name(request.times, x.sample) for x in loads if _is_series(request)],
        "Over in month": [
            str(x.month) if x.HasField("month") else "-"
            for x in loads
            if getattr(request, "monthly_growth", 0)
        ],
        "Most from": [contributions_text(x.contributors) for x in loads],
    }
    columns = {title: cells for title, cells in columns.items() if cells}
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def failure_table(response: pb.SimulateResponse) -> Table:
    rows: list[Sequence[str]] = [
        (
            describe_risks(x.failure) or "nothing",
            f"{x.peak_utilisation:.1%}",
            pool_text(x.peak_pool),
            f"{x.over_ceiling:,}",
            amount(x.cut_off),
            contributions_text(x.largest_cut_off),
        )
        for x in worst_first(response)
    ]
    return Table(("Down", "Peak", "On", "Over ceiling", "Mb/s cut off", "Most of that"), rows)


def summarise_simulation(request: pb.SimulateRequest, response: pb.SimulateResponse) -> None:
    for line in simulation_lines(response):
        say(line)
    if response.HasField("intact"):
        for header, rows in (link_table(request, response), failure_table(response)):
            # A terminal has room for the greatest contribution only.
            table(header, [(*row[:-1], row[-1].partition(" (")[0]) for row in rows])


def upgrade_lines(response: pb.PlanUpgradesResponse) -> Iterator[str]:
    outcome = response.outcome
    if not outcome.HasField("objective"):
        yield outcome.explanation
        return
    modules = sum(x.modules for x in response.upgrades)
    if not (modules or response.built):
        yield "Every link stays under its ceilings: there is nothing to buy."
    else:
        proof = f"no bill is below {amount(outcome.bound)}, which is {outcome.gap:.1%} away"
        yield (
            f"Buy {counted(modules, 'module')} and {counted(len(response.built), 'new link')} for "
            f"{amount(outcome.objective)}; {proof if outcome.limit else 'no bill is lower'} "
            f"({outcome.seconds:.2f} s)."
        )
    if outcome.limit == outcome_pb2.LIMIT_TIME:
        yield "Time ran out; a longer --time-limit may find a lower bill."
    if response.built:
        yield f"With modules alone it would cost {amount(response.cost_without_new_links)}."
    deferral = response.deferral
    if deferral.policies:
        yield (
            f"Steering {counted(len(deferral.policies), 'demand')} would put off "
            f"{counted(sum(x.modules for x in deferral.put_off), 'module')}, "
            f"or {amount(deferral.cost)} of the bill."
        )
    elif modules:
        yield "No steering was found that puts off a module and loses no more traffic in a failure."
    if not response.after.effects:
        yield "No failure was tried."
    yield from _loss_lines(response.after)


def bill_table(request: pb.PlanUpgradesRequest, response: pb.PlanUpgradesResponse) -> Table:
    def reason(purchase: pb.Purchase) -> str:
        if not purchase.HasField("need"):
            return "unknown"
        need = purchase.need
        when = f", in sample {sample_name(request.times, need.sample)}" * _is_series(request)
        down = describe_risks(need.failure) or "nothing"
        return f"{amount(need.load)} Mb/s on {pool_text(need.pool)} with {down} down{when}"

    put_off = {x.link: x.modules for x in response.deferral.put_off}
    rows: list[Sequence[str]] = [
        (x.link, "new link", amount(x.cost), "-", reason(x)) for x in response.new_links
    ]
    rows += [
        (x.link, counted(x.modules, "module"), amount(x.cost), str(put_off.get(x.link, "-")), reason(x))
        for x in response.upgrades
    ]
    return Table(("Link", "Buy", "Cost", "Can wait", "Called for by"), rows)


def policy_table(response: pb.PlanUpgradesResponse) -> Table:
    return Table(("Steer", "By way of"), [(x.demand, x.segments[0].node) for x in response.deferral.policies])


def summarise_upgrades(request: pb.PlanUpgradesRequest, response: pb.PlanUpgradesResponse) -> None:
    for line in upgrade_lines(response):
        say(line)
    table(*bill_table(request, response), most=None)
    table(*policy_table(response))


def summarise_estimate(_: pb.EstimateTrafficRequest, response: pb.EstimateTrafficResponse) -> None:
    estimates = sorted(response.estimates, key=lambda x: -x.likely)
    if response.outcome.explanation:
        say(response.outcome.explanation)
    for line in _contradiction_lines(response.contradiction):
        say(line)
    if estimates:
        total = amount(sum(x.likely for x in estimates))
        say(f"The likeliest matrix has {counted(len(estimates), 'demand')}, of {total} Mb/s in all.")
        say("It is a guess. The least and the most hold for any traffic that fits the counters.")
    rows = (
        (
            x.demand,
            amount(x.likely),
            *(amount(getattr(x, f)) if x.HasField(f) else "-" for f in ("least", "most")),
        )
        for x in estimates
    )
    table(("Largest demands (Mb/s)", "Likely", "Least", "Most"), rows)


def _contradiction_lines(contradiction: pb.Contradiction) -> Iterator[str]:
    if contradiction.counters:
        yield f"These cannot all be right: {listed(contradiction.counters, 12)}."
        changes = [f"{x.counter} by {x.change:+,.6g} Mb/s" for x in contradiction.corrections]
        more = f", and {len(changes) - 3:,} more" * (len(changes) > 3)
        yield f"The least correction changes {', '.join(changes[:3])}{more}."
        yield "Mend those or leave them out, check the metrics and policies, or widen --tolerance."


def _name(load: pb.LinkOutlook) -> str:
    return pool_text(network_pb2.Pool(link=load.link, source=load.source))


def _is_series(request: Request) -> bool:
    has_counters = isinstance(request, pb.SimulateRequest) and request.HasField("counters")
    return bool(request.demands) and len(request.demands[0].samples) > 1 and not has_counters
