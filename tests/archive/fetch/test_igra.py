"""Of IGRA's station files, only the days asked for are kept."""

import zipfile
from datetime import date, datetime, timedelta

import pytest
from sqlalchemy import select

from archive.catalogue.tables.operations import Fetch
from archive.catalogue.tables.validation import ReferenceRow
from archive.core.errors import ServiceError
from archive.fetch import schedule
from archive.fetch.sources import igra, igra_days
from archive.fetch.web_pages import listed_sizes
from archive.jobs.deliveries import run_schedule
from tests.support.centres import publish_at_igra
from tests.support.references import igra_text

STATION = "XXM00000001"
RECENT = f"/igra/access/data-y2d/{STATION}-data-beg2026.txt.zip"


def soundings(*days, station=1):
    times = (datetime.fromisoformat(f"{day}T12Z") for day in days)
    return {time: igra_text(time, 10, 20, station) for time in times}


def downloads(server):
    """The files that were asked for whole since the last call."""
    asked = [each for each in server.requests if each[0] == "GET" and "If-None-Match" not in each[2]]
    server.requests.clear()
    return [path.rpartition("/")[2] for _, path, *_ in asked if path.endswith(".zip")]


def test_only_the_days_asked_for_are_kept_and_others_can_follow(archive, server, fetched):
    publish_at_igra(server, STATION, soundings("2013-11-01", "2013-11-02", "2026-01-01", "2026-01-02"))
    publish_at_igra(server, "XXM00000002", soundings("1990-01-01", station=2))
    publish_at_igra(server, "XXM00000003", soundings("2025-06-01", station=3))
    assert fetched("igra", {}, date(2026, 1, 1))[0] == {"fetched": 1, "missing": 1}
    assert downloads(server) == [f"{STATION}-data-beg2026.txt.zip"]
    one = {"station": STATION.lower()}
    assert (fetched("igra", one, date(2026, 1, 1))[0], downloads(server)) == ({"skipped": 1}, [])
    assert fetched("igra", one, date(2026, 1, 2))[1].added == 1
    assert fetched("igra", one, date(2013, 11, 2))[1].added == 1
    downloads(server)
    # The recent file ends on the 2nd, so later days need no download until it has grown.
    for day in (date(2026, 1, 1), date(2026, 1, 9), date(2013, 11, 2)):
        assert (fetched("igra", one, day)[0], downloads(server)) == ({"skipped": 1}, [])
    assert "IGRA has no soundings" in fetched("igra", one, date(2014, 1, 1))[1].advice[0]
    publish_at_igra(server, STATION, soundings("2026-01-08", "2026-01-09"))
    assert fetched("igra", one, date(2026, 1, 9))[1].added == 1
    with archive.snapshot() as session:
        kept = sorted(f"{time:%F}" for time in session.scalars(select(ReferenceRow.time)))
    assert kept == ["2013-11-02", "2026-01-01", "2026-01-02", "2026-01-09"]


def test_a_file_that_an_earlier_release_took_whole_is_not_fetched_again(archive, server, fetched):
    publish_at_igra(server, STATION, soundings("2015-01-02", "2026-01-01"))
    with archive.transaction() as session:
        address = f"{server.address}/igra/access/data-por/{STATION}-data.txt.zip"
        session.add(Fetch(address=address, version="", state="fetched", validator='"old"'))
    assert (fetched("igra", {})[0], downloads(server)) == ({"skipped": 1}, [])


@pytest.mark.parametrize("listed", [True, False])
def test_a_large_download_is_stated_and_confirmed_first(server, occulta, monkeypatch, caplog, listed):
    publish_at_igra(server, STATION, soundings("2026-01-01"))
    server.files[RECENT] = bytes(300_000) + server.files[RECENT]
    if not listed:
        server.files["/igra/access/data-y2d/"] = RECENT.encode()
    monkeypatch.setattr(igra, "_LARGE", 200_000)
    command = ("fetch", "igra", "--start", "2026-02-02")
    assert "Go on?" in occulta(*command, typed="n\n", status=1)
    assert ("1 station file of about 0.3 MB" in caplog.text, downloads(server)) == (True, [])
    assert "Go on?" not in occulta(*command, "--again")
    assert "Go on?" not in occulta(*command, "--again", "--yes", typed="")
    assert len(downloads(server)) == 2


def test_a_night_in_early_january_does_not_download_every_whole_record(archive, server, monkeypatch, caplog):
    publish_at_igra(server, STATION, soundings("2025-12-01", "2026-02-01"))
    monkeypatch.setattr(igra, "_LARGEST_SCHEDULED", 100)
    monkeypatch.setattr(schedule, "utc_today", lambda: date(2026, 1, 3))
    (archive.location.folder() / "fetch.toml").write_text('[[fetch]]\nsource = "igra"')
    assert run_schedule(archive).problems == []
    assert downloads(server) == [f"{STATION}-data-beg2026.txt.zip"]
    assert "occulta fetch igra --start 2025-12-24" in caplog.text


@pytest.mark.parametrize(("opening", "newline"), [("", "\n"), ("\ufeff", "\r\n")])
def test_days_are_cut_whole_across_chunks_and_damage_is_left_for_ingest(
    tmp_path, monkeypatch, opening, newline
):
    monkeypatch.setattr(igra_days, "_CHUNK_BYTES", 1500)
    days = [date(2020, 2, 25) + timedelta(number) for number in range(9)]
    texts = [text.replace("\n", newline) for text in soundings(*days).values()] + ["#XXM000"]
    packed, kept = tmp_path / "packed", tmp_path / "kept"
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("data.txt", opening + "".join(texts))
    assert igra_days.keep_days(packed, kept, days[3], days[6])
    assert kept.read_bytes().decode() == "".join([*texts[3:7], texts[-1]])
    packed.write_bytes(packed.read_bytes()[:-40])
    with pytest.raises(ServiceError, match="cut off or damaged"):
        igra_days.keep_days(packed, kept, days[0], days[0])


def test_sizes_are_read_from_apaches_and_nginxs_listings():
    text = """<a href="?C=N;O=D">Name</a><a href="../">../</a>
    <tr><td><a href="a.zip">a.zip</a></td><td align="right">2026-01-05 14:20  </td><td>1.5M</td></tr>
    <a href="b.zip">b.zip</a>       05-Jan-2026 14:20     12345
    <A HREF="/top/2026/">2026/</A>  05-Jan-2026 14:20     -"""
    assert listed_sizes(text) == {"a.zip": 1572864, "b.zip": 12345, "2026/": None}
