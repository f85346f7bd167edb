import pytest


@pytest.fixture
def save(tmp_path):
    """Return a function that writes text or bytes to a file, and gives its path."""

    def write(content, name="night.csv", encoding="utf-8"):
        data = content if isinstance(content, bytes) else content.encode(encoding)
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write
