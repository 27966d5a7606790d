"""The data of the pages of hose and multilayer designs."""

import numpy as np

from pathloom.cli.output import amount, counted
from pathloom.cli.report.columns import Columns, Flow, Page, card, word_of
from pathloom.cli.summaries import hose, multilayer
from pathloom.network.graph import Graph
from pathloom.network.pools import load_messages
from pathloom.network.read_network import read_network
from pathloom.v1 import hose_design_pb2, multilayer_pb2
from pathloom.v1 import network_pb2 as pb


def hose_data(
    request: hose_design_pb2.DesignHoseRequest, design: hose_design_pb2.DesignHoseResponse
) -> Columns:
    """Each pair of edge nodes stands as a demand, of the most that it could ever send."""
    page = Page("hose", request.network, design.outcome, hose.opening_lines(design))
    scale, hoses = design.outcome.objective, {item.node: item for item in design.hoses}
    pairs, flows = [], []
    for route in design.routes:
        most = scale * min(hoses[route.source].ingress, hoses[route.target].egress)
        pairs.append(
            pb.Demand(
                id=f"{route.source}>{route.target}", source=route.source, target=route.target, bandwidth=most
            )
        )
        flows.append([Flow(most * way.share, page.arcs(way.path)) for way in route.paths])
    page.set_loads(design.loads)
    page.set_demands(pairs, [])
    page.set_own_flows(flows)
    page.set_detours(design.detours)
    if design.routes:
        protected = len({detour.link for detour in design.detours})
        unprotected = f"{len(design.unprotected_links):,} left unprotected; router failures are not covered"
        page.data["figures"] = [
            [
                "Traffic that can be sold",
                f"{amount(scale * sum(x.ingress for x in design.hoses))} Mb/s",
                f"{scale:.4g} times the hoses",
            ],
            ["Most paths for one pair", f"{max(map(len, flows)):,}", counted(len(pairs), "pair")],
            ["Links with detours", f"{protected:,}", unprotected],
        ]
        page.data["cards"] = [hose_card(page, design)]
    return page.finished()


def hose_card(page: Page, design: hose_design_pb2.DesignHoseResponse) -> Columns:
    scale = design.outcome.objective
    rows = ((item.node, scale * item.ingress, scale * item.egress) for item in design.hoses)
    picks = ({"node": page.graph.node_index[item.node]} for item in design.hoses)
    note = "Any traffic within these limits fits, whichever protected link fails."
    return card(
        "What each edge router may carry", note, ("Router", "Send, Mb/s", "Receive, Mb/s"), rows, picks
    )


def multilayer_data(
    request: multilayer_pb2.DesignMultilayerRequest, design: multilayer_pb2.DesignMultilayerResponse
) -> Columns:
    """The logical links, drawn over the fibre map."""
    physical = request.network
    network = pb.Network(name=physical.name, nodes=physical.nodes, links=design.logical_network.links)
    for link in network.links:  # The page has failures of fibres and of sites in place of these groups.
        link.srlgs[:] = [name for name in link.srlgs if not name.startswith(("fibre:", "node:"))]
    page = Page("multilayer", network, design.outcome, multilayer.opening_lines(design))
    fibres = read_network(physical, need_capacity=False)
    page.lay_out(physical, fibres)
    built = {link.id: link for link in design.logical_links}
    loads = np.array([(built[link.id].load, built[link.id].reverse_load) for link in network.links]).reshape(
        -1, 2
    )
    graph = page.graph
    is_back = (graph.pool_tail == graph.link_target[graph.pool_link]).astype(np.int64)
    page.set_loads(load_messages(graph, loads[graph.pool_link, is_back]))
    page.set_demands(request.demands if design.routes else [], [])
    page.set_own_flows(
        [[Flow(way.bandwidth, page.arcs(way.path)) for way in route.paths] for route in design.routes]
    )
    page.data["fibres"] = {
        "id": fibres.link_ids,
        "source": fibres.link_source.tolist(),
        "target": fibres.link_target.tolist(),
        "under": [
            [fibres.link_index[name] for name in built[link.id].physical_links] for link in network.links
        ],
    }
    _add_physical_failures(page)
    page.data["nodes"]["equipment"] = {
        page.graph.node_index[site.node]: f"Chassis {site.design}; cards: {_cards_of(site) or 'none'}"
        for site in design.sites
    }
    if design.outcome.HasField("objective"):
        bound = f"no design costs under {amount(design.outcome.bound)}" * design.outcome.HasField("bound")
        page.data["figures"] = [
            [
                "Cost to buy" if request.new_cost_only else "Total cost",
                amount(design.outcome.objective),
                bound,
            ],
            ["Logical links", f"{len(built):,}", f"at {counted(len(design.sites), 'site')}"],
        ]
        page.data["cards"] = [material_card(design), _site_card(page, design), _fibre_card(fibres, design)]
    return page.finished()


def _add_physical_failures(page: Page) -> None:
    """A cut takes the links over its fibre, and a site those that only pass through it too."""
    fibres = page.data["fibres"]
    failures = page.data["failures"]
    over: list[list[int]] = [[] for _ in fibres["id"]]
    for link, under in enumerate(fibres["under"]):
        for fibre in under:
            over[fibre].append(link)
    for fibre, links in enumerate(over):
        for end in (fibres["source"][fibre], fibres["target"][fibre]):
            site = page.graph.link_count + end
            failures["kind"][site] = "site"
            failures["links"][site] = sorted({*failures["links"][site], *links})
    failures["kind"] += ["fibre"] * len(over)
    failures["id"] += fibres["id"]
    failures["links"] += over
    failures["node"] += [-1] * len(over)


def _cards_of(site: multilayer_pb2.EquippedSite) -> str:
    return ", ".join(f"{count} of {name}" for name, count in sorted(site.cards.items()))


def material_card(design: multilayer_pb2.DesignMultilayerResponse) -> Columns:
    rows = (
        (
            f"{word_of(multilayer_pb2.MaterialKind, line.kind)} {line.id}",
            line.quantity,
            line.installed,
            line.cost,
        )
        for line in design.bill_of_materials
    )
    return card("Bill of materials", "", ("Item", "Quantity", "Installed", "Cost"), rows)


def _site_card(page: Page, design: multilayer_pb2.DesignMultilayerResponse) -> Columns:
    rows = ((site.node, site.design, _cards_of(site)) for site in design.sites)
    picks = ({"node": page.graph.node_index[site.node]} for site in design.sites)
    return card("Sites", "", ("Site", "Chassis", "Cards"), rows, picks)


def _fibre_card(fibres: Graph, design: multilayer_pb2.DesignMultilayerResponse) -> Columns:
    fullest = sorted(design.fibres, key=lambda fibre: -fibre.logical_links)
    rows = ((x.link, x.logical_links, x.limit if x.HasField("limit") else None) for x in fullest)
    picks = ({"fibre": fibres.link_index[fibre.link]} for fibre in fullest)
    return card(
        "Fibres", "Pick one to see its links, or to cut it.", ("Fibre", "Logical links", "Limit"), rows, picks
    )
