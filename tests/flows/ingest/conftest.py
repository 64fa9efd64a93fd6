import pytest

from hmmar_flows.ingest import ReadOptions, read, to_csv


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a file, and check that the options it reports read it the same."""

    def load(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        panel = read(path, ReadOptions(**options))
        assert to_csv(read(path, panel.options)) == to_csv(panel)
        return panel

    return load


@pytest.fixture
def rows(load):
    """The lines that a file reads as, below the header."""
    return lambda content, **options: to_csv(load(content, **options)).splitlines()[1:]
