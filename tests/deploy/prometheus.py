"""A real Prometheus on loopback."""

import contextlib
import json
import subprocess
import urllib.parse
import urllib.request

import yaml

from tests.deploy.pods import loopback_addresses
from tests.tools import require, wait_until


class Prometheus:
    def __init__(self, configuration, folder):
        (folder / "prometheus.yml").write_text(yaml.safe_dump(configuration))
        self._address = f"{loopback_addresses(1)[0]}:9090"
        flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
        with (folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                [require("prometheus"), *flags, f"--web.listen-address={self._address}"], stderr=log
            )

    def wait_for(self, expression):
        def answered():
            assert self._process.poll() is None
            with contextlib.suppress(OSError):
                return self.query(expression)

        return wait_until(answered)

    def query(self, expression):
        """The samples of an instant query. One that does not parse raises."""
        return self.get("query", query=expression)["result"]

    def get(self, path, **parameters):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        with direct.open(url, timeout=30) as page:
            return json.load(page)["data"]

    def close(self):
        self._process.kill()
        self._process.wait()
