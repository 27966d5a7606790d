"""The rows of `benchmarks.regression`: instances of the other benchmarks, by their own generators."""

import gzip
import json
import random
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from google.protobuf import json_format

from benchmarks import coordinator as plans
from benchmarks import finishing as finishings
from benchmarks.hose.instances import CAPACITY, edge_request
from benchmarks.labels.given_paths import spread_routing
from benchmarks.labels.race import QUICK
from benchmarks.labels.two_level import two_level_request
from benchmarks.multilayer import family
from benchmarks.networks import mesh, random_demands
from benchmarks.pathset import PAIRS, with_ducts
from benchmarks.placement.instances import instance, loosely_loaded, packed
from benchmarks.restoration import scale
from benchmarks.restoration.instances import demand_sets
from pathloom.formats.load import load_request
from pathloom.v1 import coordinator_pb2, network_pb2, pathset_pb2, placement_pb2, segments_pb2
from tests.services.coordinator.tight_requests import mixed_request, shrink_to_fit

# In place of the limits of 30 s and more that the longest solves have in their own benchmarks.
_LONG_SECONDS = 8.0


class Row(NamedTuple):
    """Turn i runs `job` on `inputs[i]`, round and round."""

    name: str
    job: str  # an RPC, "finish" or "load"
    inputs: Sequence[Sequence[Any]]  # messages, or the paths of files


class Sources(NamedTuple):
    """What the rows are made from."""

    data: Path
    cases: Path
    scratch: Path
    released: Callable[..., Any]  # the release's answer to a job and its inputs

    def repetita(self, kind: Any, name: str) -> Iterator[Any]:
        """A request of this kind, unless the data is absent."""
        for graph in self.data.glob(f"repetita/{name}*.graph"):
            yield load_request(kind, graph, min(graph.parent.glob(f"{graph.stem}*.demands"))).request


def _solve(name: str, rpc: str, request: Any, **fields: Any) -> Row:
    changed = type(request)()
    changed.MergeFrom(request)
    changed.MergeFrom(type(request)(**fields))
    return Row(name, rpc, [[changed]])


def _limit(seconds: float) -> dict[str, float]:
    return {"time_limit": seconds}


def pathset(_: Sources) -> Iterator[Row]:
    network = mesh(300, 600, seed=1)
    with_ducts(network)
    request = pathset_pb2.FindPathSetsRequest(
        network=network, demands=random_demands(network, [1.0] * PAIRS, seed=1)
    )
    for diversity, most in ("LINK", None), ("NODE", None), ("SRLG", 2), ("NONE", 10):
        name = f"diversity {diversity.lower()}"
        yield _solve(
            name, "pathset.FindPathSets", request, diversity=f"DIVERSITY_{diversity}", max_paths=most
        )


def placement(sources: Sources) -> Iterator[Row]:
    rpc = "placement.PlaceDemands"
    for test_set, position in ("B", 4), ("B", 10), ("B", 16), ("A", 16), ("B", 19):
        yield _solve(f"{test_set}{position}", rpc, instance(test_set, position, 30))
    for name, objective, seconds in (
        ("Geant2012", "PEAK_UTILISATION", 5),
        ("Interoute", "PEAK_UTILISATION", 5),
        ("Cogentco", "PEAK_UTILISATION", 5),
        ("Interoute", "MEAN_UTILISATION", 3),
        ("Interoute", "TOTAL_DELAY", 3),
        ("rf1239", "TOTAL_METRIC", 3),
    ):
        for request in sources.repetita(placement_pb2.PlaceDemandsRequest, name):
            title = f"{name}, {objective.lower().replace('_', ' ')}"
            yield _solve(
                title, rpc, request, objective=f"PLACEMENT_OBJECTIVE_{objective}", options=_limit(seconds)
            )
    yield _solve("packed to 2 %", rpc, packed(0.02, 0), options=_limit(3))
    yield _solve("500,000 demands", rpc, loosely_loaded(300, 500_000, local=False))


def restoration(sources: Sources) -> Iterator[Row]:
    rpc = "restoration.DesignRestoration"
    yield _solve("800 demands on path sets", rpc, demand_sets(mesh(64, 110, 1), 1, 800, 1)[0])
    request = scale.germany(**scale.AS_IN_A_PLAN)
    yield _solve("germany50, stretch 2", rpc, request)
    yield _solve("germany50, one link down", rpc, scale.after_a_cut(sources.released(rpc, request)))
    if rocketfuel := scale.rocketfuel(sources.data, "rf1755", 2):
        yield _solve("rf1755", rpc, rocketfuel)
    yield _solve("20,000 demands", rpc, scale.large_mesh(_LONG_SECONDS))


