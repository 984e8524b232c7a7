"""Of an IGRA station file that has grown, only the new soundings are stored."""

import gzip
import io
import zipfile
from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import select

from archive.catalogue.references import levels_of
from archive.catalogue.tables.products import File
from archive.catalogue.tables.validation import ReferenceRow
from archive.curation.amending import amend
from archive.ingest.files import ingest
from archive.storage.store import checksum
from archive.upkeep.verify import verify
from processing.formats.registry import read_pieces
from tests.support.references import igra_text
from tests.support.samples import NOON
from tests.support.services import every_row, spoil
from tests.support.versions import SIGNED

pytestmark = pytest.mark.usefixtures("read_in_this_process")


def day(number, temperature=250):
    return igra_text(NOON + timedelta(days=number), 45, 7, temperature=temperature).encode()


def written(folder, *soundings):
    content = b"".join(soundings)
    (path := folder / checksum(content)[:8]).write_bytes(content)
    return path


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as file:
        file.writestr("data.txt", content)
    return packed.getvalue()


def stored(archive):
    with archive.snapshot() as session:
        return [archive.store.get(each) for each in session.scalars(select(File.sha256).order_by(File.id))]


def temperatures(archive):
    """Each sounding's temperature by day, after checking that its stored file gives the same levels."""
    found = {}
    with archive.snapshot() as session:
        for row, sha256 in session.execute(select(ReferenceRow, File.sha256).join(File)):
            (piece,) = read_pieces(archive.store.get(sha256), "stored")
            (again,) = (each for each in piece.references if each.time == row.time)
            levels = levels_of(row.levels, row.air)
            np.testing.assert_allclose(levels[1], again.levels[1], rtol=1e-6)
            found[(row.time - NOON).days] = round(np.nanmean(levels[3]))
    assert verify(archive).clean
    return found


def test_a_growing_file_adds_its_new_text_in_any_packing_and_is_recognised_again(archive, tmp_path):
    wind_only = day(4).replace(b" -232B", b"-9999B").replace(b" -231B", b"-9999B")
    states = [
        day(0) + day(1) + day(2),
        gzip.compress(day(0) + day(1) + day(2) + day(3)),
        zipped(day(0) + day(1) + day(2) + day(3, 260) + wind_only + day(5)),
        day(1) + day(2),
    ]
    paths = [written(tmp_path, state) for state in states]
    result = ingest(archive, paths)
    assert (result.added, result.unchanged, result.references) == (3, 1, {"soundings": 6})
    assert stored(archive) == [states[0], day(3), day(3, 260) + wind_only + day(5), day(2)]
    assert temperatures(archive) == {0: 250, 1: 250, 2: 250, 3: 260, 5: 250}
    before = every_row(archive)
    assert before["files"][1].source.endswith(f"#bytes={len(states[0])}-{4 * len(day(0)) - 1}")
    spoil(archive.store.path(checksum(day(3))))
    assert ingest(archive, paths[::-1]).unchanged == 4
    assert (every_row(archive), verify(archive).clean) == (before, True)


def test_a_correction_that_is_taken_back_leads_to_a_file_that_has_it(archive, tmp_path):
    states = [(day(0), day(1)), (day(0), day(1, 260), day(2)), (day(0), day(1), day(2), day(3))]
    ingest(archive, [written(tmp_path, *state) for state in states])
    assert stored(archive)[-1] == day(1) + day(3)
    assert temperatures(archive) == dict.fromkeys(range(4), 250)


def test_the_whole_file_names_its_excerpt_for_exclusion_and_removal(archive, tmp_path):
    first, grown = written(tmp_path, day(0), day(1)), written(tmp_path, day(0), day(1, 260), day(2))
    ingest(archive, [first, grown])
    amend(archive, "exclude", "files", [str(grown)], SIGNED)
    assert "it is excluded" in ingest(archive, [grown]).notes[0].cause
    assert temperatures(archive)[1] == 250
    amend(archive, "include", "files", [checksum(grown)], SIGNED)
    amend(archive, "remove", "files", [str(first)], SIGNED)
    assert temperatures(archive) == {1: 260, 2: 250}
    assert ingest(archive, [grown]).references == {"soundings": 1}
    assert temperatures(archive) == {0: 250, 1: 260, 2: 250}
    amend(archive, "remove", "files", [str(grown)], SIGNED)
    assert stored(archive) == []


@pytest.mark.parametrize("fault", ["cut off", "the earlier file is damaged"])
def test_no_text_is_lost_to_a_fault(archive, tmp_path, fault):
    ingest(archive, [first := written(tmp_path, day(0), day(1))])
    if fault == "cut off":
        cut = written(tmp_path, day(0), day(1), day(2), day(3)[:200])
        for _ in "12":
            assert "line 58 is damaged" in ingest(archive, [cut]).refused[0].cause
        assert stored(archive)[1:] == [day(2) + day(3)[:200]]
    else:
        spoil(archive.store.path(checksum(first)))
        ingest(archive, [grown := written(tmp_path, day(0), day(1), day(2))])
        assert archive.store.is_sound(checksum(grown))


def test_a_real_file_that_grows_gives_the_same_soundings_as_the_whole(archive, data, tmp_path):
    with zipfile.ZipFile(data / "reference/igra2/USM00070026-data.txt.zip") as packed:
        content = packed.read(packed.namelist()[0])
    half = content.index(b"\n#", len(content) // 3) + 1
    ingest(archive, [written(tmp_path, content[:half]), written(tmp_path, content)])
    assert stored(archive) == [content[:half], content[half:]]
    assert len(every_row(archive)["reference_profiles"]) == len(read_pieces(content, "whole")[0].references)
