"""Backups: two at once, damage, generations, a kill, a full disk and wrong folders."""

import errno
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from sqlalchemy import text

from archive.backup import copying, making
from archive.backup.checking import verify_backup
from archive.backup.chunks import CHUNK_LIST
from archive.backup.generations import generations
from archive.backup.making import backup
from archive.backup.restoring import restore
from archive.catalogue.schema import upgrade
from archive.connection import Access, open_archive
from archive.core.errors import ServiceError
from archive.core.location import Location
from archive.ingest.files import ingest
from archive.storage.folder_store import FolderStore
from archive.storage.quarantine import copy_stored
from archive.storage.store import checksum
from archive.upkeep.store_care import empty_quarantine
from archive.upkeep.verify import verify
from archive.versions.deletion import delete_draft
from processing.core.errors import InputError, OccultaError, UsageError
from tests.support.services import every_row, run_occulta, spoil
from tests.support.versions import SIGNED, listed, put


def numbers(folder):
    return [generation.index.generation for generation in generations(folder)]


@contextmanager
def paused_backup(archive, folder, pool):
    """A backup that has dumped its catalogue and copied one file."""
    reached, resume = threading.Event(), threading.Event()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(copying, "_BATCH", 1)
        running = pool.submit(backup, archive, folder, lambda *_: (reached.set(), resume.wait(60)))
        assert reached.wait(30)
        try:
            yield running
        finally:
            resume.set()


def test_two_backups_at_once_take_turns_and_every_generation_restores(archive, tmp_path, restored, caplog):
    put(archive, tmp_path, 0)
    backup(archive, folder := tmp_path / "backup")
    put(archive, tmp_path, 1)
    with ThreadPoolExecutor(2) as pool:
        with paused_backup(archive, folder, pool) as first:
            put(archive, tmp_path, 2)
            second = pool.submit(backup, archive, folder)
            with pytest.raises(TimeoutError):
                second.result(1)
        assert (first.result().kept, second.result().kept) == ([2, 1], [3, 2, 1])
    assert f"Waiting for another command that is using the backup in {folder}" in caplog.text
    for number, count in ((1, 1), (2, 2), (None, 3)):
        with restored(folder, number) as copy:
            assert len(listed(copy)) == count


def test_a_damaged_copy_is_found_without_an_archive_and_mended_from_the_store(archive, tmp_path):
    paths = put(archive, tmp_path, 0, 1, 2)
    backup(archive, folder := tmp_path / "backup")
    copies = FolderStore(folder / "store")
    spoil(copies.path(checksum(paths[0])))
    copies.path(checksum(paths[1])).unlink()
    nowhere = Location(tmp_path / "nowhere")
    found = json.loads(run_occulta(nowhere, "verify", "--backup", folder, "--json", status=1).stdout)
    assert [found[key][0]["name"] for key in ("damaged", "missing")] == [path.name for path in paths[:2]]
    assert not nowhere.home.exists()
    assert "2 mended" in run_occulta(archive.location, "verify", "--backup", folder, "--mend").stdout
    assert verify_backup(folder).clean

    spoil(copies.path(checksum(paths[2])))
    assert backup(archive, folder).files.mended == 1
    assert verify_backup(folder).clean


