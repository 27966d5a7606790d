"""Internal: the client's methods for LiveService."""

import uuid
from collections.abc import Callable
from copy import deepcopy
from typing import Any

from pathloom.client.rpc import Connected, Method, Request, Response, Rpc
from pathloom.client.watch import Watch
from pathloom.errors import UnavailableError
from pathloom.v1 import feed_pb2, hose_pb2
from pathloom.v1 import live_pb2 as pb


class _Change(Rpc[Request, Response]):
    """Gives the request an id if it has none, so that a retry after a lost reply cannot act twice."""

    def __get__(self, client: Connected, _: object = None) -> Method[Request, Response]:
        send = super().__get__(client)

        def call(request: Any, **options: Any) -> Response:
            if getattr(request, "request_id", None) == "":
                request = deepcopy(request)
                request.request_id = str(uuid.uuid4())
            return send(request, **options)

        return call


class LiveCalls(Connected):
    """A part of `Client`."""

    create_network = _Change[pb.CreateNetworkRequest, pb.CreateNetworkResponse]("live.CreateNetwork")
    update_network = _Change[pb.UpdateNetworkRequest, pb.UpdateNetworkResponse]("live.UpdateNetwork")
    delete_network = _Change[pb.DeleteNetworkRequest, pb.DeleteNetworkResponse]("live.DeleteNetwork")
    attach_domain = Rpc[hose_pb2.AttachDomainRequest, hose_pb2.AttachDomainResponse]("live.AttachDomain")
    preview_update = Rpc[pb.PreviewUpdateRequest, pb.PreviewUpdateResponse]("live.PreviewUpdate")
    list_networks = Rpc[pb.ListNetworksRequest, pb.ListNetworksResponse]("live.ListNetworks")
    get_revision = Rpc[pb.GetRevisionRequest, pb.GetRevisionResponse]("live.GetRevision")
    list_revisions = Rpc[pb.ListRevisionsRequest, pb.ListRevisionsResponse]("live.ListRevisions")
    send_heartbeat = Rpc[feed_pb2.SendHeartbeatRequest, feed_pb2.SendHeartbeatResponse]("live.SendHeartbeat")
    forget_reporter = Rpc[feed_pb2.ForgetReporterRequest, feed_pb2.ForgetReporterResponse](
        "live.ForgetReporter"
    )

    def watch_network(
        self,
        request: pb.WatchNetworkRequest,
        *,
        on_break: Callable[[UnavailableError], None] = lambda _: None,
    ) -> Watch:
        """The network's revisions, without end. `on_break` hears of each failed try, and may raise."""
        return Watch(self._connection, request, on_break)
