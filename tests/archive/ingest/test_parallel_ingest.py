"""Several readers: the same result as one, bounded memory, a hanging file, and a kill."""

import os
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import psutil
import pytest

from archive.connection import open_archive
from archive.core.location import Location
from archive.ingest import files, reader_pool, reader_process
from archive.ingest.files import ingest
from archive.ingest.reader_pool import ReaderPool
from processing.core.errors import InputError
from processing.core.records import Origin
from processing.formats import read_file
from processing.formats.common import containers
from processing.formats.common.containers import Member
from tests.support.references import igra_text, write_cds
from tests.support.samples import NOON, made_up_profile, write_profiles, write_simulated
from tests.support.services import every_row, until


def reader_processes():
    return [each for each in psutil.Process().children() if "reader_process" in " ".join(each.cmdline())]


def hourly(folder, count):
    return write_profiles(folder, *(made_up_profile(time=NOON + timedelta(hours=n)) for n in range(count)))


@pytest.fixture
def eager(monkeypatch):
    """Three cores, and readers that are added without waiting."""
    monkeypatch.setattr(files, "usable_cores", lambda: 3)
    monkeypatch.setattr(reader_pool, "_PATIENCE", -1.0)


@pytest.fixture
def hanging(tmp_path):
    """A file that its reader waits for without end."""
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


def test_several_readers_give_the_catalogue_and_summary_of_one(new_database, tmp_path, monkeypatch, eager):
    monkeypatch.setattr(files, "_MOST_FILES", 3)
    monkeypatch.setattr(containers, "_LARGEST_IN_MEMORY", 100_000)
    folder = tmp_path / "in"
    paths = hourly(folder, 8)
    rivals = made_up_profile(lowest=2000.0), replace(made_up_profile(), origin=Origin("other", "2"))
    write_profiles(folder, *rivals, made_up_profile(latitude=95.0))
    (folder / "0003 again").write_bytes(paths[1].read_bytes())
    (folder / "0004 cut").write_bytes(paths[1].read_bytes()[:-500])
    (folder / "0005 sounding").write_text(igra_text(NOON, 45, 7))
    assert write_cds(folder / "0006 fields", [NOON]).stat().st_size > 100_000

    def outcome(workers):
        calls, readers = [], set()

        def on_file(*arguments):
            calls.append(arguments)
            readers.add(len(reader_processes()))

        with open_archive(Location(tmp_path / f"home{workers}", new_database())) as archive:
            summary = ingest(archive, [folder, tmp_path / "absent", paths[7]], None, on_file, workers=workers)
            tables = every_row(archive)
        assert (max(readers) > 1, max(readers) <= 3, reader_processes()) == (workers > 1, True, [])
        rows = {
            name: [
                {key: value for key, value in row._asdict().items() if key != "created_at"} for row in rows
            ]
            for name, rows in tables.items()
            if name.startswith(("file", "product", "occultation", "reference", "model")) or name == "versions"
        }
        return summary, calls, rows

    one = outcome(1)
    assert (one[0].added, one[0].unchanged, one[0].duplicates, one[0].refused_files) == (12, 2, 1, 3)
    assert outcome(64) == one


def test_one_new_file_starts_one_reader_and_a_known_file_none(archive, tmp_path, eager):
    paths, counts = hourly(tmp_path / "in", 1), []
    for _ in "12":
        ingest(archive, paths, on_file=lambda *_: counts.append(len(reader_processes())), workers=3)
    assert counts == [1, 0]


@pytest.mark.parametrize(("allowed", "most_ahead"), [(10**9, 4), (1, 2)])
def test_only_so_much_is_unpacked_ahead_of_the_catalogue(archive, tmp_path, monkeypatch, allowed, most_ahead):
    monkeypatch.setattr(files, "_MOST_FILES", 2)
    monkeypatch.setattr(files, "_BYTES_AHEAD", allowed)
    taken, ahead = [], []
    paths = (taken.append(path) or path for path in hourly(tmp_path / "in", 10))
    ingest(archive, paths, on_file=lambda done, _: ahead.append(len(taken) - done + 1), workers=1)
    assert max(ahead) == most_ahead


def test_excess_phase_comes_back_with_all_but_its_samples(tmp_path):
    (path,) = write_simulated(tmp_path, 1)
    (whole,) = read_file(path)
    with closing(ReaderPool(1)) as readers:
        (piece,) = readers.pieces(readers.submit(Member(path.name, path.name, path.read_bytes())))
    arrays = {name for name, value in vars(whole).items() if hasattr(value, "shape") and value.shape}
    assert {"time", "receiver_position"} <= arrays
    for name, value in vars(piece.records[0]).items():
        assert value.size == 0 if name in arrays else value == getattr(whole, name), name


def test_a_hanging_file_is_refused_alone_and_does_not_delay_closing(tmp_path, monkeypatch, eager, hanging):
    # A pipe has no size, so it alone gets little time.
    monkeypatch.setattr(reader_process, "_SECONDS", 0.2)
    monkeypatch.setattr(reader_process, "_SECONDS_PER_BYTE", 0.01)
    good = Member("good", "good", hourly(tmp_path / "in", 1)[0].read_bytes())
    bad = Member("bad", "bad", hanging)
    with closing(ReaderPool(2)) as readers:
        first, *rest = map(readers.submit, (bad, good, good, good))
        with pytest.raises(InputError, match="did not end"):
            readers.pieces(first)
        assert [len(readers.pieces(each)) for each in rest] == [1, 1, 1]
        monkeypatch.setattr(reader_process, "_SECONDS", 3600.0)
        until(readers.submit(bad).running)
    assert reader_processes() == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a process on SIGIO")
def test_a_hanging_reader_ends_with_its_killed_parent(hanging):
    script = (
        "import pathlib, sys; from archive.ingest.reader_process import ReaderProcess; "
        "reader = ReaderProcess(); reader._connection().send((pathlib.Path(sys.argv[1]), '')); "
        "print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, hanging]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (reader,) = psutil.Process(parent.pid).children()
        parent.kill()

    def has_ended():
        try:
            return reader.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(has_ended, 30)


def test_the_command_takes_a_number_of_workers(occulta, tmp_path):
    hourly(tmp_path / "in", 2)
    assert occulta("ingest", tmp_path / "in", "--workers", 2, "--json")["added"] == 2
    assert "--workers" in occulta("ingest", tmp_path / "in", "--workers", 0, status=2)
