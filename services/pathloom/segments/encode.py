"""EncodePlan: the shortest segment list for every path of a saved plan."""

from collections.abc import Iterator

from pathloom.errors import InputError
from pathloom.network.paths import PathCodec, Paths
from pathloom.network.read_network import read_network
from pathloom.network.sids import read_sids
from pathloom.network.to_trees import TreeCodec
from pathloom.routing.segments.encoder import NO_LIST, Encoding
from pathloom.solver.outcome import exact, infeasible
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2, network_pb2
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.segments.lists import ListedPath, check_lists


def encode_plan(request: pb.EncodePlanRequest, run: Run) -> pb.EncodePlanResponse:
    if not request.plan.HasField("network"):
        raise InputError("plan.network", "is missing; save a plan with `pathloom plan --json`")
    network = request.plan.network
    place = "plan.network"
    if request.HasField("network"):
        network = request.network
        place = "network"
    graph = read_network(network, need_capacity=False, place=place)
    sids = read_sids(network, graph, invent=request.invent_sids)
    if sids.absent and graph.arc_count:
        raise InputError(place, "has no SIDs; for a study, they can be made up with invent_sids")
    run.warn(sids.warnings())
    if request.plan.hose.detours:
        run.warn(
            ["the hose design's detours are not encoded: they start in the core, where no list is pushed"]
        )

    response = pb.EncodePlanResponse(network=network, demands=request.plan.demands)
    codec = PathCodec(graph)
    paths = []
    installed = []
    for path, old in _paths(request.plan):
        try:
            paths.append(codec.read(path.path, "path"))
        except InputError as error:
            paths.append([])
            path.fault = f"is broken: {error.violations[0].problem}"
        response.paths.append(path)
        installed.append(old)
    encoding = Encoding(sids, Paths.pack(paths))
    listed = []
    for i, (path, old, fits) in enumerate(
        zip(response.paths, installed, encoding.fits.tolist(), strict=True)
    ):
        path.altered = old is not None and (bool(path.fault) or not encoding.holds(i, old))
        if not path.fault and encoding.depth[i] < NO_LIST:
            encoding.write(path.list, i)
            listed.append(ListedPath(path.demand, paths[i], path.list))
        if not fits:
            path.fault = encoding.explain(i)
    check_lists(sids, listed, within_depth=False)
    faulty = [path for path in response.paths if path.fault]
    if faulty:
        count = f"{len(faulty):,} of {len(paths):,} paths cannot be installed"
        response.outcome.CopyFrom(infeasible(run, f"{count}; that of {faulty[0].demand} {faulty[0].fault}."))
    else:
        response.outcome.CopyFrom(exact(run))
    return response


def _paths(
    plan: coordinator_pb2.PlanResponse,
) -> Iterator[tuple[pb.EncodedPath, network_pb2.SegmentList | None]]:
    """Each with the list that the plan has for it, if any."""
    for route in plan.routes:
        for role, field, listed in (
            (pb.PATH_ROLE_WORKING, "path", "segments"),
            (pb.PATH_ROLE_BACKUP, "backup", "backup_segments"),
        ):
            if (path := getattr(route, field)).nodes:
                encoded = pb.EncodedPath(demand=route.demand, role=role, bandwidth=route.bandwidth, path=path)
                yield encoded, getattr(route, listed) if getattr(route, listed).segments else None
        for part, flow in enumerate(route.split):
            encoded = pb.EncodedPath(
                demand=route.demand, role=pb.PATH_ROLE_SPLIT, bandwidth=flow.bandwidth, path=flow.path
            )
            yield encoded, route.split_segments[part] if part < len(route.split_segments) else None
    if plan.trees:
        graph = read_network(plan.network, need_capacity=False, place="plan.network")
        trees = TreeCodec(graph)
        codec = PathCodec(graph)
        for position, tree in enumerate(trees.read_all(plan.trees, "plan.trees")):
            for ingress, bandwidth, arcs in trees.paths(tree):
                encoded = pb.EncodedPath(
                    demand=f"tree:{position}", role=pb.PATH_ROLE_TREE, bandwidth=bandwidth
                )
                codec.write(encoded.path, ingress, list(arcs))
                yield encoded, None
    for position, hose_route in enumerate(plan.hose.routes):
        for way in hose_route.paths:
            name = f"hose:{position}"
            yield (
                pb.EncodedPath(demand=name, role=pb.PATH_ROLE_HOSE, bandwidth=way.share, path=way.path),
                None,
            )
