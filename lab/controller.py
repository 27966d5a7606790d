"""Pathloom as the lab runs it: one server that plans, two PCEs, and the feeds."""

import shlex
import subprocess
import sys
from pathlib import Path

from lab import backbone
from lab.machine import LabError, wait_for
from lab.narration import note
from pathloom.client import Client
from pathloom.v1 import live_pb2, pcep_pb2
from pathloom.v1.coordinator_pb2 import PlanResponse

NETWORK = "backbone"
PLANNER = "127.0.0.1:50051"
PCES = ("pce", "standby")
KEY_FILE = "pcep.key"
_PCE_PORTS = {"pce": 50052, "standby": 50053}
_PATHLOOM = [sys.executable, "-m", "pathloom.cli"]
_PLANNING_SERVICES = ("live", "coordinator", "pathset", "placement", "restoration", "labels", "segments")
# Long enough to compile every kernel on a slow machine.
_START_SECONDS = 600


class Controller:
    """Use it in a `Sandbox` only, which keeps its ports private and ends its processes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._planner = Client(PLANNER)
        self._pces = {name: Client(f"127.0.0.1:{port}") for name, port in _PCE_PORTS.items()}
        self.pce = PCES[0]  # the one that is asked, unless another is named

    def start_planner(self) -> None:
        self._start("planner", "serve", *_PLANNING_SERVICES, "--workers", "1")

    def start_pces(self) -> None:
        for name in PCES:
            self.start_pce(name)
        for name in PCES:
            self.wait_until_serving(name)

    def start_pce(self, name: str, *flags: str) -> None:
        routers = [f"--pcep-router=r{n}={backbone.management_address(n)}" for n in backbone.NUMBERS]
        host = backbone.PCE_ADDRESSES[PCES.index(name)]
        (self.folder / KEY_FILE).write_text(backbone.PCEP_KEY)
        self._start(
            name,
            *("serve", "pcep", "--port", str(_PCE_PORTS[name]), "--metrics-port", "0"),
            *("--peer", f"live={PLANNER}", "--pcep-network", NETWORK, "--pcep-host", host),
            *("--pcep-name", name, "--pcep-key-file", KEY_FILE, *routers, *flags),
        )

    def kill(self, name: str) -> None:
        process = self._processes.pop(name)
        process.kill()
        process.wait()

    def follow(self, *source: str) -> None:
        self._start("feed", "live", "follow", NETWORK, *source, "--server", PLANNER)

    def count(self, *flags: str) -> None:
        self._start("counters", "live", "counters", NETWORK, *flags, "--server", PLANNER)

    def readings_left_alone(self) -> int:
        """Those that were sound, were steered on, and called for no change."""
        return self._log("counters").read_text().count("no change is called for")

    def wait_until_serving(self, name: str) -> None:
        def is_serving() -> bool:
            self._require_running()
            return '"event": "serving"' in self._log(name).read_text()

        wait_for(f"the {name} to start", is_serving, _START_SECONDS)

    def command(self, *words: str, pce: str = "") -> None:
        """Run a command against the planner or a PCE."""
        server = f"127.0.0.1:{_PCE_PORTS[pce or self.pce]}" if words[0] == "pcep" else PLANNER
        self.run(*words, "--server", server)

    def run(self, *words: str) -> None:
        """Run `pathloom WORDS...` as an operator would, and show what it prints."""
        note(f"$ pathloom {shlex.join(words)}")
        done = subprocess.run([*_PATHLOOM, *words], cwd=self.folder, capture_output=True, text=True)
        note(done.stderr + done.stdout)
        if done.returncode:
            raise LabError(f"that command ended with {done.returncode}")

    def newest(self) -> tuple[int, PlanResponse]:
        self._require_running()
        revision = self._planner.get_revision(live_pb2.GetRevisionRequest(network=NETWORK)).revision
        return revision.summary.number, revision.plan

    def status(self, pce: str = "") -> pcep_pb2.GetPcepStatusResponse:
        return self._pces[pce or self.pce].get_pcep_status(pcep_pb2.GetPcepStatusRequest())

    def policies(self) -> list[pcep_pb2.PcepPolicy]:
        return list(self._pces[self.pce].list_pcep_policies(pcep_pb2.ListPcepPoliciesRequest()).policies)

    def show_logs(self) -> None:
        for log in sorted(self.folder.glob("*.log")):
            lines = [line for line in log.read_text().splitlines() if '"event": "call"' not in line]
            note("\n".join([f"The end of {log.name}:", *lines[-25:]]))

    def start_program(self, name: str, *command: str) -> None:
        with self._log(name).open("w") as log:
            self._processes[name] = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

    def _start(self, name: str, *words: str) -> None:
        note(f"$ pathloom {shlex.join(words)} &")
        self.start_program(name, *_PATHLOOM, *words)

    def _log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def _require_running(self) -> None:
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise LabError(f"the {name} ended with {process.returncode}")
