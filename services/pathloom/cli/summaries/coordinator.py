"""A plan on one screen."""

from collections import Counter

from pathloom.cli.output import (
    amount,
    counted,
    outcome_text,
    say,
    show_left_out,
    show_loads,
    show_outcome,
    table,
)
from pathloom.network.failures import describe_risk
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2

_MOST_STAGES = 6


def summarise(_: pb.PlanRequest, plan: pb.PlanResponse) -> None:
    network, total = plan.network, sum(demand.bandwidth for demand in plan.demands)
    size = f"{counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}"
    say(
        f"{network.name or 'Network'}: {size}, {counted(len(plan.demands), 'demand')} of {amount(total)} Mb/s"
    )
    show_outcome(plan.outcome)
    _show_carried(plan)
    table(
        ("Stage", "Outcome"),
        ((stage.name, outcome_text(stage.outcome)) for stage in plan.stages),
        _MOST_STAGES,
    )
    show_loads(plan.loads, most=3)
    if plan.analysis.failures:
        _show_failures(plan)
    show_left_out(plan.left_out, most=3)
    if plan.HasField("changes"):
        _show_changes(plan.changes)


def _show_carried(plan: pb.PlanResponse) -> None:
    protected = sum(route.HasField("backup") for route in plan.routes)
    exposed = sum(bool(route.shared_risks) for route in plan.routes)
    carried = len(plan.demands) - len(plan.left_out)
    parts = {
        "with a backup": protected,
        "with shared risks": exposed,
        "on to-trees": carried - len(plan.routes),
    }
    details = "".join(f", {count:,} {kind}" for kind, count in parts.items() if count)
    say(f"Placed {carried:,} of {counted(len(plan.demands), 'demand')}{details}")
    if (labels := plan.label_counts).transit_entries:
        most = f"at most {labels.most_per_router:,} per router ({labels.busiest_router})"
        say(f"Labels: {most}, against {labels.most_without_merging:,} without merging")
    if plan.hose.routes:
        say(f"Hoses can be filled {plan.hose.outcome.objective:.4g} times over")


def _show_failures(plan: pb.PlanResponse) -> None:
    kinds = {
        "link": network_pb2.RISK_KIND_LINK,
        "node": network_pb2.RISK_KIND_NODE,
        "SRLG": network_pb2.RISK_KIND_SRLG,
    }
    rows = [
        (
            "none",
            *(f"{a.intact.peak_utilisation:.1%}" for a in (plan.analysis, plan.igp_baseline)),
            "",
            "",
            "",
        )
    ]
    for name, kind in kinds.items():
        ours, igp = (
            [e for e in a.failures if e.failure.kind == kind] for a in (plan.analysis, plan.igp_baseline)
        )
        if ours:
            peaks = (
                f"{max(e.peak_utilisation for e in effects):.1%}" if effects else "-"
                for effects in (ours, igp)
            )
            losses = (amount(max(map(_avoidable, effects))) if effects else "-" for effects in (ours, igp))
            worst = max(ours, key=lambda effect: (_avoidable(effect), effect.peak_utilisation))
            rows.append((f"any {name}", *peaks, *losses, describe_risk(worst.failure)))
    table(("Failure", "Peak", "IGP peak", "Transit Mb/s lost", "IGP lost", "Worst"), rows)
    if missed := max(plan.analysis.not_analysed, plan.igp_baseline.not_analysed):
        say(f"{counted(missed, 'failure')} not analysed in the time given")


def _avoidable(effect: pb.FailureEffect) -> float:
    transit = effect.lost - effect.lost_at_ends
    return transit if transit > 1e-9 * effect.lost else 0.0


def _show_changes(changes: pb.PlanChanges) -> None:
    kinds = Counter(move.kind for step in changes.steps for move in step.moves)
    words = (
        f"{n:,} {pb.MoveKind.Name(k).removeprefix('MOVE_KIND_').lower().replace('_', '-')}"
        for k, n in kinds.items()
    )
    say()
    say(
        f"Changes in {counted(len(changes.steps), 'step')}: {', '.join(words)}"
        if kinds
        else "Nothing changes."
    )
    names = (
        ("hose design" if m.hose else m.demand or f"trees {m.source} > {m.destination}",)
        for m in changes.hits
    )
    table(
        ("Cannot move without a hit" if changes.hits_unavoidable else "No way found without a hit",), names, 3
    )
