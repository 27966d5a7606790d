"""HoseService: design runs in the workers, and admission in the server's own threads."""

from prometheus_client import REGISTRY

from pathloom.hose.admission.desk import Desk
from pathloom.hose.admission.gauges import AdmissionGauges
from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Handlers, Service
from pathloom.rpc.settings import Settings


def _open_handlers(settings: Settings) -> Handlers:
    desk = Desk(settings.database)
    gauges = AdmissionGauges(desk)
    REGISTRY.register(gauges)

    def close() -> None:
        REGISTRY.unregister(gauges)
        desk.close()

    return Handlers(desk.methods, close)


SERVICE = Service(
    descriptor=service_descriptor("hose"),
    solvers={"DesignHose": "pathloom.hose.design.solve:design_hose"},
    warm_up="pathloom.hose.design.solve:warm_up",
    open_handlers=_open_handlers,
)
