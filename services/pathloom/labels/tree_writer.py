"""Gives trees their labels, and writes their messages."""

from collections.abc import Iterable, Iterator

from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

from pathloom.errors import InputError
from pathloom.network.graph import Graph
from pathloom.network.to_trees import ToTree, TreeCodec
from pathloom.v1 import labels_pb2 as pb


def write_trees(
    messages: "RepeatedCompositeFieldContainer[pb.Tree]",
    graph: Graph,
    trees: Iterable[ToTree],
    labels: Iterator[int],
) -> None:
    codec = TreeCodec(graph)
    for tree in trees:
        if (label := next(labels, None)) is None:
            raise InputError(
                "label_range", "has too few free labels; T + M for each class and failure is enough"
            )
        codec.write(messages.add(), tree, label)
