"""TrafficService."""

from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Service

SERVICE = Service(
    descriptor=service_descriptor("traffic"),
    solvers={
        "Simulate": "pathloom.traffic.solve:simulate",
        "PlanUpgrades": "pathloom.traffic.solve:plan_upgrades",
        "EstimateTraffic": "pathloom.traffic.solve:estimate_traffic",
    },
    warm_up="pathloom.traffic.warm_up:warm_up",
)
