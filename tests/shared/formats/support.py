from pathlib import Path

import pytest

from pathloom.errors import InputError
from pathloom.formats.load import LoadOptions, load_request
from pathloom.v1.labels_pb2 import BuildTreesRequest

SAMPLES = Path(__file__).parent / "samples"


def load(source, demands=None, **options):
    return load_request(BuildTreesRequest, source, demands, LoadOptions(**options))


def refusal(source, demands=None, **options):
    with pytest.raises(InputError) as caught:
        load(source, demands, **options)
    return str(caught.value)


def noted(loaded, phrase):
    return any(phrase in note for note in loaded.notes)
