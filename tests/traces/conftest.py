import pytest


@pytest.fixture
def saved(tmp_path):
    """Return a function that saves text or bytes as log.csv, and gives its path."""

    def save(content, encoding="utf-8"):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def refused(saved):
    """Assert that reading column t fails, naming the file, the column, the line and the cause."""

    def check(read, content, line, cause):
        with pytest.raises(ValueError, match=rf"log\.csv, column 't', line {line}: .*{cause}"):
            read(saved(content), "t")

    return check
