import os
import sys

from tests.tools import ROOT, ServerProcess


def misbehaving_server(*words):
    command = [sys.executable, "-m", "tests.shared.rpc.misbehaving"]
    flags = "--queue", 1, "--worker-memory", 1024
    return ServerProcess(
        "pathset", *flags, *words, command=command, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
