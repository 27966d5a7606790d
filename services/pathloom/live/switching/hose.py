"""Puts a hose design's traffic on the detours of the links that have failed."""

from collections import defaultdict
from copy import deepcopy

from pathloom.live.switching.outage import Outage
from pathloom.v1.hose_design_pb2 import DesignHoseResponse, Detour, HoseRoute
from pathloom.v1.network_pb2 import Path

# A link, and the router at which it is left.
Hop = tuple[str, str]


def switch_hose(design: DesignHoseResponse, outage: Outage) -> tuple[DesignHoseResponse, dict[int, int]]:
    """The design with those detours written into its paths, and the new position of each pair that stays."""
    switched = deepcopy(design)
    for field in ("routes", "detours", "loads"):
        switched.ClearField(field)
    switched.loads.extend(load for load in design.loads if load.pool.link not in outage.links)
    in_use: dict[Hop, Detour] = {}
    for detour in design.detours:
        whole = [way for way in detour.paths if not outage.breaks(way.path)]
        if not whole:
            continue
        remaining = Detour(link=detour.link, source=detour.source, paths=whole)
        if detour.link in outage.links:
            in_use[detour.link, detour.source] = remaining
        else:
            switched.detours.append(remaining)
    positions = {}
    for position, pair in enumerate(design.routes):
        rerouted = _reroute(pair, in_use, outage)
        if rerouted.paths:
            positions[position] = len(switched.routes)
            switched.routes.append(rerouted)
    return switched, positions


def _reroute(pair: HoseRoute, detours: dict[Hop, Detour], outage: Outage) -> HoseRoute:
    if not any(outage.breaks(way.path) for way in pair.paths):
        return pair
    shares: dict[bytes, float] = defaultdict(float)
    for way in pair.paths:
        for path, share in _ways_round(way.path, detours, outage):
            shares[path.SerializeToString()] += share * way.share
    rerouted = HoseRoute(source=pair.source, target=pair.target)
    total = sum(shares.values())
    for encoded, share in sorted(shares.items(), key=lambda item: -item[1]):
        if share:
            rerouted.paths.add(path=Path.FromString(encoded), share=share / total)
    return rerouted


def _ways_round(path: Path, detours: dict[Hop, Detour], outage: Outage) -> list[tuple[Path, float]]:
    """The paths that this one's packets now take, with their shares; none if a broken link has no detour."""
    ways = [(Path(nodes=path.nodes[:1]), 1.0)]
    for link, tail, head in zip(path.links, path.nodes, path.nodes[1:], strict=False):
        legs = [(Path(nodes=[tail, head], links=[link]), 1.0)]
        if link in outage.links:
            flows = detours[link, tail].paths if (link, tail) in detours else []
            total = sum(flow.bandwidth for flow in flows)
            legs = [(flow.path, flow.bandwidth / total if total else 1 / len(flows)) for flow in flows]
        ways = [(_joined(start, leg), share * part) for start, share in ways for leg, part in legs]
    return ways


def _joined(start: Path, leg: Path) -> Path:
    """One path after the other, without the loops that this makes."""
    nodes = list(start.nodes)
    links = list(start.links)
    for link, node in zip(leg.links, leg.nodes[1:], strict=True):
        if node in nodes:
            del links[nodes.index(node) :]
            del nodes[len(links) + 1 :]
        else:
            links.append(link)
            nodes.append(node)
    return Path(nodes=nodes, links=links)