def labels(_: Sources) -> Iterator[Row]:
    for nodes, seed, plain in QUICK:
        request = two_level_request(nodes, nodes // 15, seed, growth=6.0 if plain else 1.5, plain=plain)
        yield _solve(f"{nodes} nodes, {'plain' if plain else 'OSPF'}", "labels.BuildTrees", request)
    yield _solve("compressing 42,840 paths", "labels.CompressRouting", spread_routing(120, 2))


def hose(_: Sources) -> Iterator[Row]:
    for nodes, edges in (40, 20), (100, 100):
        request = edge_request(mesh(nodes, 2 * nodes, 1, (CAPACITY,)), edges, 1)
        yield _solve(f"{edges} edge nodes", "hose.DesignHose", request, options=_limit(_LONG_SECONDS))


def multilayer(_: Sources) -> Iterator[Row]:
    for size in "p1", "p3":
        request = family.instance(size, 11)
        yield _solve(f"{size}:11", "multilayer.DesignMultilayer", request, options=_limit(_LONG_SECONDS))


def segments(sources: Sources) -> Iterator[Row]:
    rpc = "segments.SteerTraffic"
    for name in "geant", "synth50", "rf1755", "rf1239":
        for file in sources.cases.glob(f"steer-{name}.json.gz"):
            noted = json.loads(file.with_name(f"steer-{name}.expected.json").read_text())
            request = json_format.Parse(
                gzip.decompress(file.read_bytes()), segments_pb2.SteerTrafficRequest()
            )
            request.options.time_limit = noted["timeLimit"]
            yield _solve(name, rpc, request)
            if name.startswith("rf"):
                target = noted["reference"]["objective"] + 5e-7
                yield _solve(
                    f"{name}, to a target", rpc, request, target_utilisation=target, skip_analysis=True
                )


def coordinator(sources: Sources) -> Iterator[Row]:
    rpc = "coordinator.Plan"
    requests = {"germany50": plans.germany50(), "germany50, protected": plans.protected(plans.germany50())}
    for request in sources.repetita(coordinator_pb2.PlanRequest, "rf1755"):
        request.best_diversity = True
        requests["rf1755, protected"] = plans.protected(request)
    for name, request in requests.items():
        request.options.time_limit = 5
        request.skip_analysis = True
        yield _solve(name, rpc, request)
        request.previous.CopyFrom(sources.released(rpc, request))
        links = request.network.links[:: len(request.network.links) // 11][:11]
        yield Row(f"{name}, re-plan", rpc, [[_without(request, link.id)] for link in links])
    draws = map(random.Random, range(30))
    tight = [[shrink_to_fit(draw, mixed_request(draw, nodes=6, chords=4, demands=10))] for draw in draws]
    yield Row("small and tight", rpc, tight)
    yield _solve(
        "20,000 protected", rpc, plans.protected(plans.loosely_loaded(mesh(300, 900, 0, (1e6,)), 20_000))
    )


def finishing(sources: Sources) -> Iterator[Row]:
    for case in finishings.CASES[:3]:
        name = f"{case.demands:,} demands, {'segments' if case.segment_routed else 'tables'}"
        request = finishings.planar_request(case)
        routed = _routes_alone(request)
        yield Row(name, "finish", [[request, routed]])
        request.previous.CopyFrom(sources.released("finish", request, routed))
        request = _without(request, max(routed.loads, key=lambda load: load.working).pool.link)
        yield Row(f"{name}, re-plan", "finish", [[request, _routes_alone(request)]])


def formats(sources: Sources) -> Iterator[Row]:
    for graph in sources.data.glob("repetita/rf1239*.graph"):
        yield Row("rf1239, REPETITA", "load", [[graph, graph.with_suffix(".demands")]])
    for request in sources.repetita(coordinator_pb2.PlanRequest, "rf1239"):
        file = sources.scratch / "request.json"
        file.write_text(json_format.MessageToJson(request))
        yield Row("rf1239, request JSON", "load", [[file]])
    for suffix in "gml", "graphml":
        if files := sorted(sources.data.glob(f"topology-zoo/*.{suffix}")):
            yield Row(f"Topology Zoo, .{suffix}", "load", [[file] for file in files])
    file = sources.scratch / "links.csv"
    links = (f"{link % 1000},{1000 + link // 1000},1\n" for link in range(50_000))
    file.write_text("from,to,capacity\n" + "".join(links))
    yield Row("50,000 links, CSV", "load", [[file]])


PARTS = {
    part.__name__: part
    for part in (
        pathset,
        placement,
        restoration,
        labels,
        hose,
        multilayer,
        segments,
        coordinator,
        finishing,
        formats,
    )
}


def _without(request: coordinator_pb2.PlanRequest, failed: str) -> coordinator_pb2.PlanRequest:
    changed = coordinator_pb2.PlanRequest()
    changed.CopyFrom(request)
    next(link for link in changed.network.links if link.id == failed).state = network_pb2.LINK_STATE_DOWN
    return changed


def _routes_alone(request: coordinator_pb2.PlanRequest) -> coordinator_pb2.PlanResponse:
    """A plan on shortest paths, as it is before it is finished."""
    plan = finishings.finished(request)[0]
    routes = [
        {"demand": route.demand, "path": route.path, "bandwidth": route.bandwidth} for route in plan.routes
    ]
    return coordinator_pb2.PlanResponse(
        network=plan.network, demands=plan.demands, outcome=plan.outcome, routes=routes, loads=plan.loads
    )
