import pytest


@pytest.fixture
def write(tmp_path):
    """Saves a text or a table as a price file, and gives its path."""

    def write(content):
        text = content if isinstance(content, str) else content.to_csv()
        (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
        return tmp_path / "prices.csv"

    return write
