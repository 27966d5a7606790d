"""HoseService: design runs in the workers, and admission in the server's own threads."""

from prometheus_client import REGISTRY

from pathloom.hose.admission.desk import Desk
from pathloom.hose.admission.gauges import AdmissionGauges
from pathloom.rpc.service import Handlers, Service
from pathloom.rpc.settings import Settings
from pathloom.v1 import hose_pb2


def _open_handlers(settings: Settings) -> Handlers:
    desk = Desk(settings.database)
    gauges = AdmissionGauges(desk)
    REGISTRY.register(gauges)

    def close() -> None:
        REGISTRY.unregister(gauges)
        desk.close()

    return Handlers(desk.methods, close)


SERVICE = Service(
    descriptor=hose_pb2.DESCRIPTOR.services_by_name["HoseService"],
    solvers={"DesignHose": "pathloom.hose.design.solve:design_hose"},
    warm_up="pathloom.hose.design.solve:warm_up",
    open_handlers=_open_handlers,
)
