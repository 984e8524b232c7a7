"""A filter that is defined has an SQL condition and a field in the search form."""

from dataclasses import replace
from importlib.resources import files

import pytest

from archive.search.conditions import event_conditions
from archive.search.filters import FILTERS, Filters
from archive.search.track import parse_track

# These choose among products, not occultations, and need the catalogue; `test_search.py` tries them.
OF_PRODUCTS = {"version", "kind", "quality", "saved"}
CIRCLE = {"near": (10.0, 20.0), "radius": 5e5, "track": parse_track("20190101T00_1_2 20210101T00_3_4")}
TEXTS = (
    "1",
    "1-2",
    "1,2",
    "1,2,3,4",
    "yes",
    "2020-01-01",
    "G02",
    "gps",
    "rising",
    "cosmic1",
    "ecmwf",
    "DJF",
    "20240901T06_12.5_-130",
    "G02-cosmic1c1-200901070041",
)


def some_value(definition):
    for text in TEXTS:
        try:
            return definition.parse(text)
        except ValueError:
            continue
    pytest.fail(f"add to TEXTS a value that {definition.name} takes")


def sql(filters):
    compiled = [condition.compile() for condition in event_conditions(filters)]
    return [(str(each), each.params) for each in compiled]


@pytest.mark.parametrize("name", [each.name for each in FILTERS if each.name not in OF_PRODUCTS])
def test_it_changes_the_query(name):
    (definition,) = (each for each in FILTERS if each.name == name)
    plain = Filters(**CIRCLE)
    assert sql(replace(plain, **{definition.field: some_value(definition)})) != sql(plain)


def test_the_search_form_has_every_filter():
    form = files("web").joinpath("templates/search_form.html").read_text()
    assert [each.name for each in FILTERS if f'"{each.name}"' not in form] == []
