"""MultilayerService."""

from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Service

SERVICE = Service(
    descriptor=service_descriptor("multilayer"),
    solvers={
        "DesignMultilayer": "pathloom.multilayer.solve:design_multilayer",
        "SweepLinkLimit": "pathloom.multilayer.sweep:sweep_link_limit",
    },
    warm_up="pathloom.multilayer.warm_up:warm_up",
)
