"""CoordinatorService."""

from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Service

SERVICE = Service(
    descriptor=service_descriptor("coordinator"),
    solvers={"Plan": "pathloom.coordinator.solve:plan"},
    warm_up="pathloom.coordinator.solve:warm_up",
    calls=(
        "multilayer.DesignMultilayer",
        "pathset.FindPathSets",
        "restoration.DesignRestoration",
        "placement.PlaceDemands",
        "labels.BuildTrees",
        "hose.DesignHose",
        "labels.BuildTables",
    ),
)
