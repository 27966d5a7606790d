"""The data of a steering's page. Its script follows the IGP between the segments."""

from pathloom.cli.report.columns import Columns, Page, card, list_text, word_of
from pathloom.cli.summaries.segments import opening_lines
from pathloom.network.igp import igp_of
from pathloom.v1 import segments_pb2 as pb


def steering_data(_: pb.SteerTrafficRequest, steering: pb.SteerTrafficResponse) -> Columns:
    page = Page("steering", steering.network, steering.outcome, opening_lines(steering))
    graph = page.graph
    page.set_loads(steering.loads)
    page.set_demands(steering.demands, steering.left_out)
    page.set_own_flows([[]] * len(steering.demands))
    page.set_analyses(steering.analysis, steering.igp_baseline)
    demand_of = page.demand_index
    page.data["demands"]["faults"] = {demand_of[entry.demand]: entry.explanation for entry in steering.unmet}
    page.set_igp(igp_of(graph))
    page.data["steering"] = {
        # A node by its position, and a link by the complement of its own.
        "segments": {
            demand_of[policy.demand]: [
                graph.node_index[s.node] if s.node else ~graph.link_index[s.link] for s in policy.segments
            ]
            for policy in steering.policies
        },
        "lists": {demand_of[policy.demand]: list_text(policy) for policy in steering.policies},
        "curve": [(point.policies, point.peak) for point in steering.curve],
    }
    rows = ((policy.demand, list_text(policy)) for policy in steering.policies)
    picks = ({"demand": demand_of[policy.demand]} for policy in steering.policies)
    note = (
        "In the order in which to install them." if steering.policies else "None: the IGP routes everything."
    )
    page.data["cards"] = [card("Policies", note, ("Demand", "Segments"), rows, picks)]
    if steering.changes:
        changes = ((change.demand, word_of(pb.PolicyChangeKind, change.kind)) for change in steering.changes)
        page.data["cards"].append(
            card("Changes from the previous steering", "", ("Demand", "Change"), changes)
        )
    page.data["figures"] = [
        ["Policies", f"{len(steering.policies):,}", f"for {len(steering.demands):,} demands"]
    ]
    return page.finished()
