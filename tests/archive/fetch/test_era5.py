"""ERA5 is asked for until each day is whole and final."""

from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest
from sqlalchemy import select, update

from archive.catalogue.references import field_sets
from archive.catalogue.tables.operations import Fetch
from archive.fetch import schedule
from archive.fetch.ledger import Ledger
from archive.fetch.sources import era5
from archive.jobs.deliveries import run_schedule
from processing.formats.registry import read_pieces
from tests.support.centres import LOGIN_PAGE, DataStore

DAY = date(2025, 11, 29)
WHOLE_DAY = ["00:00", "06:00", "12:00", "18:00"]


@pytest.fixture
def store(server, tmp_path, monkeypatch):
    monkeypatch.setenv("OCCULTA_ERA5_KEY", DataStore.TOKEN)
    monkeypatch.setenv("CDSAPI_RC", str(tmp_path / "none"))
    # A child process for each download would be most of these tests' time.
    monkeypatch.setattr(era5, "ReaderProcess", lambda: SimpleNamespace(read=read_pieces, close=lambda: None))
    return DataStore(server, tmp_path)


@pytest.fixture
def night(archive, store, monkeypatch):
    """A function that runs the schedule on some day, and gives the days that were asked for."""

    def record(ledger, arrived):
        for address, validator in arrived.values():
            ledger.record(address, "fetched", validator)

    monkeypatch.setattr(Ledger, "ingest", record)
    (archive.location.folder() / "fetch.toml").write_text('[[fetch]]\nsource = "era5"\nhours = 24\ndays = 3')

    def run(today):
        for module in (era5, schedule):
            monkeypatch.setattr(module, "utc_today", lambda: today)
        store.asked.clear()
        began = datetime.now(UTC)
        run_schedule(archive)
        with archive.transaction() as session:
            at = datetime(today.year, today.month, today.day, 12, tzinfo=UTC)
            session.execute(update(Fetch).where(Fetch.at >= began).values(at=at))
        days = ["{month[0]}-{day[0]}".format(**request) for request in store.asked]
        return [day for day in days if day < "12-03" and day > "11"]

    return run


def in_use(archive):
    with archive.snapshot() as session:
        return {rows[0].time.hour: fields.preliminary for rows, fields in field_sets(session)}


def test_a_day_is_completed_and_then_replaced(archive, store, fetched, monkeypatch, caplog):
    monkeypatch.setattr(era5, "utc_today", lambda: DAY + timedelta(5))
    store.final_until, store.newest = date(2025, 9, 30), datetime(2025, 11, 29, 9, tzinfo=UTC)
    assert fetched("era5", {}, DAY, DAY + timedelta(1))[0] == {"fetched": 1, "missing": 1}
    assert "not yet published for 12, 18 UTC" in caplog.text
    assert fetched("era5", {}, DAY)[0] == {"skipped": 1}
    store.newest += timedelta(1)
    assert fetched("era5", {}, DAY)[0] == {"fetched": 1}
    assert (store.asked[-1]["time"], in_use(archive)) == (WHOLE_DAY[2:], dict.fromkeys((0, 6, 12, 18), True))
    store.asked.clear()
    assert (fetched("era5", {}, DAY)[0], store.asked) == ({"skipped": 1}, [])

    monkeypatch.setattr(era5, "utc_today", lambda: date(2026, 2, 1))
    assert (fetched("era5", {}, DAY)[0], len(store.asked)) == ({"skipped": 1}, 1)
    store.final_until = date(2025, 11, 30)
    assert fetched("era5", {}, DAY)[0] == {"fetched": 1}
    assert (store.asked[-1]["time"], in_use(archive)) == (WHOLE_DAY, dict.fromkeys((0, 6, 12, 18), False))
    assert (fetched("era5", {}, DAY)[0], len(store.asked)) == ({"skipped": 1}, 2)


def test_the_nightly_run_replaces_old_days_when_they_are_due_and_asks_little(store, server, night):
    store.final_until, store.newest = date(2025, 9, 30), datetime(2025, 12, 2, tzinfo=UTC)
    assert night(date(2025, 12, 2)) == ["11-29", "11-30", "12-01"]
    assert night(date(2026, 1, 31)) == []
    # November is overdue: one of its days is asked for, once a week.
    assert night(date(2026, 2, 1)) == ["11-29"]
    store.final_until = date(2025, 11, 30)
    assert night(date(2026, 2, 7)) == []
    # A failure does not make it forget a day.
    server.faults[f"{store.PROCESS}/execution"] = [{"status": 403, "content": b'{"title": "Not now"}'}]
    assert night(date(2026, 2, 8)) == ["11-30"]
    assert night(date(2026, 2, 9)) == ["11-29"]
    assert night(date(2026, 2, 20)) == []
    assert night(date(2026, 3, 1)) == ["12-01"]


def test_a_day_of_an_earlier_release_is_judged_by_when_it_was_fetched(archive, server, store, night):
    name = f"{server.address}/era5/reanalysis-era5-pressure-levels/era5_2025-11-{{}}_24h_2deg.grib"
    store.newest = datetime(2025, 12, 2, tzinfo=UTC)
    with archive.transaction() as session:
        for day, at in {27: (2025, 12, 2), 28: (2025, 12, 20), 29: (2026, 4, 1)}.items():
            row = {"version": "", "state": "fetched", "validator": "asked", "at": datetime(*at, tzinfo=UTC)}
            session.add(Fetch(address=name.format(day), **row))
    assert night(date(2026, 1, 1)) == ["11-27"]
    assert night(date(2026, 5, 1)) == ["11-28"]
    with archive.snapshot() as session:
        assert session.scalar(select(Fetch.validator).filter_by(address=name.format(28))) == "final"


def test_the_data_stores_refusals_are_explained_without_the_token(store, server, fetched):
    title = b'{"title": "a-secret-token has not accepted the licence"}'
    faults = [{"status": 400, "content": title}, {"status": 200, "content": LOGIN_PAGE}]
    server.faults[f"{store.PROCESS}/execution"] = faults
    licence, login = fetched("era5", {}, DAY, DAY + timedelta(1))[1].problems
    assert "*** has not accepted" in licence
    assert "a login page" in login
    store.newest = datetime(2000, 1, 1, tzinfo=UTC)
    assert "five days behind" in fetched("era5", {"grid": 1}, era5.utc_today())[1].advice[0]
    assert (len(store.asked[-1]["pressure_level"]), store.asked[-1]["grid"]) == (37, [1, 1])
