"""The parts of one ascent merge, in any order, and each can be taken out again."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from sqlalchemy import select

from archive.catalogue.references import is_usable, levels_of
from archive.catalogue.tables.products import File
from archive.catalogue.tables.validation import Collocation, ReferenceRow
from archive.collocation.days import match_new_data
from archive.curation.amending import amend
from archive.ingest.files import ingest
from tests.support.references import GEOPOTENTIALS, add, altitude_of, igra_text, profile_at
from tests.support.samples import NOON
from tests.support.services import every_row
from tests.support.temp import PARTS, temp_message
from tests.support.versions import SIGNED

pytestmark = pytest.mark.usefixtures("read_in_this_process")
_NUMBERS = count()


def written(folder, content):
    (path := folder / f"file{next(_NUMBERS)}").write_bytes(content)
    return path


def soundings(archive):
    with archive.snapshot() as session:
        rows = session.scalars(
            select(ReferenceRow).where(is_usable(ReferenceRow)).order_by(ReferenceRow.name)
        )
        return [levels_of(row.levels, row.air) for row in rows]


def sizes(archive):
    return [each.altitude.size for each in soundings(archive)]


@pytest.mark.parametrize(
    "names",
    [["1_whole", "2_to_100hPa"], ["2_to_100hPa", "1_whole"], ["parts_below_and_above_100hPa"]],
    ids="+".join,
)
def test_a_real_ascent_is_whole_however_it_arrives(archive, data, names):
    assert ingest(archive, [data / f"cases/temp_{name}.bufr" for name in names]).refused == []
    (found,) = soundings(archive)
    assert (found.altitude.size, found.altitude[-1]) == (80, pytest.approx(29_403, abs=1))


def test_parts_a_to_d_give_one_result_in_any_order_and_at_once(archive, tmp_path):
    orders = ["ABCD", "DCBA", "BDAC", "CADB"]
    files = [
        [written(tmp_path, temp_message(**PARTS[part], station=n)) for part in order]
        for n, order in enumerate(orders)
    ]
    assert ingest(archive, [path for paths in files[:3] for path in paths]).notes == []
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda path: ingest(archive, [path]), files[3]))
    ingest(archive, [written(tmp_path, b"".join(temp_message(**PARTS[part], station=9) for part in "DBCA"))])
    first, *others = soundings(archive)
    assert first.altitude == pytest.approx(altitude_of(GEOPOTENTIALS, 45), abs=15)
    np.testing.assert_array_equal(others, [first] * 4)


def test_each_part_is_named_as_a_source_and_can_be_taken_out(archive, tmp_path):
    a, c, d = (written(tmp_path, temp_message(**PARTS[part])) for part in "ACD")
    waiting = ingest(archive, [d])
    assert (waiting.refused, sizes(archive)) == ([], [])
    assert "1 sounding with no height. It is kept" in waiting.notes[0].cause
    add(archive, tmp_path, a, c, profile_at(NOON, 45.0, 7.0))

    def sources():
        with archive.snapshot() as session:
            numbers = [number for each in session.scalars(select(Collocation.file_ids)) for number in each]
            return {session.get_one(File, number).name for number in numbers}

    match_new_data(archive)
    assert (sizes(archive), sources()) == ([14], {a.name, c.name, d.name})
    for action, path, expected, files in (
        ("exclude", a, [9], {c, d}),
        ("exclude", c, [], set()),
        ("include", a, [7], {a, d}),
        ("include", c, [14], {a, c, d}),
        ("remove", d, [10], {a, c}),
    ):
        assert amend(archive, action, "files", [str(path)], SIGNED).effects.soundings == 1
        assert (sizes(archive), sources()) == (expected, {each.name for each in files})
    (row,) = every_row(archive)["reference_profiles"]
    assert amend(archive, "remove", "soundings", [str(row.id)], SIGNED).files_freed == 2
    assert every_row(archive)["sounding_parts"] == []


def test_a_correction_replaces_its_part_even_if_it_arrives_first(archive, tmp_path):
    corrected = temp_message([0, 2, 6, 8], temperature=251.0, revision=1)
    ingest(
        archive,
        [
            written(tmp_path, each)
            for each in (corrected, temp_message(**PARTS["A"]), temp_message(**PARTS["C"]))
        ],
    )
    assert soundings(archive)[0].temperature.tolist() == [251.0] * 4 + [250.0] * 5


def test_a_lower_part_without_heights_is_refused_until_the_rest_arrives(archive, tmp_path):
    first = ingest(archive, [written(tmp_path, temp_message(**PARTS["B"], ground=None))])
    assert (first.added, "only 1 sounding with no height" in first.refused[0].cause) == (0, True)
    ingest(archive, [written(tmp_path, temp_message(**PARTS["A"]))])
    assert sizes(archive) == [9]


def igra_lines(kept, **options):
    header, *lines = igra_text(NOON, 45, 7, **options).splitlines(keepends=True)
    return "".join([f"{header[:32]}{len(kept):4d}{header[36:]}", *(lines[n] for n in kept)]).encode()


def test_an_older_shorter_igra_record_takes_nothing_away_but_a_correction_does(archive, tmp_path):
    ingest(
        archive, [whole := written(tmp_path, igra_lines(range(18))), written(tmp_path, igra_lines(range(9)))]
    )
    assert sizes(archive) == [18]
    ingest(archive, [fixed := written(tmp_path, igra_lines([n for n in range(18) if n != 12]))])
    assert sizes(archive) == [17]
    amend(archive, "remove", "files", [str(fixed), str(whole)], SIGNED)
    assert sizes(archive) == [9]
