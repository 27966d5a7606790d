"""LabelService."""

from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Service

SERVICE = Service(
    descriptor=service_descriptor("labels"),
    solvers={
        "BuildTrees": "pathloom.labels.build_trees:build_trees",
        "CompressRouting": "pathloom.labels.compress:compress_routing",
        "BuildTables": "pathloom.labels.tables.build:build_tables",
    },
    warm_up="pathloom.labels.warm_up:warm_up",
)
