"""Generations share the unchanged chunks of the catalogue, and never miss a change."""

import gzip
import json
import random
import shutil

import pytest
from sqlalchemy import text

from archive.backup import copying, making, ranges, tables
from archive.backup.checking import verify_backup
from archive.backup.chunks import CHUNK_FOLDER, CHUNK_LIST
from archive.backup.generations import generations
from archive.backup.making import backup
from archive.catalogue.products import NewFile, add_files
from archive.connection import open_archive
from archive.core.location import Location
from archive.storage.folder_store import FolderStore
from archive.storage.store import checksum
from tests.support.services import every_row, spoil

# Soundings have an integer key and TOASTed values; fetches have a text key, and so are divided by page.
ADD_SOUNDINGS = (
    "INSERT INTO reference_profiles (reference, name, time, time_basis, simulated, format, file_id, levels) "
    "SELECT 'radiosonde', gen_random_uuid(), now(), 'launch', true, 'IGRA', 1, "
    "(SELECT string_agg(sha256((n * 100 + part)::text::bytea), '') FROM generate_series(1, 80) part) "
    "FROM generate_series(1, {}) n"
)
ADD_FETCHES = (
    "INSERT INTO fetches (address, version, state, reason) "
    "SELECT gen_random_uuid(), '', 'refused', repeat(E'a\\tb\\n', 100) FROM generate_series(1, {})"
)


def execute(archive, *statements):
    with archive.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        for statement in statements:
            connection.execute(text(statement))


def add(archive, *contents):
    """Store and catalogue files, without the cost of reading them."""
    archive.claim_store()
    with archive.transaction() as session:
        add_files(
            session, (NewFile(archive.store.put(each), len(each), "x", "x", "x", True) for each in contents)
        )


def rows(archive):
    return {name: found for name, found in every_row(archive).items() if name != "archive_identity"}


def chunk_names(folder):
    return {path.name for path in (folder / CHUNK_FOLDER).iterdir()}


@pytest.fixture
def dumped(monkeypatch):
    """The table and start of each range that is dumped. Ranges are made small."""
    for name, width in (("_NARROW_ROWS", 4), ("_WIDE_ROWS", 16), ("_PAGES", 2), ("_PARTS_OF_LAST", 2)):
        monkeypatch.setattr(ranges, name, width)
    seen, dump_range = [], tables._dump_range

    def recording(connection, table, row_range, *places):
        seen.append((table.name, row_range.start))
        return dump_range(connection, table, row_range, *places)

    monkeypatch.setattr(tables, "_dump_range", recording)
    return seen


@pytest.fixture
def folder(archive, tmp_path, dumped):
    """A first backup of 8 files, 100 soundings and 100 fetches."""
    add(archive, *(b"%d" % number for number in range(8)))
    execute(archive, ADD_SOUNDINGS.format(100), ADD_FETCHES.format(100))
    backup(archive, tmp_path / "backup")
    dumped.clear()
    return tmp_path / "backup"


def test_only_changed_ranges_are_dumped_and_only_their_files_looked_at(archive, folder, dumped, tmp_path):
    execute(archive, "VACUUM FREEZE", "SELECT FROM reference_profiles FOR UPDATE")
    looked_at = []
    backup(archive, tmp_path / "elsewhere")
    dumped.clear()
    backup(archive, folder, lambda done, total: looked_at.append(total))
    assert (dumped, looked_at) == ([], [])
    execute(archive, "UPDATE reference_profiles SET levels = set_byte(levels, 9, 0) WHERE id = 40")
    backup(archive, folder)
    assert [start for table, start in dumped if table == "reference_profiles"] == [32]
    add(archive, b"new")
    assert backup(archive, folder, lambda done, total: looked_at.append(total)).files.copied == 1
    assert looked_at == [2]


def test_every_generation_restores_after_random_changes(archive, folder, restored):
    chance, expected = random.Random(17), {}
    for _ in range(8):
        some = f"id % {chance.randint(20, 90)} = {chance.randrange(20)}"
        addresses = f"(SELECT address FROM fetches ORDER BY ctid OFFSET {chance.randrange(80)} LIMIT 2)"
        byte, block, single = (chance.randrange(limit) for limit in (256, 12, 99))
        changes = [
            ADD_SOUNDINGS.format(chance.randint(1, 20)),
            ADD_FETCHES.format(chance.randint(1, 20)),
            f"UPDATE reference_profiles SET levels = set_byte(levels, 7, {byte}) WHERE {some}",
            f"UPDATE fetches SET validator = '{chance.random()}' WHERE address IN {addresses}",
            f"DELETE FROM reference_profiles WHERE id / 16 = {block} OR id = {single}",
            f"DELETE FROM fetches WHERE address IN {addresses}",
            chance.choice(["VACUUM", "VACUUM FREEZE", "VACUUM FULL"]) + " reference_profiles, fetches",
        ]
        execute(archive, *chance.choices(changes, k=5))
        # A transaction that began before the backup, and ends after it.
        with archive.engine.begin() as late:
            late.execute(text(f"UPDATE reference_profiles SET latitude = random() WHERE {some}"))
            number = backup(archive, folder, keep=4).index.generation
            expected[number] = rows(archive)
    kept = generations(folder)
    assert chunk_names(folder) == {chunk.name for each in kept for chunk in each.chunks()}
    for generation in kept:
        with restored(folder, generation.index.generation) as copy:
            assert rows(copy) == expected[generation.index.generation]


