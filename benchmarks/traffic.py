"""What-if, upgrades and estimates on public data: `python -m benchmarks.traffic [PART ...] [--data DIR]`.

DIR holds repetita/, and abilene/ and geant/ with links.csv and their weeks of matrices as CSV.
"""

import argparse
import gzip
import itertools
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from pathloom.formats.load import LoadOptions, load_request
from pathloom.network.demands import read_samples
from pathloom.network.pools import pool_message
from pathloom.problems.traffic.routing import read_graph, read_routing
from pathloom.routing.segments.reconvergence import analyse_igp
from pathloom.routing.shortest import tree_to
from pathloom.solver.run import Run
from pathloom.traffic.solve import estimate_traffic, plan_upgrades, simulate
from pathloom.traffic.sweep import shares_of
from pathloom.traffic.warm_up import warm_up
from pathloom.v1 import network_pb2
from pathloom.v1 import traffic_pb2 as pb

LINK, NODE = network_pb2.RISK_KIND_LINK, network_pb2.RISK_KIND_NODE


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def what_if(data: Path) -> None:
    """The baseline is the analysis of plans, which takes one matrix, once for each sample."""
    heading("Network", "Samples", "Failures", "Seconds", "Target", "One matrix at a time, s", "MB at most")
    for name, count, kinds, target in (
        ("rf1755", 672, [LINK], "10 s"),
        ("rf1239", 1, [LINK, NODE], "30 s, 2 GB"),
    ):
        files = (data / "repetita" / f"{name}_real_hard.{suffix}" for suffix in ("graph", "demands"))
        request = load_request(pb.SimulateRequest, *files).request
        request.failures.extend(kinds)
        request.options.time_limit = 300
        random = np.random.default_rng(0)
        for demand in request.demands if count > 1 else ():
            demand.samples.extend((demand.bandwidth * random.lognormal(0, 0.3, count)).tolist())
        start = time.perf_counter()
        response = simulate(request, Run(request.options))
        seconds = time.perf_counter() - start
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        routing = read_routing(read_graph(request.network), request.demands)
        for _ in range(2):  # the first run loads its kernels
            start = time.perf_counter()
            effects = analyse_igp(routing.graph, routing.igp, routing.demands, lambda: False).failures
        baseline = (time.perf_counter() - start) * count * len(response.effects) / len(effects)
        row(name, count, len(response.effects), f"{seconds:.1f}", target, f"{baseline:.1f}", f"{memory:,.0f}")


def germany50(near: bool, module: float) -> pb.PlanUpgradesRequest:
    """Links of 10 Gb/s with kilometres as metrics, and a peak of 80 % with nothing failed. The candidates
    are the 40 nearest pairs of cities, or 40 random ones with 0.6 to 1.1 times the IGP's distance."""
    options = LoadOptions(capacity=10_000)
    request = load_request(pb.PlanUpgradesRequest, "topohub:sndlib/germany50", None, options).request
    places = {x.id: np.array([70 * x.coordinates.x, 111 * x.coordinates.y]) for x in request.network.nodes}

    def kilometres(pair: tuple[str, str]) -> float:
        return float(np.linalg.norm(places[pair[0]] - places[pair[1]]).round())

    for link in request.network.links:
        link.metric = kilometres((link.source, link.target))
    today = simulate(pb.SimulateRequest(network=request.network, demands=request.demands), Run())
    request.growth = 0.8 / today.intact.peak_utilisation
    request.MergeFrom(
        pb.PlanUpgradesRequest(
            failures=[LINK], max_failure_utilisation=0.8, module=pb.Module(capacity=module, cost=1)
        )
    )
    joined = [{link.source, link.target} for link in request.network.links]
    pairs = [pair for pair in itertools.combinations(places, 2) if set(pair) not in joined]
    random = np.random.default_rng(0)
    graph = read_graph(request.network)
    for a, b in (
        sorted(pairs, key=kilometres) if near else [pairs[i] for i in random.permutation(len(pairs))]
    )[:40]:
        far = tree_to(graph.arcs, graph.igp_metric, graph.node_index[b])[0][graph.node_index[a]]
        metric = kilometres((a, b)) if near else int(far * random.uniform(0.6, 1.1)) + 1
        link = network_pb2.Link(id=f"new {a}-{b}", source=a, target=b, capacity=module, metric=metric)
        request.candidates.add(link=link, cost=1.5)
    return request


def upgrades(_: Path) -> None:
    heading(
        "Candidates", "Module, Mb/s", "Modules alone", "Cost", "Bound", "Gap", "Target", "Put off", "Seconds"
    )
    for near, module in ((False, 2500), (True, 2500), (True, 1000)):
        request = germany50(near, module)
        request.options.time_limit = 60
        found = plan_upgrades(request, Run(request.options))
        outcome = found.outcome
        costs = (f"{x:g}" for x in (module, found.cost_without_new_links, outcome.objective, outcome.bound))
        rest = f"{outcome.gap:.1%}", "5% in 60 s", f"{found.deferral.cost:g}", f"{outcome.seconds:.1f}"
        row("nearest" if near else "random", *costs, *rest)


def estimates(data: Path) -> None:
    """Every seventh hour from the second day on, from exact counters of links and edges."""
    heading("Series", "Samples", "Error", "Target", "With yesterday's matrix", "Target")
    for name, week, target in (
        ("abilene", "week1", "28%"),
        ("abilene", "week2", "28%"),
        ("geant", "week", "54%"),
    ):
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(gzip.decompress((data / name / f"{week}.csv.gz").read_bytes()))
            request = load_request(pb.EstimateTrafficRequest, data / name / "links.csv", file.name).request
        request.largest = 0
        samples = read_samples(request.demands)
        routing = read_routing(read_graph(request.network), request.demands)
        graph, demands = routing.graph, routing.demands
        loads = shares_of(routing).loads(samples)
        day = samples.shape[1] // 7
        errors = []
        for now in range(day, 7 * day, 7 * day // 24):
            true = samples[:, now]
            request.ClearField("counters")
            for pool, load in enumerate(loads[:, now]):
                named = pool_message(graph, pool)
                request.counters.links.add(link=named.link, source=named.source, bandwidth=load)
            for at, node in enumerate(graph.node_ids):
                ingress, egress = (true[ends == at].sum() for ends in (demands.source, demands.target))
                request.counters.nodes.add(node=node, ingress=ingress, egress=egress)
            for earlier in (0 * true, samples[:, now - day]):
                for demand, rate in zip(request.demands, earlier, strict=True):
                    demand.samples[:] = [rate]
                likely = [x.likely for x in estimate_traffic(request, Run()).estimates]
                errors.append(np.abs(likely - true).sum() / true.sum())
        alone, with_earlier = np.reshape(errors, (-1, 2)).mean(axis=0)
        row(f"{name} {week}", len(errors) // 2, f"{alone:.1%}", target, f"{with_earlier:.1%}", "18%")


def main() -> None:
    parts = {"what-if": what_if, "upgrades": upgrades, "estimates": estimates}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.parts or parts:
        if name == "upgrades" or arguments.data.is_dir():
            parts[name](arguments.data)
        else:
            print(f"Skipped {name}: {arguments.data} is absent; give --data DIR.")


if __name__ == "__main__":
    main()
