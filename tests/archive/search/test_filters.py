from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from archive.search.filters import FILTERS, Filters, parse_filters
from processing.core.errors import UsageError


@pytest.mark.parametrize(
    "text", ["2015-01-02", "2015.002", "2015-002", "2015002", "20150102", "2015/1/2", " 2015-01-02 "]
)
def test_spellings_of_a_date(text):
    filters = parse_filters([("start", text), ("END", text)])
    assert filters.start == datetime(2015, 1, 2, tzinfo=UTC)
    assert filters.end == datetime(2015, 1, 2, 23, 59, 59, 999999, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "2015-01-02T06:30",
        "2015-01-02 6:30",
        "2015-01-02t06:30:00z",
        "20150102T0630",
        "20150102T063000Z",
        "2015.002 06:30 UTC",
        "2015-01-02T08:30+02:00",
        "2015-01-02T08:30:00 02:00",
        "2015-01-01T23:30:00.000-0700",
    ],
)
def test_spellings_of_a_time(text):
    assert parse_filters([("end", text)]).end == datetime(2015, 1, 2, 6, 30, tzinfo=UTC)


@given(st.datetimes(datetime(1990, 1, 1), datetime(2100, 1, 1), timezones=st.just(UTC)))  # noqa: DTZ001
def test_any_iso_time_reads_back(time):
    assert parse_filters([("start", time.isoformat())]).start == time


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("start", "01/02/2015", "2015-01-02"),
        ("start", "2015.366", "no day 366"),
        ("start", "2015-02-30", "day"),
        ("start", "2015-01-02T25:00", "time of day"),
        ("bbox", "0,50,10,40", "west,south,east,north"),
        ("near", "129,-35", "latitude must be between"),
        ("near", "1,2", "radius-km"),
        ("max-s4", "-0.1", "0"),
        ("min-snr", "nan", "must be a number"),
        ("tropopause-km", "17-15", "lower end comes first"),
        ("tropopause-km", "15000-17000", "in km"),
        ("boundary-layer-km", "1,5", "FROM-TO"),
        ("direction", "up", "rising"),
        ("mision", "x", "Did you mean 'mission'"),
        ("mission", "x'; DROP TABLE products", "only letters"),
    ],
)
def test_a_wrong_value_is_named(name, text, message):
    with pytest.raises(UsageError, match=message) as error:
        parse_filters([(name, text)])
    assert name in str(error.value)


@given(st.sampled_from(FILTERS), st.text() | st.text("0123456789-+:.,T e"))
def test_any_text_parses_or_is_a_usage_error(definition, text):
    with suppress(UsageError):
        assert isinstance(parse_filters([(definition.name, text)]), Filters)
