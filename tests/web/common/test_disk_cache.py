import errno
import hashlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from web.common import disk_cache
from web.common.content import BLOCK, content_of
from web.common.disk_cache import BeingMadeError, DiskCache

SIZE = 2 * BLOCK
# Room for four entries.
LIMIT = 4 * (SIZE + 4096)


def key(number):
    return hashlib.sha256(bytes([number])).hexdigest()


def put(cache, number, size=SIZE):
    with cache.claim(key(number)) as claim:
        return claim is not None and cache.keep(key(number), claim, content_of(bytes([number]) * size))


def kept(cache):
    return [number for number in range(40) if any(cache.folder.glob(f"{key(number)}.occulta-cached"))]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "DISK_RESERVE", 0)
    return DiskCache(tmp_path / "cache", LIMIT)


@pytest.mark.parametrize("size", [0, 10, SIZE])
def test_an_entry_comes_back_with_its_checksum(cache, size):
    assert cache.get(key(1)) is None
    assert put(cache, 1, size)
    stream, length, digest = cache.get(key(1))
    assert (stream.read(), length, digest) == (b"\1" * size, size, hashlib.sha256(b"\1" * size).hexdigest())


def test_the_entries_longest_unused_go_first(cache):
    for number in range(4):
        put(cache, number)
        os.utime(cache.folder / f"{key(number)}.occulta-cached", (number, number))
    cache.get(key(0)).stream.close()
    assert put(cache, 4)
    assert kept(cache) == [0, 2, 3, 4]


def test_an_entry_that_is_being_sent_stays_and_counts(cache):
    sending = [put(cache, number) and cache.get(key(number)) for number in range(4)]
    assert (put(cache, 4), kept(cache)) == (False, [0, 1, 2, 3])
    sending[2].stream.close()
    assert (put(cache, 4), kept(cache)) == (True, [0, 1, 3, 4])


def test_too_large_an_entry_evicts_nothing(cache):
    put(cache, 0)
    assert (put(cache, 1, LIMIT), kept(cache)) == (False, [0])


def test_a_lowered_limit_holds_from_the_next_entry(cache):
    for number in range(4):
        put(cache, number)
    assert put(DiskCache(cache.folder, LIMIT // 4), 5)
    assert kept(cache) == [5]


def test_eviction_leaves_whatever_is_not_the_caches_own(cache, tmp_path):
    (inner := cache.folder / f"{key(30)}.occulta-cached").mkdir(parents=True)
    names = key(31), "notes.txt", "a.occulta-cached", f"{key(32)}.occulta-cached.copy"
    others = [
        tmp_path / "outside",
        inner / f"{key(33)}.occulta-cached",
        *(cache.folder / name for name in names),
    ]
    for path in others:
        path.write_text("mine")
    links = [cache.folder / f"{key(34)}.occulta-{ending}" for ending in ("cached", "partial")]
    for link in links:
        link.symlink_to(others[0])
    assert all(put(cache, number) for number in range(12))
    assert not put(cache, 34)
    assert {path.read_text() for path in (*others, *links)} == {"mine"}


def test_a_cut_off_entry_is_absent_and_can_be_made_again(cache):
    put(cache, 0)
    os.truncate(cache.folder / f"{key(0)}.occulta-cached", SIZE)
    assert cache.get(key(0)) is None
    assert put(cache, 0)
    assert cache.get(key(0)).size == SIZE


def test_a_killed_maker_leaves_no_claim_and_no_entry(cache):
    script = (
        "import os, sys, pathlib; from web.common.disk_cache import DiskCache\n"
        f"with DiskCache(pathlib.Path(sys.argv[1]), {LIMIT}).claim(sys.argv[2]) as claim:\n"
        "    os.write(claim, b'half'); print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, cache.folder, key(0)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as maker:
        maker.stdout.readline()
        assert cache.is_being_made(key(0))
        with pytest.raises(BeingMadeError):
            put(cache, 0)
        maker.kill()
    assert (cache.is_being_made(key(0)), cache.get(key(0))) == (False, None)
    assert put(cache, 1)
    assert list(cache.folder.glob("*partial")) == []


def test_several_users_at_once_stay_within_the_limit_and_read_only_whole_entries(cache):
    def use(first):
        own = DiskCache(cache.folder, LIMIT)
        for number in (each % 9 for each in range(first, first + 15)):
            with suppress(BeingMadeError):
                put(own, number)
            if found := own.get(key(number)):
                with found.stream as stream:
                    assert stream.read(SIZE + 1) == bytes([number]) * SIZE

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(use, range(4)))
    assert 0 < len(kept(cache)) <= 4


@pytest.mark.parametrize(("call", "code"), [("fsync", errno.ENOSPC), ("mkdir", errno.EROFS)])
def test_a_full_or_read_only_disk_keeps_nothing_and_is_logged_once(cache, monkeypatch, caplog, call, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, call, fail)
    assert [put(cache, number) for number in range(2)] == [False, False]
    assert [os.strerror(code) in message for message in caplog.messages] == [True]
    assert (list(cache.folder.glob(f"{key(0)}*")), cache.is_writable()) == ([], False)


def test_the_last_of_the_disk_is_left_to_the_catalogue(cache, monkeypatch):
    monkeypatch.setattr(disk_cache, "DISK_RESERVE", 2**62)
    assert not put(cache, 0)


def test_a_limit_of_zero_touches_nothing(cache):
    assert not put(DiskCache(cache.folder, 0), 0)
    assert not cache.folder.exists()
