import pytest

from archive.ingest.reader_process import ReaderProcess
from processing.formats.registry import read_pieces


@pytest.fixture
def read_in_this_process(monkeypatch):
    """Starting a reader for each ingest would take most of the time."""
    monkeypatch.setattr(ReaderProcess, "read", lambda _, content, name: read_pieces(content, name))
