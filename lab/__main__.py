"""`python -m lab [--qemu]`: Pathloom programs six FRR routers through failures of theirs and of its own."""

import argparse
import contextlib
import sys
from pathlib import Path

from lab import packages, sandbox
from lab.backbone import BRIDGE, PCE_ADDRESSES, Backbone
from lab.boot_files import boot_files
from lab.controller import Controller
from lab.guest import Guest
from lab.machine import LabError, Machine
from lab.narration import announce, note
from lab.routers import ip_batch
from lab.story import Story
from pathloom.errors import PathloomError

_TAP = "guest"
# Exit codes, for the Makefile.
_REPEAT_ALL = 75
_REPEAT_LAST_STEP = 76
# On a LAN, isisd 8.4 now and then reads TE edges that it has freed.
_TE_DATABASE_FUNCTIONS = ("(ls_edge_", "(ls_vertex_", "(ls_find_")


def _prepare(qemu: bool) -> None:
    """All that needs the internet, which the sandbox lacks."""
    if lacking := packages.missing([*packages.FOR_ROUTERS, *(packages.FOR_GUEST if qemu else ())]):
        announce(f"Installing {', '.join(lacking)}.")
        packages.install(lacking)
    if qemu:
        announce("Preparing a kernel with MPLS for the guest; the first run downloads it.")
        boot_files()


def _build(host: Machine, qemu: bool, cleanup: contextlib.ExitStack) -> Backbone:
    """The routers' wiring, with this machine on their management network."""
    if qemu:
        announce("Booting the guest.")
        host.run(f"ip tuntap add {_TAP} mode tap")
        guest = cleanup.enter_context(Guest(_TAP))
        network = Backbone(guest)
        guest.run(f"ip link set eth0 up master {BRIDGE}")
    else:
        network = Backbone(host)
    interface = _TAP if qemu else BRIDGE
    own = [f"address add {address}/24 dev {interface}" for address in PCE_ADDRESSES]
    host.run(ip_batch([*own, f"link set {interface} up"]))
    return network


def _run(qemu: bool, only_last_step: bool) -> None:
    host = sandbox.Sandbox()
    folder = Path("/run/pathloom")
    folder.mkdir()
    controller = Controller(folder)
    announce("Starting Pathloom's planning services, in namespaces that vanish when the lab ends.")
    controller.start_planner()
    with contextlib.ExitStack() as cleanup:
        network = _build(host, qemu, cleanup)
        story = Story(network, controller)
        try:
            story.tell(only_last_step)
        except (LabError, PathloomError):
            controller.show_logs()
            crash = ""
            with contextlib.suppress(LabError):
                crash = network.routers.machine.run("grep -A12 'Received signal' /run/frr/*/*.log || true")
                note(crash)
            with contextlib.suppress(LabError):
                controller.command("pcep", "status")
                controller.command("pcep", "policies")
            if any(function in crash for function in _TE_DATABASE_FUNCTIONS):
                announce("isisd has crashed in its TE database, so this step shows nothing.")
                sys.exit(_REPEAT_LAST_STEP if story.is_at_last_step else _REPEAT_ALL)
            raise
    announce("The lab has passed.")
    if not qemu:
        note("Without kernel MPLS no packet followed these lists. `make lab-qemu` sends some.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m lab", description=__doc__)
    parser.add_argument("--qemu", action="store_true", help="run the routers on a kernel with MPLS, and ping")
    parser.add_argument("--last-step", action="store_true", help="go from programming to the LSP refresh")
    flags = parser.parse_args()
    try:
        if not sandbox.is_inside():
            _prepare(flags.qemu)
            sandbox.start_again_inside()
        _run(flags.qemu, flags.last_step)
    except (LabError, PathloomError) as error:
        sys.exit(f"\nThe lab has failed: {error}")
    except KeyboardInterrupt:
        sys.exit("\nThe lab was interrupted.")


main()
