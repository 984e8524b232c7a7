"""Missions and receivers as people type them, and the satellites of a fleet in the catalogue."""

import json
from dataclasses import replace

import pytest
from sqlalchemy import func, select

from archive.catalogue.contents import record_of
from archive.catalogue.tables.products import Occultation, Product
from archive.ingest.files import ingest
from archive.search.filters import Filters, parse_filters
from archive.search.gnss_filters import parse_gnss_filters
from archive.search.results import search
from processing.core.errors import UsageError
from processing.core.satellites import Receiver, receiver_from_code
from processing.formats import read_file
from processing.formats.cdaac.writer import atmprf_bytes
from tests.support.bufr import encoded
from tests.support.samples import made_up_profile, write_profiles
from tests.support.services import command_runner
from web.application import create_application

CODES = ("C001", "C2E1", "C2E6", "MTPA", "MTPB", "FY3D", "S104", "S117", "GRAA", "GRAC", "YM08", "N49T")
# The last is how a reader that did not know the code YM08 named its satellite.
CATALOGUED = [*map(receiver_from_code, CODES), Receiver("ym08", "ym08")]
SELECTED = {
    "metop-a|METOPA|MetOp_A|MTPA|Metop\u2013A": "metopa",
    "Metop B": "metopb",
    "metop|Metop A, Metop B|metop-a metop-b|Metop A Metop B": "metopa metopb",
    "C2E1|COSMIC-2 E1|FORMOSAT-7 FM1": "cosmic2e1",
    "COSMIC 2|FORMOSAT-7|FORMOSAT-7/COSMIC-2": "cosmic2e1 cosmic2e6",
    "cosmic|cosmic1 cosmic2|cosmic1;cosmic2": "cosmic1c1 cosmic2e1 cosmic2e6",
    "FY3|FY-3D|Fengyun 3D": "fy3d",
    "S104|spires104|Spire FM104": "spireS104",
    "Spire": "spireS104 spireS117",
    "GRACE-FO|grace fo": "gracec",
    "grace": "gracea",
    "cosmic1, Metop B, n49t": "cosmic1c1 metopb n49t",
    "YM08": "planetiqYM08 ym08",
    "TerraSAR-X|C/NOFS|Metop-C": "",
}


@pytest.fixture(scope="module")
def filled(module_archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("profiles")
    write_profiles(folder, *(made_up_profile(mission=mission, receiver=name) for mission, name in CATALOGUED))
    ingest(module_archive, [folder])
    return module_archive


@pytest.fixture
def case(data):
    def path(name):
        if not (data / f"cases/{name}").is_file():
            pytest.skip(f"needs cases/{name}, which cannot be downloaded")
        return data / f"cases/{name}"

    return path


def found(occulta, field, *filters):
    output = occulta("search", "--format", "json", *filters)
    return sorted(item[field] for item in json.JSONDecoder().raw_decode(output)[0])


def occultation_count(archive):
    with archive.snapshot() as session:
        return session.scalar(select(func.count(Occultation.id)))


@pytest.mark.parametrize("name", ["mission", "receiver"])
def test_either_filter_takes_every_spelling(filled, name):
    for spellings, expected in SELECTED.items():
        for text in spellings.split("|"):
            items = search(filled, parse_filters([(name, text)]))
            assert sorted(item["receiver"] for item in items) == expected.split(), text


def test_the_two_filters_narrow_each_other(filled):
    filters = parse_filters([("mission", "metop,spire"), ("receiver", "Metop B,C001")])
    assert [item["receiver"] for item in search(filled, filters)] == ["metopb"]


def test_codes_in_other_filters(filled):
    (item,) = search(filled, parse_filters([("id", "G02-C2E1-201501021200")]))
    assert item["id"] == "G02-cosmic2e1-201501021200"
    assert parse_gnss_filters([("centre", "CODE,igs")])["centre"] == ("cod", "igs")


@pytest.mark.parametrize(
    ("name", "text", "nearest"),
    [("mission", "cosmc2", "cosmic2"), ("receiver", "metop,metpb", "metopb"), ("mission", "n49", "n49t")],
)
def test_an_unknown_name_is_an_error_everywhere(filled, monkeypatch, tmp_path, name, text, nearest):
    occulta = command_runner(filled, monkeypatch)
    advice = f"Did you mean '{nearest}'?"
    for command in (
        ["search"],
        ["search", "--save"],
        ["download", "-o", tmp_path / "out.nc"],
        ["process", "--version", "new", "--dry-run"],
        ["versions", "coverage", "test-1"],
    ):
        with pytest.raises(UsageError, match=advice):
            occulta(*command, f"--{name}", text)
    client = create_application(filled).test_client()
    for route in ("api/v1/products", "api/v1/download", "api/v1/versions/test-1/coverage", "search"):
        answer = client.get(f"/{route}", query_string={name: text})
        assert (answer.status_code, advice in answer.text.replace("&#39;", "'")) == (400, True)


def test_metop_a_is_found_by_its_own_names_alone(occulta, case):
    occulta("ingest", case("metopa_rada_250.bufr"))
    for option in (("--mission", "metop-a"), ("--mission", "metopa"), ("--receiver", "metop")):
        assert found(occulta, "id", "--quality", "any", *option) == ["G21-metopa-201211020010"]
    assert found(occulta, "id", "--quality", "any", "--mission", "Metop B") == []
    assert (
        occulta("process", "--version", "new", "--mission", "metop-a", "--dry-run", "--json")["selected"] == 1
    )


def test_two_satellites_of_a_fleet_are_two_events(occulta, case):
    occulta("ingest", case("spire_two_satellites.bufr"))
    assert found(occulta, "receiver", "--mission", "spire", "--version", "all") == ["spireS104", "spireS117"]


def test_a_satellite_named_by_its_file_matches_cdaacs_netcdf(archive, occulta, case, tmp_path):
    path = case("bfrPrf_S104.2021.214.12.00.G16_0001.0001_bufr")
    occulta("ingest", path)
    assert found(occulta, "receiver", "--receiver", "S104") == ["spireS104"]
    (tmp_path / "atmPrf").write_bytes(atmprf_bytes(read_file(path)[0], {}))
    occulta("ingest", tmp_path / "atmPrf", "--version", "netcdf")
    assert found(occulta, "version", "--version", "all")[0] == "netcdf"
    assert occultation_count(archive) == 1


@pytest.mark.parametrize(("satellite", "old", "new"), [(269, "spire", "spireS104"), (525, "wmo525", "fy3f")])
def test_an_event_under_a_less_exact_name_opens_and_is_not_doubled(archive, tmp_path, satellite, old, new):
    (tmp_path / "first").write_bytes(encoded(satellite, 104))
    ingest(archive, [tmp_path / "first"])
    with archive.transaction() as session:
        for row in (*session.scalars(select(Occultation)), *session.scalars(select(Product))):
            row.mission = row.receiver = old
    with archive.snapshot() as session:
        record = record_of(archive.store, session.scalars(select(Product)).one())
    (today,) = read_file(tmp_path / "first")
    assert record.event == replace(today.event, mission=old, receiver=old)
    assert ingest(archive, [tmp_path / "first"]).unchanged == 1

    (tmp_path / "again").write_bytes(b"heading\n" + encoded(satellite, 104))
    (tmp_path / "neighbour").write_bytes(encoded(269, 117, minute=2, latitude=10.5))
    ingest(archive, [tmp_path / "again", tmp_path / "neighbour"])
    assert [item["receiver"] for item in search(archive, Filters(version="all"))] == [new, "spireS117"]
    assert occultation_count(archive) == 2
