"""The made-up catalogues of 20 years that `growth` and `large_search` share.

Filling takes over a minute and 1.5 GB of disk for each million products. A folder keeps them.
"""

import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from archive.connection import open_archive
from archive.core.location import Location
from archive.versions.figures import store_figures
from archive.views.status import version_names
from tests.support.made_up_archive import add_empty_version, fill
from tests.support.made_up_site import add_examples

SIZES = (1_000_000, 10_000_000)


@contextmanager
def catalogues():
    """Open the archives, by their size, that the command line's `[FOLDER [PRODUCTS ...]]` asks for."""
    with ExitStack() as stack:
        folder = Path(sys.argv[1] if sys.argv[1:] else stack.enter_context(tempfile.TemporaryDirectory()))
        archives = {}
        for size in [int(each) for each in sys.argv[2:]] or SIZES:
            archives[size] = archive = stack.enter_context(open_archive(Location(folder / str(size))))
            if not version_names(archive):
                fill(archive, size, days=7305, busy=1000)
            add_empty_version(archive)
            add_examples(archive)
            store_figures(archive)
        yield archives
