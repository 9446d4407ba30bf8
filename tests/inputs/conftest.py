import pytest


@pytest.fixture
def write(tmp_path):
    """In text, ' / ' starts a new line."""

    def written(content, name="file.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.replace(" / ", "\n").encode())
        return str(tmp_path / name)

    return written
