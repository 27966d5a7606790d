import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes, and returns the file's path."""

    def save(content, name="input.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return save
