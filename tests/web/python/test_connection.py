"""The package `occulta` gives the same from a local archive and from its site."""

import logging
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta, timezone
from pathlib import Path
from threading import Thread
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from werkzeug.serving import make_server

import occulta
from archive.collocation.days import match_new_data
from archive.export import remote
from archive.export.formats import FORMATS
from archive.search.results import COLUMNS
from occulta import _connection
from tests.support.references import add, profile_at
from tests.support.samples import NOON
from web.application import create_application
from web.pages.snippets import snippets

IONOSPHERE = {"kind": "electron-density"}
QUERIES = [
    {"version": "all", "quality": "any", "sort": "-latitude"},
    {**IONOSPHERE, "bbox": (-90, -60.5, 90, 60), "peak_km": (200, 400), "limit": np.int64(9)},
    {"start": date(1999, 1, 1), "end": np.datetime64("1999-02-01")},
]


class Unreliable:
    """The site, with a hook that may spoil each answer."""

    def __init__(self, application):
        self.application, self.spoil, self.requests = application, None, []

    def __call__(self, environment, start_response):
        self.requests.append(environment)
        body = self.application(environment, start_response)
        try:
            yield from self.spoil(environment, b"".join(body)) if self.spoil else body
        finally:
            body.close()


@contextmanager
def serving(archive):
    application = Unreliable(create_application(archive))
    running = make_server("127.0.0.1", 0, application, threaded=True)
    Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
    application.address = f"http://127.0.0.1:{running.server_port}"
    try:
        yield application
    finally:
        running.shutdown()


def connected(archive):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in archive.location.environment().items():
            patch.setenv(name, value)
        return occulta.connect()


@pytest.fixture(scope="module")
def server(filled):
    with serving(filled) as application:
        yield application


@pytest.fixture(scope="module")
def local(filled):
    with connected(filled) as connection:
        yield connection


@pytest.fixture(scope="module")
def distant(server):
    with occulta.connect(server.address) as connection:
        yield connection


@pytest.mark.parametrize("query", QUERIES)
def test_a_search_is_the_same_table_from_both(local, distant, monkeypatch, query):
    here = local.search(**query)
    monkeypatch.setattr(remote, "_PAGE", 7)
    monkeypatch.setattr(_connection, "_PAGE", 5)
    there = distant.search(**query)
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert here.attrs == there.attrs
    assert here.dtypes.equals(local.search(limit=1).dtypes)
    assert here.empty == ("start" in query)