def test_a_column_that_is_replaced_without_rewriting_the_rows_is_noticed(archive, folder, restored):
    replacement = "ALTER TABLE fetches DROP validator, ADD validator text DEFAULT '{}'"
    for value in ("first", "second"):
        execute(archive, replacement.format(value))
        backup(archive, folder)
    with restored(folder) as copy:
        assert {row.validator for row in rows(copy)["fetches"]} == {"second"}


@pytest.mark.services
def test_a_database_put_back_from_a_copy_of_its_files_is_dumped_afresh(tmp_path):
    """Both histories give the same transaction id and place to different rows."""
    home, folder, places = tmp_path / "home", tmp_path / "backup", []
    with open_archive(Location(home)):
        pass
    shutil.copytree(home, tmp_path / "copy", symlinks=True)
    owners = {path: path.lstat() for path in home.rglob("*")}
    for name in ("first", "other"):
        with open_archive(Location(home)) as archive:
            with archive.engine.begin() as connection:
                added = "INSERT INTO versions (name) VALUES (:name) RETURNING ctid::text, xmin::text"
                places.append(connection.execute(text(added), {"name": name}).one())
            backup(archive, folder)
        (dump,) = generations(folder)[0].table("versions")
        assert name in gzip.decompress(dump.read_bytes()).decode()
        for path in set(home.rglob("*")) - owners.keys():
            if path.is_file():
                path.unlink()
        shutil.copytree(tmp_path / "copy", home, symlinks=True, dirs_exist_ok=True)
        for path, status in owners.items():
            shutil.chown(path, status.st_uid, status.st_gid)
    assert places[0] == places[1]


def test_a_role_that_may_only_read_dumps_everything_but_keeps_no_chunk_twice(archive, folder, dumped):
    before = chunk_names(folder)
    reader = f"reader_{archive.engine.url.database}"
    execute(archive, f"CREATE ROLE {reader} IN ROLE pg_read_all_data")
    archive.engine.dispose()
    with archive.engine.connect() as connection:
        connection.execute(text(f"ALTER DATABASE {archive.engine.url.database} SET role = {reader}"))
        connection.commit()
    archive.engine.dispose()
    assert backup(archive, folder).index.chunking.mark is None
    assert (len(dumped), chunk_names(folder)) == (len(before), before)


@pytest.mark.parametrize("found_by", ["its turn", "verify", "its size"])
def test_a_damaged_chunk_is_replaced_for_every_generation(archive, folder, monkeypatch, found_by):
    monkeypatch.setattr(making, "_CHECKED_BYTES", 1)
    monkeypatch.setattr(making, "_CHECKED_WITHIN", 3)
    backup(archive, folder)
    newest = generations(folder)[0]
    turn = newest.index.chunking.next_to_check
    # The one whose turn comes last.
    last = max(newest.chunks(), key=lambda chunk: (chunk.sha256 < turn, chunk.sha256))
    path = folder / CHUNK_FOLDER / last.name
    path.unlink() if found_by == "its size" else spoil(path)
    if found_by == "verify":
        assert [each.damaged_tables for each in verify_backup(folder).generations] == [[str(path)]] * 2
    damaged = [
        backup(archive, folder, keep=9).damaged_chunks for _ in range(3 if found_by == "its turn" else 1)
    ]
    assert (sum(damaged), damaged[0]) == (1, found_by != "its turn")
    assert verify_backup(folder).clean


def test_one_missing_copy_makes_a_backup_look_at_them_all(archive, folder, monkeypatch):
    monkeypatch.setattr(copying, "_CHECKED_BYTES", 1)
    shutil.rmtree(folder / "store")
    assert backup(archive, folder).files.copied == 8


def test_a_lost_file_is_tried_again_though_its_row_is_unchanged(archive, folder, monkeypatch):
    monkeypatch.setattr(copying, "_CHECKED_BYTES", 1)
    add(archive, b"new")
    spoil(archive.store.path(checksum(b"new")))
    assert [len(backup(archive, folder).files.lost) for _ in "12"] == [1, 1]
    archive.store.put(b"new")
    assert backup(archive, folder).files.lost == []
    assert FolderStore(folder / "store").is_sound(checksum(b"new"))


def test_a_generation_with_a_damaged_index_keeps_its_chunks(archive, folder):
    before = chunk_names(folder)
    execute(archive, "DELETE FROM fetches")
    backup(archive, folder)
    (generations(folder)[1].folder / "backup.json").write_text("")
    backup(archive, folder)
    assert before <= chunk_names(folder)


def test_a_generation_of_layout_1_restores_beside_later_ones(archive, folder, restored):
    first, expected = generations(folder)[0], rows(archive)
    index = json.loads((folder / "backup.json").read_text())
    for name, table in index["tables"].items():
        content = gzip.compress(b"".join(gzip.decompress(path.read_bytes()) for path in first.table(name)))
        (first.folder / f"{name}.gz").write_bytes(content)
        table["sha256"] = checksum(content)
    del index["chunking"], index["sha256"]
    index["occulta_backup_layout"] = 1
    index["sha256"] = checksum(json.dumps(index, separators=(",", ":")).encode())
    for place in (folder, first.folder):
        (place / "backup.json").write_text(json.dumps(index))
    (first.folder / CHUNK_LIST).unlink()
    shutil.rmtree(folder / CHUNK_FOLDER)
    execute(archive, "DELETE FROM fetches")
    result = backup(archive, folder)
    assert (result.kept, result.files.copied, verify_backup(folder).clean) == ([2, 1], 0, True)
    with restored(folder, 1) as copy:
        assert rows(copy) == expected
