"""What the tests of backups share."""

from contextlib import contextmanager

import pytest

from archive.backup.restoring import restore
from archive.connection import Access, open_archive
from archive.core.location import Location
from archive.upkeep.verify import verify


@pytest.fixture
def restored(new_database, tmp_path_factory):
    @contextmanager
    def make(folder, number=None):
        location = Location(tmp_path_factory.mktemp("restored"), new_database("template0"))
        with open_archive(location, Access.BARE) as copy:
            assert restore(copy, folder, number=number).lost == []
            assert verify(copy).clean
            yield copy

    return make
