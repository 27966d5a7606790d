"""The data of a plan's page."""

from collections import defaultdict
from collections.abc import Iterator

from pathloom.cli.report.columns import RISK_WORDS, Columns, Flow, Page, card, list_text
from pathloom.cli.report.design_pages import hose_card, material_card
from pathloom.cli.summaries.cautions import Cautions
from pathloom.cli.summaries.changeover import Changeover
from pathloom.cli.summaries.coordinator import opening_lines
from pathloom.network.failures import describe_risk
from pathloom.network.igp import costed_out, igp_of
from pathloom.network.to_trees import TreeCodec
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import outcome_pb2


def plan_data(plan: pb.PlanResponse, previous: pb.PlanResponse | None = None) -> Columns:
    page = Page("plan", plan.network, plan.outcome, opening_lines(plan))
    page.set_loads(plan.loads)
    page.set_demands(plan.demands, plan.left_out)
    page.set_detours(plan.hose.detours)
    page.set_analyses(plan.analysis, plan.igp_baseline)
    _add_flows(page, plan)
    cautions = Cautions(plan)
    _add_shortcomings(page, plan, cautions)
    kinds = [RISK_WORDS.get(kind, "link") for kind in plan.protected_against] or ["link"]
    page.data |= {"protectedAgainst": kinds, "cards": list(_cards(page, plan, cautions))}
    if plan.HasField("changes"):
        changeover = Changeover(plan, previous)
        page.data["opening"][1:1] = changeover.lines()
        page.data["cards"].insert(0, _changeover_card(page, changeover))
    if plan.igp_baseline.HasField("intact"):
        page.set_igp(costed_out(igp_of(page.graph), page.graph))
    if plan.totals.HasField("worst_stretch"):
        mean = f"mean {plan.totals.mean_stretch:.2f}; 1 is the shortest possible"
        page.data["figures"].append(["Worst stretch", f"{plan.totals.worst_stretch:.2f} times", mean])
    if plan.tables:
        sizes = {table.node: (len(table.transit), len(table.ingress)) for table in plan.tables}
        transit, ingress = zip(*(sizes.get(name, (0, 0)) for name in page.graph.node_ids), strict=True)
        page.data["labels"] = {
            "transit": transit,
            "ingress": ingress,
            "unmerged": plan.label_counts.most_without_merging,
        }
    return page.finished()


def _add_flows(page: Page, plan: pb.PlanResponse) -> None:
    """Demands on trees that have the same ends and priority have the same flows."""
    flows, lists = list[Flow](), dict[str, str]()
    spans: dict[object, tuple[int, int]] = {}
    for route in plan.routes:
        first = len(flows)
        backup = page.arcs(route.backup) if route.HasField("backup") else ()
        flows += [Flow(part.bandwidth, page.arcs(part.path), backup) for part in route.split or [route]]
        spans[route.demand] = first, len(flows) - first
        for flow, listed in enumerate(route.split_segments or [route.segments], first):
            if listed.segments:
                lists[f"working {flow}"] = list_text(listed)
        if route.backup_segments.segments:
            lists[f"backup {first}"] = list_text(route.backup_segments)
    on_trees, codec, names = defaultdict(list), TreeCodec(page.graph), page.graph.node_ids
    for tree in codec.read_all(plan.trees, "trees"):
        for node, bandwidth, path in codec.paths(tree):
            on_trees[names[node], names[tree.root], tree.traffic_class].append(Flow(bandwidth, path))
    for key, shared in on_trees.items():
        spans[key] = len(flows), len(shared)
        flows += shared
    own = [
        spans.get(demand.id)
        or spans.get(demand.splittable and (demand.source, demand.target, demand.priority), (0, 0))
        for demand in plan.demands
    ]
    page.set_flows(flows, [first for first, _ in own], [count for _, count in own], lists)


def _add_shortcomings(page: Page, plan: pb.PlanResponse, cautions: Cautions) -> None:
    demands = page.data["demands"]
    stretch: list[float | None] = [None] * len(plan.demands)
    for route in plan.routes:
        demand, faults = page.demand_index[route.demand], []
        if route.HasField("stretch"):
            stretch[demand] = round(route.stretch, 2)
        if route.degraded:
            demands["degraded"].append(demand)
            faults.append(f"Degraded: it flows without full protection, as {cautions.degraded(route)}.")
        if route.shared_risks:
            faults.append(f"Does not survive {', '.join(map(describe_risk, route.shared_risks))}.")
        if route.off_policy:
            faults.append("Off its constraints, pin, group or pair, to keep flowing.")
        if faults:
            demands["faults"][demand] = " ".join(faults)
    demands["stretch"] = stretch if any(stretch) else None


def _cards(page: Page, plan: pb.PlanResponse, cautions: Cautions) -> Iterator[Columns]:
    if plan.maintenance:
        rows = ((describe_risk(item.element), cautions.maintenance(item)) for item in plan.maintenance)
        elements = (page.pick(item.element) for item in plan.maintenance)
        yield card("Maintenance", "", ("Draining", "Safe to switch off?"), rows, elements)
    if faults := page.data["demands"]["faults"]:
        rows = ((plan.demands[demand].id, text) for demand, text in faults.items())
        picks = ({"demand": demand} for demand in faults)
        yield card("Carried, but not as asked", "", ("Demand", "What falls short"), rows, picks)
    if plan.hose.routes:
        yield hose_card(page, plan.hose)
    if plan.multilayer.bill_of_materials:
        yield material_card(plan.multilayer)
    stages = ((stage.name, _verdict(stage.outcome), round(stage.seconds, 2)) for stage in plan.stages)
    note = "Each stage speaks of its own demands, on what the others left."
    if plan.stages:
        yield card("How it was made", note, ("Stage", "Its answer", "Seconds"), stages)


def _changeover_card(page: Page, changeover: Changeover) -> Columns:
    picks = ({"demand": page.demand_index.get(move.demand)} for _, move in changeover.moves)
    note = f"Finish each step before the next. {changeover.interruptions()}"
    title = "Changeover from the previous plan"
    return card(
        title, note if changeover.moves else "Nothing changes.", changeover.header, changeover.rows(), picks
    )


def _verdict(outcome: outcome_pb2.Outcome) -> str:
    if outcome.status == outcome_pb2.SOLVE_STATUS_FEASIBLE:
        return f"within {outcome.gap:.2%} of the best" if outcome.HasField("gap") else "valid"
    words = {
        outcome_pb2.SOLVE_STATUS_OPTIMAL: "the best",
        outcome_pb2.SOLVE_STATUS_INFEASIBLE: "not all can fit",
    }
    return words.get(outcome.status, "not all were placed")
