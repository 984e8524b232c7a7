"""Settings of the memory allocator and the garbage collector for Occulta's own processes."""

import atexit
import gc

# The environment of a child process that works through many arrays. Only glibc reads these.
ALLOCATOR_ENVIRONMENT = {
    # Otherwise each large array's memory is handed back, and the next one must fault it in again.
    "MALLOC_MMAP_THRESHOLD_": str(16 * 1024**2),
    "MALLOC_TRIM_THRESHOLD_": str(32 * 1024**2),
    # A heap that grows in large steps can lie in transparent huge pages, which are quicker to address.
    "MALLOC_TOP_PAD_": str(16 * 1024**2),
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
}
# New objects between two collections. Python's default is 700.
_THRESHOLD = 10_000


def collect_less_often() -> None:
    """Keep the garbage collector from searching the loaded libraries again and again, and once more at exit.

    That takes half a second of a process that loads SQLAlchemy and SciPy. Call this only in a program's entry
    point, since it affects the whole interpreter.
    """
    gc.set_threshold(_THRESHOLD)
    atexit.register(gc.freeze)
