"""The console's HTTP server. It answers GET alone, and has no login of its own."""

import ipaddress
import json
import socket
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from urllib.parse import parse_qsl, urlsplit

from pathloom.cli.console.monitor import Monitor
from pathloom.cli.report.page import filled_page, report_script
from pathloom.errors import InputError, NotFoundError, PathloomError

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_STATUSES = {InputError: HTTPStatus.BAD_REQUEST, NotFoundError: HTTPStatus.NOT_FOUND}


def _console_page(network: str) -> str:
    """The report's page, whose script is run again for each revision."""

    def asset(name: str) -> str:
        return (resources.files(__package__) / "assets" / name).read_text(encoding="ascii")

    return filled_page(
        network,
        "console",
        f"function showReport(answer) {{\n{report_script()}\n{asset('handle.js')}}}\n{asset('console.js')}",
        style=asset("console.css"),
        above=asset("console.html"),
        may_fetch=True,
    )


class _Server(ThreadingHTTPServer):
    def __init__(self, monitor: Monitor, host: str, port: int, names: Collection[str]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.monitor = monitor
        self.page = _console_page(monitor.network)
        # A site elsewhere can point a name of its own at this address, and then read the answers.
        bound = str(self.server_address[0])
        is_guarded = names or ipaddress.ip_address(bound).is_loopback
        self.names = {*_LOOPBACK_NAMES, bound, *map(str.lower, names)} if is_guarded else None


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        with suppress(ConnectionError):  # The page has given up waiting.
            try:
                self._answer()
            except ValueError:
                self._send(HTTPStatus.BAD_REQUEST, "text/plain", "the request is malformed")
            except PathloomError as error:
                self._send(_STATUSES.get(type(error), HTTPStatus.BAD_GATEWAY), "text/plain", str(error))

    def _answer(self) -> None:
        names = self.server.names
        if names is not None and urlsplit(f"//{self.headers.get('Host', '')}").hostname not in names:
            self._send(HTTPStatus.FORBIDDEN, "text/plain", "unknown host name; allow it with --public-name")
            return
        url = urlsplit(self.path)
        if url.path == "/":
            self._send(HTTPStatus.OK, "text/html", self.server.page)
        else:
            found = self._data(url.path, dict(parse_qsl(url.query)))
            self._send(HTTPStatus.OK, "application/json", json.dumps(found, separators=(",", ":")))

    def _data(self, path: str, query: dict[str, str]) -> object:
        monitor = self.server.monitor
        number = int(query.get("revision", 0))
        match path:
            case "/status":
                return monitor.status()
            case "/report":
                return monitor.report(number)
            case "/history":
                return monitor.history(query.get("page", ""))
            case "/why":
                return monitor.why(number or monitor.status()["revision"]["number"], query.get("demand", ""))
        raise NotFoundError("there is no such page")

    def _send(self, status: HTTPStatus, kind: str, text: str) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Each open page asks twice a second."""


@contextmanager
def serving(monitor: Monitor, host: str, port: int, names: Collection[str] = ()) -> Iterator[str]:
    """Serve the console, and give its URL. `names` are the host names under which a proxy offers it."""
    monitor.look()
    try:
        server = _Server(monitor, host, port, names)
    except OSError as error:
        raise InputError("--port", f"cannot listen on {host}, port {port}: {error.strerror}") from None
    stop = threading.Event()
    follower = threading.Thread(target=monitor.follow, args=[stop], daemon=True)
    follower.start()
    threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
    finally:
        server.shutdown()
        server.server_close()
        stop.set()
        follower.join()
