"""HoseService: design runs in the workers, and admission in the server's own threads."""

from pathloom.rpc.service import Handlers, Service
from pathloom.rpc.settings import Settings
from pathloom.v1 import hose_pb2


def _open_handlers(settings: Settings) -> Handlers:
    return Handlers({})


SERVICE = Service(
    descriptor=hose_pb2.DESCRIPTOR.services_by_name["HoseService"],
    solvers={"DesignHose": "pathloom.hose.design.solve:design_hose"},
    warm_up="pathloom.hose.design.solve:warm_up",
    open_handlers=_open_handlers,
)
