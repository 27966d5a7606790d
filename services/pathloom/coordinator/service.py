"""CoordinatorService."""

from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Service

SERVICE = Service(
    descriptor=service_descriptor("coordinator"),
    solvers={"Plan": "pathloom.coordinator.solve:plan"},
    warm_up="pathloom.coordinator.warm_up:warm_up",
    calls=(
        "multilayer.DesignMultilayer",
        "restoration.DesignRestoration",
        "placement.PlaceDemands",
        "labels.BuildTrees",
        "labels.CompressRouting",
        "hose.DesignHose",
        "segments.SteerTraffic",
    ),
)