def test_the_copies_of_a_large_backup_are_all_read_again_in_turn(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(copying, "_CHECKED_BYTES", 1)
    monkeypatch.setattr(copying, "_CHECKED_WITHIN", 4)
    paths = put(archive, tmp_path, *range(12))
    backup(archive, folder := tmp_path / "backup")
    for path in paths:
        spoil(FolderStore(folder / "store").path(checksum(path)))
    mended = [backup(archive, folder).files.mended for _ in range(4)]
    assert (sum(mended), max(mended) < 12) == (12, True)


def test_files_are_copied_at_once_and_the_lost_ones_named_in_order(archive, tmp_path, monkeypatch):
    def copy_in_pairs(*arguments):
        pair.wait()
        return copy_stored(*arguments)

    pair = threading.Barrier(2, timeout=60)
    monkeypatch.setattr(copying, "copy_stored", copy_in_pairs)
    monkeypatch.setattr(copying, "_BATCH", 4)
    paths = put(archive, tmp_path, *range(10))
    for path in paths[::3]:
        spoil(archive.store.path(checksum(path)))
    reports = []
    files = backup(archive, folder := tmp_path / "backup", lambda *done: reports.append(done)).files
    assert (files.copied, files.mended, reports) == (6, 0, [(4, 10), (8, 10), (10, 10)])
    lost = {checksum(path) for path in paths[::3]}
    assert files.lost == [str(file) for file in generations(folder)[0].files() if file.sha256 in lost]


def test_bad_generations_never_push_out_the_last_two_sound_ones(archive, tmp_path, restored):
    put(archive, tmp_path, 0)
    folder = tmp_path / "backup"
    assert [backup(archive, folder, keep=2).kept for _ in range(3)][-1] == [3, 2]
    spoil(generations(folder)[0].folder / CHUNK_LIST)
    with pytest.raises(InputError, match="--generation"), restored(folder):
        pass
    assert backup(archive, folder, keep=2).kept == [4, 3, 2]
    assert [each.sound for each in verify_backup(folder).generations] == [True, False, True]
    (lost,) = put(archive, tmp_path, 1)
    spoil(archive.store.path(checksum(lost)))
    assert [len(backup(archive, folder, keep=2).files.lost) for _ in range(3)] == [1, 1, 1]
    assert {4, 2} <= set(numbers(folder))
    ingest(archive, [lost])
    assert [backup(archive, folder, keep=2).kept for _ in range(2)][-1] == [9, 8]


def test_a_damaged_index_is_noticed_and_an_older_generation_is_never_restored_unasked(
    archive, tmp_path, restored
):
    put(archive, tmp_path, 0)
    for _ in "12":
        backup(archive, folder := tmp_path / "backup")
    top, own = folder / "backup.json", generations(folder)[0].folder / "backup.json"
    top.write_text(top.read_text().replace('"files": 1', '"files": 2'))
    assert verify_backup(folder).damaged_indexes == [str(top)]
    assert verify_backup(folder, mend_from=archive.store).clean
    for index in (top, own):
        index.write_text("")
    with pytest.raises(InputError, match="newest generation is missing or damaged"), restored(folder):
        pass
    assert backup(archive, folder).kept == [3, 1]


@pytest.mark.parametrize(("module", "step"), [(making, "dump_tables"), (copying, "copy_stored")])
def test_a_full_disk_or_a_kill_leaves_the_earlier_generations(archive, tmp_path, monkeypatch, module, step):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    put(archive, tmp_path, 0)
    backup(archive, folder := tmp_path / "backup")
    put(archive, tmp_path, 1)
    before = sorted(folder.rglob("*"))
    with (
        monkeypatch.context() as patch,
        pytest.raises(ServiceError, match=r"No space left.*earlier generations"),
    ):
        patch.setattr(module, step, full) or backup(archive, folder)
    assert sorted(folder.rglob("*")) == before
    (killed := folder / ".unfinished-0123").mkdir()
    assert verify_backup(folder).clean
    assert (backup(archive, folder).kept, killed.exists()) == ([2, 1], False)


def test_maintenance_during_a_backup_holds_up_neither_new_data_nor_the_backup(archive, tmp_path, restored):
    put(archive, tmp_path, 0, 1, 2, version="doomed")
    archive.store.put(b"no row")
    with ThreadPoolExecutor(2) as pool:
        with paused_backup(archive, folder := tmp_path / "backup", pool) as running:
            assert verify(archive, remove_orphans=True).removed == 1
            assert delete_draft(archive, "doomed", SIGNED).files_freed == 3
            put(archive, tmp_path, 3)
            assert empty_quarantine(archive, 0, SIGNED, wait=False).files == 0
        assert running.result().files.lost == []
    with restored(folder) as copy:
        assert [item["version"] for item in listed(copy)] == ["doomed"] * 3


def test_a_wrong_folder_or_an_older_catalogue_is_refused(archive, new_database, tmp_path):
    put(archive, tmp_path, 0, 1)
    backup(archive, folder := tmp_path / "backup")
    for wrong in (tmp_path, archive.location.home, archive.store.folder, archive.store.folder / "backup"):
        with pytest.raises(UsageError, match="name a"):
            backup(archive, wrong)
    with open_archive(Location(tmp_path / "other", new_database())) as other:
        with pytest.raises(UsageError, match="another archive"):
            backup(other, folder)
        with other.engine.begin() as connection:
            identity = generations(folder)[0].index.archive
            connection.execute(text("UPDATE archive_identity SET id = :id"), {"id": identity})
        with pytest.raises(UsageError, match="later state"):
            backup(other, folder)
    assert numbers(folder) == [1]


def test_of_two_restores_at_once_into_one_database_one_is_refused(archive, new_database, tmp_path):
    put(archive, tmp_path, 0)
    backup(archive, tmp_path / "backup")
    with open_archive(Location(tmp_path / "new", new_database("template0")), Access.BARE) as copy:
        with ThreadPoolExecutor(2) as pool:
            attempts = [pool.submit(restore, copy, tmp_path / "backup") for _ in "12"]
        assert sorted(type(each.exception()).__name__ for each in attempts) == ["NoneType", "ServiceError"]
        assert verify(copy).clean


def test_an_older_backup_is_migrated_and_a_newer_or_damaged_one_is_refused(new_database, tmp_path):
    def opened(name):
        return open_archive(Location(tmp_path / name, new_database("template0")), Access.BARE)

    with opened("old") as old, opened("new") as new:
        with old.engine.begin() as connection:
            upgrade(connection, "0005")
            connection.execute(text("INSERT INTO versions (name) VALUES ('kept')"))
        backup(old, tmp_path / "backup")
        (index,), (table,) = (tmp_path.glob(f"backup/*/{name}") for name in ("backup.json", "versions-*.gz"))
        later = {**json.loads(index.read_text()), "schema": "9999", "sha256": None}
        for path, wrong, cause in (
            (index, json.dumps(later).encode(), "newer than this Occulta"),
            (table, b"", "missing or damaged"),
        ):
            sound = path.read_bytes()
            path.write_bytes(wrong)
            with pytest.raises(OccultaError, match=cause):
                restore(new, tmp_path / "backup")
            path.write_bytes(sound)
        restore(new, tmp_path / "backup")
        assert [row.name for row in every_row(new)["versions"]] == ["kept"]
