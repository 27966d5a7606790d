import subprocess
from pathlib import Path

import pytest

from pathloom.errors import InputError
from pathloom.formats.load import LoadOptions, load_request
from pathloom.v1.labels_pb2 import BuildTreesRequest
from tests.tools import require

SAMPLES = Path(__file__).parent / "samples"


def load(source, demands=None, **options):
    return load_request(BuildTreesRequest, source, demands, LoadOptions(**options))


def refusal(source, demands=None, **options):
    with pytest.raises(InputError) as caught:
        load(source, demands, **options)
    return str(caught.value)


def noted(loaded, phrase):
    return any(phrase in note for note in loaded.notes)


def frr_complaints(configuration, folder):
    """What FRR says of a configuration; its exit code can be 0 in spite of errors."""
    (folder / "checked.conf").write_text(configuration)
    (folder / "vtysh.conf").touch()
    command = [require("vtysh"), "--dryrun", "--config_dir", folder, "--inputfile", folder / "checked.conf"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return done.stdout + done.stderr + (f"exit code {done.returncode}" if done.returncode else "")
