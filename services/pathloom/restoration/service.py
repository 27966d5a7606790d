"""RestorationService, as the server sees it."""

from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Service

SERVICE = Service(
    descriptor=service_descriptor("restoration"),
    solvers={
        "DesignRestoration": "pathloom.restoration.solve:design_restoration",
        "AdmitGrowth": "pathloom.restoration.growth:admit_growth",
        "CompareDesignMethods": "pathloom.restoration.comparison:compare_design_methods",
    },
    warm_up="pathloom.restoration.warm_up:warm_up",
)
