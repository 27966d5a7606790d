"""The encoder, ECMP and the check of lists, against a slow model of the routers."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.ragged import Ragged
from pathloom.network.demands import read_demands
from pathloom.network.igp import NOT_FOR_SPF, costed_out
from pathloom.network.paths import PathCodec, Paths
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_network
from pathloom.network.sids import NO_SID, read_sids
from pathloom.routing.segments.ecmp import expand
from pathloom.routing.segments.encoder import NO_LIST, Encoding
from pathloom.routing.segments.messages import ListCodec
from pathloom.routing.segments.reconvergence import analyse_igp
from pathloom.routing.segments.shallow import ShallowPaths
from pathloom.v1 import network_pb2 as pb
from pathloom.verify.segments.lists import ListedPath, check_lists
from tests.segment_routing import Routers, named, sr_network, with_sids
from tests.support import simple_paths


def sids_of(network, **options):
    return read_sids(network, read_network(network, need_capacity=False), **options)


def encoded(sids, messages):
    paths = Paths.pack([PathCodec(sids.graph).read(message, "path") for message in messages])
    encoding = Encoding(sids, paths)
    lists = [pb.SegmentList() for _ in messages]
    for i in np.flatnonzero(encoding.depth < NO_LIST):
        encoding.write(lists[i], i)
    return paths, encoding, lists


def hops(path):
    return tuple(zip(path.links, path.nodes, path.nodes[1:], strict=False))


def fewest_segments(routers, branch, top=True):
    if not branch:
        return 0
    here, rests = branch[0][1], []
    for (kind, name), _, (way, *others) in routers.segments_from(here):
        swapped = top and kind == "node" and routers.forwards(here, [routers.label(here, name)]) != way
        if not (others or swapped) and branch[: len(way)] == way:
            rests.append(fewest_segments(routers, branch[len(way) :], top=False))
    return min(1 + min(rests, default=NO_LIST), NO_LIST)


def follow(routers, source, segments):
    """The one branch of a list, or None."""
    branch = ()
    for segment in segments:
        ways = [b for s, _, b in routers.segments_from(branch[-1][2] if branch else source) if s == segment]
        if len(ways) != 1 or len(ways[0]) != 1:
            return None
        branch += next(iter(ways[0]))
    return branch


@pytest.mark.parametrize("seed", range(60))
def test_lists_are_shortest_and_their_labels_take_packets_along_the_path(seed):
    network = sr_network(random.Random(seed), 6, 9, lan=seed % 2, gaps=seed % 3 == 0)
    if seed % 4 > 1:
        network.links[seed % 9].igp_metric = network.links[seed % 5].igp_metric = NOT_FOR_SPF
    network.nodes[seed % 6].no_node_segments = seed % 5 == 0
    network.nodes[seed * 5 % 6].overloaded = seed % 7 < 3
    sids, routers, messages = sids_of(network), Routers(network), simple_paths(network, "n0", "n5")[:25]
    paths, encoding, lists = encoded(sids, messages)
    for i, (path, found) in enumerate(zip(messages, lists, strict=True)):
        assert encoding.depth[i] == fewest_segments(routers, hops(path))
        if encoding.depth[i] == NO_LIST:
            continue
        assert follow(routers, "n0", named(found.segments)) == hops(path)
        assert routers.forwards("n0", found.labels) == hops(path)
        assert encoding.holds(i, found)
        check_lists(sids, [ListedPath("it", paths.path(i), found)])


@pytest.mark.parametrize("seed", range(6))
def test_a_list_keeps_its_meaning_after_every_failure_that_spares_its_path(seed):
    network = sr_network(random.Random(seed), 6, 10)
    messages = simple_paths(network, "n0", "n5")[:12]
    lists = encoded(sids_of(network), messages)[2]
    failures = [{link.id} for link in network.links]
    failures += [{x.id for x in network.links if node.id in (x.source, x.target)} for node in network.nodes]
    for failed in failures:
        reconverged = Routers(network, failed)
        for path, found in zip(messages, lists, strict=True):
            assert failed & set(path.links) or follow(reconverged, "n0", named(found.segments)) == hops(path)


def test_a_changed_topology_is_noticed_by_the_encoder_and_the_check_alike():
    verdicts = []
    for seed in range(30):
        rng = random.Random(seed)
        network = sr_network(rng, 6, 9)
        messages = simple_paths(network, "n0", "n5")[:10]
        old = encoded(sids_of(network), messages)[2]
        for link in rng.sample(list(network.links), 4):
            link.igp_metric = rng.randint(1, 6)
        sids, routers = sids_of(network), Routers(network)
        paths, encoding, _ = encoded(sids, messages)
        for i, path in enumerate(messages):
            verdicts.append(routers.forwards("n0", old[i].labels) == hops(path))
            assert encoding.holds(i, old[i]) == verdicts[-1]
            if not verdicts[-1]:
                with pytest.raises(InvalidAnswerError, match="does not send everything"):
                    check_lists(sids, [ListedPath("it", paths.path(i), old[i])])
    assert 10 < verdicts.count(False) < verdicts.count(True)


@pytest.mark.parametrize("seed", range(10))
def test_ecmp_splits_by_next_hop_also_across_a_lan(seed):
    network = sr_network(random.Random(seed), 6, 9, lan=True)
    sids, routers = sids_of(network), Routers(network)
    graph = sids.graph
    for source, target in np.ndindex(6, 6):
        wanted = np.zeros(graph.arc_count)
        for (link, tail, _), share in routers.shares(routers.towards(f"n{source}", f"n{target}")).items():
            wanted[graph.arc_index[link, tail]] = share
        assert expand(graph.arcs, sids.igp, source, [target]) == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(60))
def test_the_cheapest_path_within_a_depth(seed):
    rng = random.Random(seed)
    network = sr_network(rng, 7, 12, lan=seed % 2)
    network.nodes[seed % 7].overloaded = seed % 3 == 0
    network.nodes[0].max_sid_depth = rng.randint(0, 3)
    sids = sids_of(network)
    cost = np.array([rng.choice([0, 1, 3, 9, np.inf]) for _ in range(sids.graph.arc_count)], np.float64)
    paths, encoding, _ = encoded(sids, simple_paths(network, "n0", "n6"))
    least = paths.totals(cost)[encoding.fits].min(initial=np.inf)
    found = ShallowPaths(sids).cheapest(0, 6, cost)
    assert (found is None) == (least == np.inf)
    if found is not None:
        assert cost[found].sum() == least
        assert found.tolist() in [path.tolist() for path in paths.take(np.flatnonzero(encoding.fits)).each()]


@pytest.mark.parametrize(("across", "top"), [("A-B", 15000), ("A-lan B-lan", 16001)])
def test_a_top_label_that_the_next_router_would_misread_costs_a_segment(across, top):
    network = with_sids(sketch_network(f"B-Z {across}"))
    b, z, a, *lans = network.nodes
    b.srgb[0].first = 30000
    a.sid_index, b.sid_index, z.sid_index = 0, 1, 2
    network.links[1].adjacency_sid, network.links[1].reverse_adjacency_sid = 15000, 15001
    for lan in lans:
        lan.CopyFrom(pb.Node(id="lan"))
        network.links[1].reverse_igp_metric = network.links[2].reverse_igp_metric = 0
    a.max_sid_depth = 1
    sids = sids_of(network)
    paths, encoding, (found,) = encoded(sids, simple_paths(network, "A", "Z"))
    assert found.labels == [top, 30002]
    assert encoding.explain(0) == "needs 2 labels, and router A can push 1"
    for label in (16002, 30002):
        direct = pb.SegmentList(segments=[{"node": "Z"}], labels=[label])
        assert not encoding.holds(0, direct)
        with pytest.raises(InvalidAnswerError, match="router B reads otherwise"):
            check_lists(sids, [ListedPath("it", paths.path(0), direct)])
    check_lists(sids, [ListedPath("an earlier release's", paths.path(0), direct)], saved=True)


def test_a_path_from_a_lan_is_labelled_for_its_first_router():
    network = sr_network(random.Random(1), 4, 4, lan=True)
    sids, routers, messages = sids_of(network), Routers(network), simple_paths(network, "lan", "n3")
    paths, encoding, lists = encoded(sids, messages)
    assert encoding.fits.any()
    for i in np.flatnonzero(encoding.fits):
        assert lists[i].labels[0] == routers.label(messages[i].nodes[1], lists[i].segments[0].node)
        assert encoding.holds(i, lists[i])
        check_lists(sids, [ListedPath("it", paths.path(i), lists[i])])


def test_only_what_is_missing_is_made_up_and_lists_say_so():
    network = sr_network(random.Random(1), 4, 3)
    network.nodes[3].ClearField("sid_index")
    with pytest.raises(InputError, match=r"nodes\[3\].sid_index: router 'n3' has no node SID"):
        sids_of(network).refuse_lacking()
    sids = sids_of(network, invent=True)
    lists = encoded(sids, [simple_paths(network, "n0", end)[0] for end in ("n0", "n2", "n3")])[2]
    assert [found.invented for found in lists] == [False, False, True]
    assert not sids.lacking()
    assert not sids_of(sketch_network("A-B A-B B-C"), invent=True).lacking()


@pytest.mark.parametrize(
    ("spoil", "warning", "lost"),
    [
        (lambda n: setattr(n.nodes[1], "sid_index", 0), "0 of router 'n1' is also that of 'n0'", (2, 0, 0)),
        (lambda n: setattr(n.nodes[1], "sid_index", 16001), "an index from 0, not a label", (1, 0, 0)),
        (lambda n: n.nodes[0].srgb.add(first=3, size=4), "4 labels from 3, which is no range", (0, 1, 0)),
        (lambda n: n.nodes[0].srgb.add(first=5000), "0 labels from 5000", (0, 1, 0)),
        (lambda n: n.nodes[0].srgb.add(first=2**20 - 1, size=2), "no range within 16", (0, 1, 0)),
        (lambda n: n.nodes[0].srgb.append(n.nodes[0].srgb[0]), "in two ranges", (0, 1, 0)),
        (lambda n: setattr(n.nodes[0], "no_node_segments", True), "routes of n0 are in doubt", (0, 1, 0)),
        (lambda n: n.nodes[1].srgb.add(first=100, size=1), "lies in that router's SRGB", (0, 0, 1)),
        (lambda n: setattr(n.links[0], "adjacency_sid", 2**20), "is not a label from 16", (0, 0, 1)),
        (lambda n: setattr(n.links[0], "adjacency_sid", 0), "is not a label from 16", (0, 0, 1)),
        (
            lambda n: n.links.add(id="x", source="n1", target="n0", adjacency_sid=100),
            "of link 'x'",
            (0, 0, 3),
        ),
    ],
)
def test_an_unsound_sid_is_named_and_done_without(spoil, warning, lost):
    network = sr_network(random.Random(0), 3, 2)
    spoil(network)
    sids = sids_of(network)
    assert any(warning in text for text in sids.warnings())
    assert (sum(sids.index == NO_SID), sum(sids.srgb_size == 0), sum(sids.adjacency == NO_SID)) == lost


@pytest.mark.parametrize("seed", range(12))
def test_a_drain_routes_as_a_failure_does_unless_there_is_no_other_way(seed):
    rng = random.Random(seed)
    network = sr_network(rng, 6, 8, lan=seed % 2)
    drained = rng.choice(network.nodes[:6] if seed % 3 else network.links)
    drained.state = pb.NODE_STATE_DRAINING if seed % 3 else pb.LINK_STATE_DRAINING
    sids = sids_of(network)
    graph, igp = sids.graph, costed_out(sids.igp, sids.graph)
    for source, target in itertools.permutations(range(6), 2):
        avoided = {drained.id} - {f"n{source}", f"n{target}"}
        failed = {link.id for link in network.links if avoided & {link.id, link.source, link.target}}
        routers = Routers(network, failed)
        wanted = routers.shares(routers.towards(f"n{source}", f"n{target}"))
        found = expand(graph.arcs, igp, source, [target])
        assert found is not None
        for (link, tail, _), share in wanted.items():
            assert found[graph.arc_index[link, tail]] == pytest.approx(share)


@pytest.mark.parametrize("seed", range(12))
def test_failures_reroute_each_segment_and_break_lists_where_they_must(seed):
    rng = random.Random(seed)
    network = sr_network(rng, 5, 7, lan=seed % 2)
    sids, routers = sids_of(network), Routers(network)
    graph, messages, lists = sids.graph, [], []
    for i in range(8):
        source, target = (f"n{end}" for end in rng.sample(range(5), 2))
        messages.append(pb.Demand(id=f"d{i}", source=source, target=target, bandwidth=rng.randint(1, 9)))
        lists.append(rng.choice(sorted(routers.lists(source, target, 3))) if i % 4 else ())
    rows = [
        ListCodec(sids).read(graph.node_index[demand.source], [pb.Segment(**dict([s])) for s in segments])
        for demand, segments in zip(messages, lists, strict=True)
    ]
    analysis = analyse_igp(graph, sids.igp, read_demands(messages, graph), lambda: False, Ragged.pack(rows))
    for effect in analysis.failures:
        failed = {x.id for x in network.links if effect.failure.id in (x.id, x.source, x.target)}
        after, load, lost = Routers(network, failed), Counter(), 0
        for demand, segments in zip(messages, lists, strict=True):
            here = demand.source
            for kind, name in segments or [("node", demand.target)]:
                crossing = {(hop,): 1 for hop in after.metric if hop[:2] == (name, here)}
                if not (branches := after.towards(here, name) if kind == "node" else crossing):
                    lost += demand.bandwidth
                    break
                for hop, share in after.shares(branches).items():
                    load[after.pool(hop)] += share * demand.bandwidth
                here = next(iter(branches))[-1][2]
        assert (effect.lost, effect.peak_utilisation) == pytest.approx((lost, after.peak(load)))