@pytest.mark.parametrize("query", QUERIES)
def test_profiles_in_parts_are_the_sites_one_file(local, distant, client, monkeypatch, tmp_path, query):
    whole = local.profiles(**query)
    address = f"/api/v1/download?{whole.attrs.get('query', '')}&limit={query.get('limit', '')}"
    (tmp_path / "site.nc").write_bytes(client.get(address).data)
    xr.testing.assert_identical(whole, xr.load_dataset(tmp_path / "site.nc", decode_timedelta=False))
    monkeypatch.setattr(_connection, "_PART", max(whole.sizes["profile"] // 3, 1))
    xr.testing.assert_identical(local.profiles(**query), whole)
    in_parts = distant.profiles(**query)
    xr.testing.assert_identical(in_parts, whole)
    in_parts.to_netcdf(tmp_path / "saved.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "saved.nc", decode_timedelta=False), whole)


def test_results_carry_units_citations_and_the_mark_of_simulation(local, client):
    table, profiles = local.search(version="v1"), local.profiles(version="v1")
    assert tuple(table.columns) == COLUMNS
    assert table["time"].dt.tz == UTC
    assert set(table.select_dtypes(float)) == set(table.attrs["units"])
    assert table.attrs["references"] == client.get("/api/v1/versions/v1").json["citation"]
    assert "simulated, not measurements" in table.attrs["comment"]
    assert profiles["dry_temperature"].attrs["units"] == "K"
    everything = local.search(version="all").attrs, local.profiles(version="all").attrs
    for name in ("versions", "references", "comment", "query"):
        assert everything[0][name] == everything[1][name]


def test_python_values_select_what_they_say(local):
    table = local.search(**IONOSPHERE)
    moment = table["time"].iloc[20]
    later = table[table["time"] >= moment]["id"].tolist()
    zoned = moment.to_pydatetime().astimezone(timezone(timedelta(hours=-7)))
    for start in (moment, zoned, moment.to_datetime64(), datetime.fromisoformat(str(moment)[:-6])):
        assert local.search(**IONOSPHERE, start=start, simulated=np.False_)["id"].tolist() == later
    assert local.search(**IONOSPHERE, id=table["id"][20:], mission=None)["id"].tolist() == later
    high = local.search(**IONOSPHERE, peak_km=np.array([300, 1000], "f4"))
    assert 0 < len(high) == (table["peak_altitude"] >= 300e3).sum() < len(table)


def test_a_track_may_be_a_file_a_table_or_a_list(local, distant, tmp_path):
    target = local.search(**IONOSPHERE).iloc[30]
    times = [target["time"].floor("s") + timedelta(minutes=minutes) for minutes in (-90, 90)]
    points = [(time, target["latitude"], target["longitude"]) for time in times]
    table = pd.DataFrame(points, columns=["time", "lat", "lon"])
    table.to_csv(tmp_path / "storm.csv")
    indexed = table.set_index("time").tz_convert("Asia/Tokyo").rename_axis(None)
    near = {**IONOSPHERE, "radius_km": 5, "window_hours": timedelta(minutes=30), "month": range(1, 3)}
    for track in (points, table, indexed, tmp_path / "storm.csv", str(tmp_path / "storm.csv")):
        found = distant.search(track=track, **near)
        assert found["id"].tolist() == [target["id"]]
        assert found["track_distance"][0] < 2
    xr.testing.assert_identical(local.profiles(track=table, **near), distant.profiles(track=table, **near))


def test_levels_may_be_an_array(local, distant):
    wanted = {
        "levels_hpa": np.array([300, 100.5]),
        "variables": ["temperature"],
        "season": ["DJF", "MAM", "JJASON"],
    }
    here = local.profiles(**wanted)
    assert sorted(here["pressure"].values) == [10_050, 30_000]
    assert np.isfinite(here["temperature"]).any()
    xr.testing.assert_identical(here, distant.profiles(**wanted))


def test_pairs_in_parts_are_the_same_from_both(archive, monkeypatch, tmp_path):
    times = [NOON + timedelta(minutes=number) for number in range(4)]
    places = (10.0, 10.2, -60.0, 11.5)
    add(
        archive,
        tmp_path,
        *(profile_at(times[n], places[n], 20.0, transmitter=f"G0{n + 1}") for n in range(4)),
    )
    match_new_data(archive)
    with connected(archive) as here, serving(archive) as site, occulta.connect(site.address) as there:
        whole = here.collocations("occultation")
        assert whole["transmitter"].values.tolist() == ["G02", "G04"]
        monkeypatch.setattr(_connection, "_PART", 1)
        xr.testing.assert_identical(there.collocations("occultation"), whole)
        assert there.collocations("occultation", limit=1).sizes["pair"] == 1
        assert here.collocations("occultation", max_distance_km=50).sizes["pair"] == 1
        xr.testing.assert_identical(here.collocations("radiosonde"), there.collocations("radiosonde"))


@pytest.mark.parametrize(("year", "count"), [(2015, 60), (1999, 0)])
def test_a_climatology_is_the_same_from_both(local, distant, tmp_path, year, count):
    wanted = {"variables": ["peak_density"], "latitude_step": 30, "longitude_step": 90.0, "end": year}
    here = local.climatology(**wanted)
    assert here["peak_density_count"].sum() == count
    xr.testing.assert_identical(here, distant.climatology(**wanted))
    here.to_netcdf(tmp_path / "saved.nc")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"radius": 5}, "unknown keyword 'radius'. Did you mean 'radius_km'"),
        ({"version": "v11"}, "Did you mean 'v1'"),
        ({"bbox": (0, 50, 10, 40)}, "south is north of north"),
        ({"saved": "0123"}, "0123"),
        ({"id": []}, "id is empty"),
        ({"start": pd.NaT}, "write a date"),
        ({"start": 2015.010}, "text like '2015.010'"),
        ({"sort": "height"}, "unknown value"),
        ({"limit": -1}, "whole number"),
    ],
)
@pytest.mark.parametrize("method", ["search", "profiles"])
def test_a_mistake_is_the_same_error_from_both(local, distant, method, query, words):
    errors = []
    for connection in (local, distant):
        with pytest.raises((occulta.UsageError, occulta.NotFoundError), match=words) as caught:
            getattr(connection, method)(**query)
        errors.append(repr(caught.value))
    assert errors[0] == errors[1]


