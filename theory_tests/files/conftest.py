import pytest


@pytest.fixture
def saved_as(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def saved_as(content, name="data.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved_as
