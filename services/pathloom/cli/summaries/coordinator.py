"""A plan on one screen: what is carried and how safely first, and then what needs attention."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from pathloom.cli.output import amount, counted, say, show_left_out, show_loads, table
from pathloom.cli.summaries.cautions import Cautions, some_of
from pathloom.cli.summaries.changeover import Changeover, show_moves
from pathloom.network.failures import describe_risk
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2, placement_pb2, restoration_pb2

_KINDS = {
    network_pb2.RISK_KIND_LINK: "link",
    network_pb2.RISK_KIND_NODE: "router",
    network_pb2.RISK_KIND_SRLG: "SRLG",
}
_MOST_ROWS = 3
# What the objective of a plan that one service solved whole measures, with its format.
_PLACEMENT_RESULTS = {
    placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_METRIC: ("Traffic times metric comes to {}", ",.6g"),
    placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_DELAY: ("Traffic times delay comes to {} Mb/s ms", ",.6g"),
    placement_pb2.PLACEMENT_OBJECTIVE_PEAK_UTILISATION: ("The busiest link is {} full", ".2%"),
}
_MEAN_UTILISATION = "Links are {} full on average", ".2%"
_DESIGN_RESULTS = {
    restoration_pb2.DESIGN_METHOD_JOINT_BALANCED: (
        "Every link keeps at least {} Mb/s free under any one FAILURE failure"
    ),
    restoration_pb2.DESIGN_METHOD_SEPARATE_BALANCED: "Working paths leave every link at least {} Mb/s",
    restoration_pb2.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH: "Working paths take {} Mb/s in all",
    restoration_pb2.DESIGN_METHOD_JOINT_WEIGHTED: "Every link keeps at least {} weighted Mb/s free",
    restoration_pb2.DESIGN_METHOD_JOINT_MIN_CAPACITY: "Working paths and spare take {} Mb/s in all",
    restoration_pb2.DESIGN_METHOD_JOINT_MIN_METRIC: "Working traffic times metric comes to {}",
    restoration_pb2.DESIGN_METHOD_JOINT_MIN_DELAY: "Working traffic times delay comes to {} Mb/s ms",
}


def opening_lines(plan: pb.PlanResponse) -> list[str]:
    """The result, its distance from the best, what protection covers, and what to do next."""
    return [*_carried(plan), *_result(plan), *_protection(plan), *_advice(plan)]


def summarise(request: pb.PlanRequest, plan: pb.PlanResponse) -> None:
    for line in (*opening_lines(plan), *_paths(plan)):
        say(line)
    show_loads(plan.loads, most=_MOST_ROWS)
    if plan.analysis.failures:
        _show_failures(plan)
    show_left_out(plan.left_out, most=_MOST_ROWS)
    if plan.maintenance:
        verdict = Cautions(plan).maintenance
        table(("Draining", "Switch off?"), ((describe_risk(x.element), verdict(x)) for x in plan.maintenance))
    if plan.HasField("changes"):
        _show_changes(plan.changes, Changeover(plan, request.previous))


def _carried(plan: pb.PlanResponse) -> Iterator[str]:
    network, totals, count = plan.network, plan.totals, len(plan.demands)
    offered = sum(demand.bandwidth for demand in plan.demands)
    size = f"{counted(len(network.nodes), 'router')}, {counted(len(network.links), 'link')}"
    where = f"{network.name or 'the network'} ({size}; planned in {plan.outcome.seconds:.2f} s)"
    placed = f"Placed {count - len(plan.left_out):,} of {counted(count, 'demand')}"
    backed = sum(route.HasField("backup") for route in plan.routes)
    placed += f", {backed:,} with a backup" * bool(backed)
    if not plan.left_out:
        yield f"{placed}: all {amount(offered)} Mb/s on {where}."
    else:
        carried = offered - sum(item.bandwidth for item in plan.left_out)
        yield f"{placed}: {amount(carried)} of {amount(offered)} Mb/s on {where}."
    if plan.outcome.explanation and not plan.outcome.HasField("objective"):
        yield plan.outcome.explanation
    if totals.HasField("carried_bound") and amount(totals.carried_bound) != amount(offered):
        yield f"No plan can carry more than {amount(totals.carried_bound)} Mb/s."


def _result(plan: pb.PlanResponse) -> Iterator[str]:
    outcome = plan.outcome
    # Where demands split, the objective is the traffic carried. A plan without totals does not name its own.
    splits = all(demand.splittable and not demand.protection for demand in plan.demands)
    if outcome.HasField("objective") and plan.HasField("totals") and not splits:
        if any(demand.protection for demand in plan.demands):
            sentence = _DESIGN_RESULTS[plan.design_method].replace("FAILURE", _covered(plan))
            style = ",.6g"
        else:
            sentence, style = _PLACEMENT_RESULTS.get(plan.placement_objective, _MEAN_UTILISATION)
        proof = ""
        if outcome.HasField("bound"):
            best = format(outcome.bound, style)
            exact = best == format(outcome.objective, style)
            proof = "; no plan does better" if exact else f"; no plan does better than {best}"
        yield f"{sentence.format(format(outcome.objective, style))}{proof}."
    if plan.hose.routes:
        yield f"The hoses can be filled {plan.hose.outcome.objective:.4g} times over."


def _covered(plan: pb.PlanResponse) -> str:
    """SRLGs are mentioned only if the network has some."""
    has_srlgs = any(link.srlgs for link in plan.network.links)
    kinds = [kind for kind in plan.protected_against if has_srlgs or kind != network_pb2.RISK_KIND_SRLG]
    return " or ".join(_KINDS[kind] for kind in kinds) or "link"


def _protection(plan: pb.PlanResponse) -> Iterator[str]:
    protected = [route for route in plan.routes if route.protection]
    if not protected:
        return
    routers = network_pb2.RISK_KIND_NODE in plan.protected_against
    yield f"Backups cover the failure of one {_covered(plan)}" + (
        "." if routers else ", but not of a router (--failures node)."
    )
    if exposed := [route.demand for route in protected if route.shared_risks and not route.degraded]:
        yield f"Exposed, since no two paths avoid every failure: {some_of(exposed)}."
    if any(route.degraded for route in protected):
        yield from Cautions(plan).degraded_lines()


def _paths(plan: pb.PlanResponse) -> Iterator[str]:
    totals = plan.totals
    if totals.HasField("mean_stretch"):
        lifted = f"; {totals.over_stretch:,} had no room within the limit" * bool(totals.over_stretch)
        mean, worst = f"{totals.mean_stretch:.2f}", f"{totals.worst_stretch:.2f}"
        yield f"Stretch: paths are {mean} times as long as needed on average, and {worst} at worst{lifted}."
    if astray := [route.demand for route in plan.routes if route.off_policy]:
        yield f"Off their constraints, pin, group or pair, to keep flowing: {some_of(astray)}."
    if (labels := plan.label_counts).transit_entries:
        most = f"at most {labels.most_per_router:,} per router ({labels.busiest_router})"
        yield f"Labels: {most}, against {labels.most_without_merging:,} without merging."


def _advice(plan: pb.PlanResponse) -> Iterator[str]:
    causes = {item.cause for item in plan.left_out}
    if network_pb2.CAUSE_UNPROTECTABLE in causes:
        yield "--best-diversity carries demands that have no diverse pair, and lists their risks."
    if causes & {network_pb2.CAUSE_CONGESTION, network_pb2.CAUSE_OVERSIZED}:
        yield "To carry more, add capacity on the fullest links, or let demands split."
    if plan.outcome.limit == outcome_pb2.LIMIT_TIME and not plan.left_out and plan.outcome.gap:
        yield "Time ran out before the best was proved; a longer --time-limit may improve it."


def _show_failures(plan: pb.PlanResponse) -> None:
    """The IGP reroutes everything and overloads where a plan drops, so a row has both, for one failure."""
    both = {"plan": plan.analysis, "IGP": plan.igp_baseline}
    rows = [("none", *(cell for analysis in both.values() for cell in _cells(analysis.intact)), "")]
    for kind in _KINDS:
        worst_for = defaultdict(list)
        for whose, analysis in both.items():
            effects = {
                at: effect for at, effect in enumerate(analysis.failures) if effect.failure.kind == kind
            }
            for at in _worst(effects):
                worst_for[at].append(whose)
        for at, whom in worst_for.items():
            own, igp = (x.failures[at] if at < len(x.failures) else None for x in both.values())
            risk = (own or plan.igp_baseline.failures[at]).failure
            rows.append((describe_risk(risk), *_cells(own), *_cells(igp), " and ".join(whom)))
    table(("Failure", "Peak load", "Mb/s lost", "IGP: peak", "Mb/s lost", "Worst for"), rows, most=None)
    if missed := max(analysis.not_analysed for analysis in both.values()):
        say(f"{counted(missed, 'failure')} not analysed; a longer --time-limit would cover more.")


def _worst(effects: dict[int, pb.FailureEffect]) -> list[int]:
    """The failure that loses most, and the one with the highest peak if that overloads a link."""
    if not effects:
        return []
    costliest = max(effects, key=lambda at: (_avoidable(effects[at]), effects[at].peak_utilisation))
    fullest = max(effects, key=lambda at: effects[at].peak_utilisation)
    is_worse = effects[fullest].peak_utilisation > max(effects[costliest].peak_utilisation, 1 + 1e-6)
    return [costliest, fullest] if is_worse else [costliest]


def _cells(effect: pb.FailureEffect | None) -> tuple[str, str]:
    return ("-", "-") if effect is None else (f"{effect.peak_utilisation:.1%}", amount(_avoidable(effect)))


def _avoidable(effect: pb.FailureEffect) -> float:
    transit = effect.lost - effect.lost_at_ends
    return transit if transit > 1e-9 * effect.lost else 0.0


def _show_changes(changes: pb.PlanChanges, changeover: Changeover) -> None:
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
    for line in changeover.lines():
        say(line)
    show_moves(changeover, _MOST_ROWS)
    names = (
        ("hose design" if m.hose else m.demand or f"trees {m.source} > {m.destination}",)
        for m in changes.hits
    )
    heading = "Cannot move without a hit" if changes.hits_unavoidable else "No way found without a hit"
    table((heading,), names, _MOST_ROWS)
