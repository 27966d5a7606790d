"""Gives trees their labels, and writes their messages."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.lookup import Spans
from pathloom.labels.paper.flow2trees import LoadedTrees
from pathloom.network.graph import Graph
from pathloom.network.wire import Items, encode, extend
from pathloom.problems.labels.requests import TreeSet
from pathloom.v1 import labels_pb2 as pb


def write_trees(
    answer: TreeSet | pb.CompressRoutingResponse,
    graph: Graph,
    trees: LoadedTrees,
    labels: Iterator[int],
) -> None:
    count = len(trees.root)
    taken = np.fromiter(islice(labels, count), np.int64)
    if len(taken) < count:
        raise InputError("label_range", "has too few free labels; T + M for each class and failure is enough")
    nodes = Spans.of_texts(graph.node_ids)
    links = Spans.of_texts(graph.link_ids)
    hops = encode(
        pb.TreeHop, graph.arc_count, node=Items(nodes, graph.arcs.tail), link=Items(links, graph.arcs.link)
    )
    hop_tree, node = np.nonzero(trees.leaving >= 0)
    ingress_tree, source = np.nonzero(trees.sent >= 0)
    sent = trees.sent[ingress_tree, source]
    ingress = encode(pb.TreeIngress, len(sent), node=Items(nodes, source), bandwidth=sent)
    encoded = encode(
        pb.Tree,
        count,
        destination=Items(nodes, trees.root),
        label=taken,
        next_hops=Items(hops, trees.leaving[hop_tree, node], hop_tree),
        ingress=Items(ingress, owner=ingress_tree),
        traffic_class=trees.traffic_class,
    )
    extend(answer, "trees", encoded)
