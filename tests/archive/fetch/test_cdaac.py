"""CDAAC's stream and file type follow from the mission and the date."""

import shlex
from datetime import date, timedelta

import pytest

from archive.fetch.ledger import Ledger
from archive.fetch.order import order_of
from archive.fetch.remote import Context
from archive.fetch.sources.cdaac import cdaac
from processing.formats.occulta.profile_file import profile_bytes
from tests.support.centres import CDAAC_STREAMS, publish_at_cdaac
from tests.support.samples import made_up_profile
from tests.support.versions import listed

OLD, NEW = date(2015, 1, 2), date(2024, 5, 11)


def found(server, day, **options):
    """The path that each thing wanted would come from, or None."""
    wanted = cdaac(order_of("cdaac", day, day, options), Context(None, None, False, None))
    paths = ([file.address.removeprefix(server.address) for file in each.choices] for each in wanted)
    return [next((path for path in each if path in server.files), None) for each in paths]


@pytest.fixture
def unread(monkeypatch):
    """Downloads are recorded without being read, which spares starting a reader."""

    def record(ledger, arrived):
        for address, validator in arrived.values():
            ledger.record(address, "fetched", validator)

    monkeypatch.setattr(Ledger, "ingest", record)


def test_every_stream_of_every_mission_is_found_with_and_without_its_name(server):
    for folder, streams in CDAAC_STREAMS.items():
        for stream in streams:
            day = OLD if stream.startswith("repro") else NEW
            kinds = {"atmPhs": "", "conPhs": "", "atmPrf": "ATMPRF", "wetPrf": "wetPf2", "wetPf2": "moist"}
            for kind, typed in {"ionPrf": "ionprf"}.items() if "/space" in stream else kinds.items():
                if (stream, kind) != ("repro2013", "conPhs"):
                    server.files.clear()
                    path = publish_at_cdaac(server, folder, stream, kind, day)
                    for name in ("", stream, stream.upper(), stream.lower().rpartition("/")[2]):
                        assert found(server, day, mission=folder, stream=name, type=typed) == [path]


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"mission": "Metop B"}, "metopb postProc conPhs"),
        ({"mission": "metop-c", "stream": "post-processed"}, "metopc postProc conPhs"),
        ({"mission": "FORMOSAT-7/COSMIC-2", "stream": "near real time"}, "cosmic2 nrt conPhs"),
        (
            {"mission": ["COSMIC 2", "C2E1"], "type": "electron density"},
            "cosmic2 provisional/spaceWeather ionPrf",
        ),
        (
            {"mission": "GeoOptics", "stream": "noaa/postproc", "type": "excess-phase"},
            "geoopt noaa/postProc atmPhs",
        ),
        ({"mission": "C/NOFS", "type": "conPhs"}, "cnofs postProc atmPhs"),
    ],
)
def test_names_are_taken_as_people_spell_them(server, options, place):
    path = publish_at_cdaac(server, *place.split(), NEW)
    assert found(server, NEW, **options) == [path]


def test_metop_stands_for_the_satellites_that_flew(server):
    paths = [publish_at_cdaac(server, f"metop{each}", "repro2016", "atmPhs", OLD) for each in "ab"]
    assert found(server, OLD, mission="MetOp") == paths


def test_a_named_type_outranks_a_better_stream(server):
    older = publish_at_cdaac(server, "cosmic1", "repro2013", "atmPhs", OLD)
    newer = publish_at_cdaac(server, "cosmic1", "repro2021", "conPhs", OLD)
    assert found(server, OLD, mission="cosmic1") == [newer]
    assert found(server, OLD, mission="cosmic1", type="atmPhs") == [older]
    assert found(server, OLD, mission="cosmic1", type="atmPhs,conPhs", stream="repro2013") == [older, None]


def test_a_better_stream_is_added_when_it_appears_and_is_then_served(archive, server, fetched):
    def publish(stream, release):
        content = profile_bytes(made_up_profile(release), {})
        return publish_at_cdaac(server, "paz", stream, "atmPrf", NEW, content)

    options = {"mission": "paz", "type": "atmPrf"}
    publish("nrt", "0001.0001")
    # As an order with the stream named has left it in the ledger.
    assert fetched("cdaac", options | {"stream": "nrt"}, NEW)[0] == {"fetched": 1}
    assert fetched("cdaac", options, NEW)[0] == {"skipped": 1}
    publish("postProc", "2024.0100")
    assert fetched("cdaac", options | {"stream": "nrt"}, NEW)[0] == {"skipped": 1}
    assert fetched("cdaac", options, NEW)[0] == {"fetched": 1}
    assert [each["version"] for each in listed(archive)] == ["test-2024.0100"]
    server.requests.clear()
    assert (fetched("cdaac", options, NEW)[0], server.requests) == ({"skipped": 1}, [])


def test_a_failing_stream_is_reported_and_the_next_is_taken(server, fetched, unread):
    server.faults[publish_at_cdaac(server, "paz", "postProc", "conPhs", NEW)] = [{"status": 403}]
    publish_at_cdaac(server, "paz", "nrt", "conPhs", NEW)
    assert fetched("cdaac", {"mission": "paz"}, NEW)[0] == {"failed": 1, "fetched": 1}


@pytest.mark.parametrize(
    ("options", "day", "said"),
    [
        ("--mission cosmic1 --stream nrt", OLD, "In repro2013, 2015-01-02 has atmPhs."),
        ("--mission cosmic1", NEW, "In repro2013, its nearest day, 2015-01-02, has atmPhs."),
        ("--mission planetiq --type wetPrf", NEW, "In noaa/nrt, 2024-05-11 has atmPrf."),
        ("--mission champ", OLD, "The mission's streams are repro2031."),
    ],
)
def test_an_order_that_finds_nothing_names_a_command_that_does(server, occulta, unread, options, day, said):
    path = publish_at_cdaac(server, "cosmic1", "repro2013", "atmPhs", OLD)
    server.files[path.replace("cosmic1", "champ").replace("2013", "2031")] = b"a stream of the future"
    publish_at_cdaac(server, "planetiq", "noaa/nrt", "atmPrf", NEW)
    output = occulta("fetch", "cdaac", *options.split(), "--start", day)
    assert said in output
    command = shlex.split(output.partition("Try: occulta ")[2].splitlines()[0])
    assert "1 fetched" in occulta(*command)


def test_advice_needs_no_listing_and_is_given_only_if_no_day_was_found(server, fetched, unread):
    (advice,) = fetched("cdaac", {"mission": "paz", "stream": "nrt"}, OLD)[1].advice
    assert "postProc, nrt (from 2023-01-01)" in advice
    assert advice.endswith("occulta fetch cdaac --mission paz --type conPhs --start 2015-01-02")
    assert "Did you mean 'planetiq'?" in fetched("cdaac", {"mission": "planetique"})[1].advice[0]
    publish_at_cdaac(server, "paz", "nrt", "conPhs", NEW)
    counts, summary = fetched("cdaac", {"mission": "paz"}, NEW - timedelta(1), NEW)
    assert (counts, summary.advice) == ({"missing": 1, "fetched": 1}, [])
