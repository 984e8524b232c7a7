import gzip
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from alembic import command
from sqlalchemy import MetaData, Table, select

from archive.catalogue.schema import alembic_configuration
from archive.catalogue.tables.validation import Change, Day
from archive.collocation.days import absorb_changes, match_new_data
from archive.collocation.limits import MatchLimits
from archive.connection import Archive, open_archive
from archive.core.location import Location
from archive.ingest.files import ingest
from processing.core.checks import judge
from processing.formats.common import containers
from tests.support.references import add, igra_text, profile_at, report_of, statistic, write_cds, write_grib
from tests.support.runs import run_night
from tests.support.samples import NOON
from tests.support.services import every_row

REFUSED = {
    "ANSH__SL.20190105.47181.47268.grb": "spectral",
    "ml_data.grib": "no humidity",
    "met-ecmwf-lnsp.nc": "no unbroken run of model levels",
    "met-ecmwf-ml.nc": "no unbroken run of model levels",
    "t_n48.grib": "no geopotential",
    "euroc_2022_all_windows.nc": "no humidity",
    "era5_reanalysis-2019-06-25T12-00-00.nc": "no geopotential",
    "ASM00094703-data.txt.zip!ASM00094703-data.txt": "no temperature",
    "SWM00002527_derived_multi.txt": "derived parameters",
    "igra2-station-list.txt": "list of stations",
    "missing_station_info.csv": "no position",
}


def test_every_real_file_is_taken_or_refused_by_cause_and_again_changes_nothing(archive, data):
    first = ingest(archive, [data / "reference"])
    causes = {Path(refusal.location).name: refusal.cause for refusal in first.refused}
    assert causes.keys() == REFUSED.keys()
    assert [name for name, cause in REFUSED.items() if cause not in causes[name]] == []
    assert (first.added, first.references) == (25, {"soundings": 1621, "model_times": 210})
    before, second = every_row(archive), ingest(archive, [data / "reference"], "any-version")
    assert (second.added, second.unchanged, second.refused) == (0, 25, first.refused)
    assert every_row(archive) == before


@pytest.mark.parametrize("spooled", [False, True])
def test_fields_split_over_files_editions_and_commands(archive, tmp_path, monkeypatch, spooled):
    if spooled:
        monkeypatch.setattr(containers, "_LARGEST_IN_MEMORY", 1000)
    first = write_grib(tmp_path / "t", NOON, "reduced_gg_pl_32_grib1", names="t")
    rest = write_grib(tmp_path / "zq", NOON, "reduced_gg_pl_32_grib2", names="zq")
    rest.write_bytes(gzip.compress(rest.read_bytes()))
    (refusal,) = ingest(archive, [first]).refused
    assert "no geopotential (z), no humidity" in refusal.cause
    add(
        archive,
        tmp_path,
        rest,
        profile_at(NOON, 89.5, -100.0),
        *(write_cds(tmp_path / f"{name}.nc", [NOON.replace(day=9)], names=name) for name in "ztq"),
    )
    assert statistic(report_of(archive, NOON), "ecmwf") == pytest.approx(0, abs=0.02)


def test_a_cut_off_grib_file_is_reported(archive, tmp_path):
    path = write_grib(tmp_path / "x", NOON, "regular_gg_pl_grib2")
    path.write_bytes(path.read_bytes()[:-3])
    assert "cut off" in ingest(archive, [path]).refused[0].cause


def test_a_growing_station_file_adds_only_what_is_new_or_corrected(archive, tmp_path):
    texts = [igra_text(NOON.replace(day=day), 45, 7) for day in (1, 2, 3)]
    (tmp_path / "old").write_text("".join(texts[:2]))
    (tmp_path / "new").write_text(texts[0] + igra_text(NOON, 45, 7, temperature=245.0) + texts[2])
    add(archive, tmp_path, tmp_path / "old", profile_at(NOON, 45.0, 7.0))
    before = statistic(report_of(archive, NOON), "radiosonde")
    assert ingest(archive, [tmp_path / "new"]).references == {"soundings": 2}
    assert np.mean(statistic(report_of(archive, NOON), "radiosonde") - before) == pytest.approx(-2.0, abs=0.1)


@pytest.mark.parametrize("reference", ["radiosonde", "ecmwf"])
def test_scattered_times_mark_only_their_own_days_for_collocation(archive, tmp_path, reference):
    def growing_file(*times):
        if reference == "ecmwf":
            return write_cds(tmp_path / "grows", times)
        (tmp_path / "grows").write_text("".join(igra_text(time, 45, 7) for time in times))
        return tmp_path / "grows"

    new = [NOON.replace(year=1996), NOON, NOON + timedelta(days=1)]
    between = NOON.replace(year=2005)
    add(archive, tmp_path, *(profile_at(time, 45.0, 7.0) for time in (*new, between)))
    old = [between] if reference == "radiosonde" else []
    if old:
        add(archive, tmp_path, growing_file(*old))
    match_new_data(archive)
    add(archive, tmp_path, growing_file(*sorted(old + new)))
    with archive.snapshot() as session:
        spans = session.execute(select(Change.start, Change.end)).all()
    assert sorted(spans) == [(new[0], new[0]), (new[1], new[2])]
    absorb_changes(archive, MatchLimits.from_environment())
    with archive.snapshot() as session:
        marked = set(session.scalars(select(Day.day).where(Day.matched_with.is_(None))))
    assert marked == {time.date() for time in new}


def test_an_archive_of_the_first_schema_is_carried_forward(archive, new_database, tmp_path):
    noise = (judge("stdv", 2e-6, "at most", 1.0), judge("smean", None, "at most", 1.0))
    add(archive, tmp_path, replace(profile_at(NOON, 45.0, 7.0), checks=noise))
    older, rows = Archive(Location(tmp_path / "older", new_database("template0"))), every_row(archive)
    with older.engine.begin() as connection:
        command.upgrade(alembic_configuration(connection), "0001")
        for name in ("files", "versions", "occultations", "products", "product_details"):
            table = Table(name, MetaData(), autoload_with=connection)
            for row in rows[name]:
                values = {
                    key: value for key, value in row._asdict().items() if key in table.c and value is not None
                }
                connection.execute(table.insert().values(values))
    older.engine.dispose()
    with open_archive(older.location) as upgraded:
        assert run_night(upgraded).reports == [{"version": "test-1", "date": "2015-01-02"}]
        assert every_row(upgraded)["product_details"] == rows["product_details"]
        assert every_row(upgraded)["versions"] == rows["versions"]
