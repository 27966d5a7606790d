"""The data of the pages of a simulation and of upgrades. The map has one sample; the rest speaks of all."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pathloom.cli.output import amount, counted, pool_text
from pathloom.cli.report.columns import Columns, Page, card, short
from pathloom.cli.summaries import traffic as words
from pathloom.formats.writers.traffic_sheets import sample_name
from pathloom.network.failures import describe_risks
from pathloom.network.pools import load_messages
from pathloom.problems.traffic.study import Study, read_simulation
from pathloom.problems.traffic.upgrades import read_upgrades, upgraded_network
from pathloom.traffic.sweep import shares_of
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import traffic_pb2 as pb

# Pairs of failures can be millions.
_MOST_ROWS = 2000


def simulation_data(request: pb.SimulateRequest, response: pb.SimulateResponse) -> Columns:
    page = Page("traffic", request.network, response.outcome, list(words.simulation_lines(response)))
    page.data["verdict"] = _verdict(response)
    if response.HasField("intact"):
        study, _ = read_simulation(request)
        if response.estimates:
            study = replace(study, traffic=study.growth * np.array([[x.likely] for x in response.estimates]))
        _show(page, study, request, response)
    return page.finished()


def upgrade_data(request: pb.PlanUpgradesRequest, response: pb.PlanUpgradesResponse) -> Columns:
    """The network as it would be."""
    modules = {purchase.link: purchase.modules for purchase in response.upgrades}
    network = upgraded_network(request, response.built, modules)
    page = Page("traffic", network, response.outcome, list(words.upgrade_lines(response)))
    if response.HasField("after"):
        outcome = response.outcome
        page.data["figures"] = [
            ["Cost", amount(outcome.objective), f"no bill is below {amount(outcome.bound)}"]
        ]
        bought = [*response.new_links, *response.upgrades]
        picks = _link_picks(page, (purchase.link for purchase in bought))
        page.data["cards"] = [card("Purchases", "", *words.bill_table(request, response), picks)]
        if response.HasField("deferral"):
            page.data["cards"].append(card("Policies that put some off", "", *words.policy_table(response)))
        _show(page, read_upgrades(request).upgraded(response.built, modules), request, response.after)
    return page.finished()


def _verdict(response: pb.SimulateResponse) -> tuple[str, bool]:
    """The heading, and whether it is bad news."""
    effects = [response.intact, *response.effects]
    is_proved = all(x.HasField("most_worst") and x.most_worst <= x.capacity for x in response.loads)
    troubles = {
        "Counters contradict each other": response.HasField("contradiction"),
        "Overloaded": any(map(words.is_overloaded, response.loads)),
        "Over the ceiling": any(effect.over_ceiling for effect in effects),
        "Traffic is cut off": any(effect.cut_off_count for effect in effects),
        "Incomplete": response.outcome.status != outcome_pb2.SOLVE_STATUS_OPTIMAL,
        "Some load is not rerouted": any(effect.not_rerouted for effect in effects),
        "May be overloaded": bool(response.estimates) and not is_proved,
    }
    good = "Proved not to overload" if response.estimates else "Under the ceilings"
    return next(((text, True) for text, holds in troubles.items() if holds), (good, False))


def _show(page: Page, study: Study, request: words.Request, response: pb.SimulateResponse) -> None:
    routing = study.routing
    graph = routing.graph
    fullest = words.fullest_first(response)
    sample = fullest[0].sample if fullest else 0
    traffic = study.traffic[:, [sample]]
    if study.traffic.shape[1] > 1:
        name = sample_name(request.times, sample)
        page.data["opening"].append(f"The map and its lists show sample {name}, which has the worst load.")
    nodes = graph.node_ids
    ends = zip(
        routing.demands.ids, routing.demands.source, routing.demands.target, traffic[:, 0], strict=True
    )
    page.set_demands(
        [network_pb2.Demand(id=x, source=nodes[s], target=nodes[t], bandwidth=b) for x, s, t, b in ends], []
    )
    page.set_own_flows([[]] * len(traffic))
    existing = graph.load * ~routing.down[graph.pool_link]
    page.set_loads(load_messages(replace(graph, load=existing), shares_of(routing).loads(traffic)[:, 0]))
    weight = np.where(routing.down[graph.arcs.link], np.inf, routing.igp.weight)
    page.set_igp(routing.igp._replace(weight=weight))
    page.data["spf"]["otherLoad"] = short(existing)
    steered = np.flatnonzero(routing.lists.lengths).tolist()
    segments = {
        d: [x if x >= 0 else ~int(graph.arcs.link[~x]) for x in routing.lists.row(d).tolist()]
        for d in steered
    }
    page.data["steering"] = {"segments": segments, "lists": {}, "curve": []}

    failures = page.data["failures"]
    position = {
        f"{kind} {name}": at
        for at, (kind, name) in enumerate(zip(failures["kind"], failures["id"], strict=True))
    }
    page.data["analysis"] = {
        "intactPeak": response.intact.peak_utilisation,
        "intactLost": response.intact.cut_off,
        **{name: [] for name in ("lost", "lostAtEnds", "peak")},
        "intact": short([load.normal for load in response.loads]),
        "worst": short([load.worst for load in response.loads]),
        "worstFailure": [position.get(describe_risks(load.failure), -1) for load in response.loads],
    }
    page.data["figures"] += _figures(response)
    header, rows = words.failure_table(response)
    picks = (
        {"failure": position.get(describe_risks(x.failure))} for x in words.worst_first(response)[:_MOST_ROWS]
    )
    page.data["cards"] += [
        card(
            "Links, over all samples",
            "",
            *words.link_table(request, response),
            _link_picks(page, (x.link for x in fullest)),
        ),
        card("Failures, over all samples", "The worst first.", header, rows[:_MOST_ROWS], picks),
    ]


def _figures(response: pb.SimulateResponse) -> list[list[str]]:
    intact = response.intact
    figures = [["Peak with nothing down", f"{intact.peak_utilisation:.1%}", pool_text(intact.peak_pool)]]
    if response.effects:
        worst = max(response.effects, key=lambda effect: effect.peak_utilisation)
        title = f"Peak in {counted(len(response.effects), 'failure')}"
        figures.append([title, f"{worst.peak_utilisation:.1%}", f"without {describe_risks(worst.failure)}"])
    return figures


def _link_picks(page: Page, links: Iterable[str]) -> list[Columns]:
    return [{"link": page.graph.link_index[link]} for link in links]