def test_a_broken_download_goes_on_from_where_it_broke(local, distant, server, monkeypatch, caplog):
    def cut(environment, body):
        yield body[:100_000]
        if len(body) > 100_000:
            raise ConnectionResetError

    monkeypatch.setattr(remote, "time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr(server, "spoil", cut)
    server.requests.clear()
    with caplog.at_level(logging.WARNING):
        xr.testing.assert_identical(distant.profiles(**IONOSPHERE), local.profiles(**IONOSPHERE))
    ranges = [request.get("HTTP_RANGE") for request in server.requests]
    assert ranges[0] is None
    assert len(set(ranges)) == len(ranges) > 1
    assert "trying again in 1 s" in caplog.text


def test_a_site_that_keeps_damaging_a_file_is_given_up(distant, server, monkeypatch):
    pauses = []
    monkeypatch.setattr(remote, "time", SimpleNamespace(sleep=pauses.append))
    monkeypatch.setattr(server, "spoil", lambda _, body: [body[::-1]])
    with pytest.raises(occulta.ServiceError, match="damaged"):
        distant.profiles(limit=1)
    assert pauses == [1, 2, 4, 8, 16, 32, 64]


def test_a_long_download_shows_its_progress(distant, monkeypatch, capsys):
    monkeypatch.setattr(_connection, "_SECONDS_BEFORE_PROGRESS", 0)
    monkeypatch.setattr(_connection, "_PART", 40)
    distant.profiles(**IONOSPHERE)
    assert "60/60" in capsys.readouterr().err


def test_threads_share_a_connection(local):
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: local.profiles(**IONOSPHERE), range(3))
    assert all(first.identical(other) for other in others)


def test_a_connection_prints_its_versions_until_it_is_closed(server):
    with occulta.connect(server.address) as connection:
        assert all(
            "v1" in text and "published" in text for text in (repr(connection), connection._repr_html_())
        )
    assert repr(connection) == f"Occulta archive at {server.address} (closed)"
    with pytest.raises(occulta.UsageError, match="closed"):
        connection.search()


def test_a_wrong_place_is_refused_at_once(server, tmp_path):
    with pytest.raises(occulta.ServiceError, match="is that the address of an Occulta"):
        occulta.connect(f"{server.address}/elsewhere")
    with pytest.raises(occulta.UsageError, match="neither an archive's folder nor"):
        occulta.connect(tmp_path / "missing")
    with pytest.raises(occulta.NotFoundError, match="there is no archive"):
        occulta.connect(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_the_notebook_page_runs_as_written(local, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(occulta, "connect", lambda: local)
    page = (Path(__file__).parents[3] / "docs/how-to/notebooks.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert xr.load_dataset("profiles.nc")["dry_temperature"].notnull().any()


def test_the_sites_snippet_for_phase_reads_its_files(server, local, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pairs, names = [("kind", "excess-phase"), ("mission", "cosmic1"), ("mission", "paz")], {}
    exec(snippets(server.address, pairs, FORMATS["tar.gz"], in_parts=False)["Python"], names)
    assert [names["phase"].attrs["occultation_id"]] == names["table"]["id"].tolist()
