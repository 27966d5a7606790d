"""The data of a steering's page. Its script follows the IGP between the segments."""

from pathloom.cli.report.columns import Columns, Page, card, list_text, short, word_of
from pathloom.cli.summaries.segments import opening_lines, worse_failures
from pathloom.network.failures import describe_risk
from pathloom.network.igp import igp_of
from pathloom.v1 import segments_pb2 as pb


def steering_data(request: pb.SteerTrafficRequest, steering: pb.SteerTrafficResponse) -> Columns:
    """Without loads the traffic is not known; and a request with counters gives no demand its rate."""
    opening = opening_lines(steering, request) if steering.loads else [steering.outcome.explanation]
    page = Page("steering", steering.network, steering.outcome, opening)
    page.data["knowsLoads"] = bool(steering.loads)
    page.data["knowsRates"] = bool(steering.loads) and not request.HasField("counters")
    graph = page.graph
    page.set_loads(steering.loads)
    page.set_demands(steering.demands, steering.left_out)
    _show_busiest_sample(page, steering)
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
    if steering.policies and steering.analysis.failures and steering.igp_baseline.failures:
        page.data["cards"].append(_worse_card(steering))
    if steering.changes:
        changes = ((change.demand, word_of(pb.PolicyChangeKind, change.kind)) for change in steering.changes)
        page.data["cards"].append(
            card("Changes from the previous steering", "", ("Demand", "Change"), changes)
        )
    page.data["figures"] = [
        ["Policies", f"{len(steering.policies):,}", f"for {len(steering.demands):,} demands"]
    ]
    return page.finished()


def _show_busiest_sample(page: Page, steering: pb.SteerTrafficResponse) -> None:
    """The loads and the analysis are of that sample, so the demands must be too."""
    if steering.demands and steering.demands[0].samples:
        sample = steering.busiest_sample
        page.data["demands"]["bandwidth"] = short([demand.samples[sample] for demand in steering.demands])
        period = " of the first period" * bool(steering.later_periods)
        page.data["opening"].append(f"The page shows sample {sample + 1:,}, the busiest{period}.")


def _worse_card(steering: pb.SteerTrafficResponse) -> Columns:
    worse = worse_failures(steering)
    position = {describe_risk(effect.failure): at for at, effect in enumerate(steering.analysis.failures)}
    rows = [
        (
            describe_risk(own.failure),
            own.lost,
            igp.lost,
            f"{own.peak_utilisation:.1%}",
            f"{igp.peak_utilisation:.1%}",
        )
        for own, igp in worse
    ]
    compared = min(len(steering.analysis.failures), len(steering.igp_baseline.failures))
    note = (
        f"{len(worse):,} of {compared:,} single failures lose more traffic, or peak higher, than on the IGP."
    )
    header = ("Failure", "Mb/s lost", "IGP lost", "Peak", "IGP peak")
    return card(
        "Failures that the policies make worse",
        note,
        header,
        rows,
        ({"failure": position[row[0]]} for row in rows),
    )
