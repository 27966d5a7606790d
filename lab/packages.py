"""The Debian packages that the lab needs."""

import os
import subprocess
from collections.abc import Sequence

from lab.machine import LabError

FOR_ROUTERS = ("frr", "iproute2", "iputils-ping", "prometheus", "prometheus-node-exporter", "util-linux")
FOR_GUEST = ("qemu-system-x86",)


def as_root(*command: str) -> list[str]:
    return [*(() if os.geteuid() == 0 else ("sudo", "--preserve-env")), *command]


def missing(packages: Sequence[str]) -> list[str]:
    query = ["dpkg-query", "--show", "--showformat=${Package} ${db:Status-Status}\n", *packages]
    try:
        lines = subprocess.run(query, capture_output=True, text=True).stdout.splitlines()
    except FileNotFoundError:
        raise LabError("the lab runs on Debian, and this machine has no dpkg") from None
    return [package for package in packages if f"{package} installed" not in lines]


def update_lists() -> None:
    _apt("update")


def install(packages: Sequence[str]) -> None:
    update_lists()
    _apt("install", "--yes", "--no-install-recommends", *packages)


def _apt(*words: str) -> None:
    if subprocess.call(as_root("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet", *words)):
        raise LabError(f"`apt-get {' '.join(words)}` failed")
