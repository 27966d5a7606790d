import pytest
from google.protobuf import json_format


@pytest.fixture
def as_file(tmp_path):
    """Saves a message as JSON, and returns the file's path."""

    def save(message, name="request.json"):
        (tmp_path / name).write_text(json_format.MessageToJson(message))
        return tmp_path / name

    return save
