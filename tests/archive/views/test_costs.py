"""Commands and pages read what they select, and not the whole of a catalogue of 20,000 products."""

import re
from dataclasses import replace
from datetime import date
from functools import partial

import pytest
from sqlalchemy import delete, select

from archive.catalogue.tables.figures import FigureBasis
from archive.catalogue.tables.products import Product
from archive.retrievals import windows
from archive.retrievals.requests import ANY_INPUT, Delivered, Request
from archive.search import summary
from archive.versions.figures import store_figures
from archive.views import operations, series, versions
from tests.support.made_up_archive import (
    DONE_DAY,
    NEW_DAY,
    bounded_cases,
    fill,
    mark_outdated,
    on_day,
    planned,
    rows_read,
)
from tests.support.made_up_site import add_examples, addresses, visit
from web.api import products as product_api
from web.application import create_application
from web.pages import search as search_page

OCCULTATIONS = 5000
BUSY = 30


@pytest.fixture(scope="module")
def filled(module_archive):
    fill(module_archive, 4 * OCCULTATIONS, days=90, busy=BUSY)
    add_examples(module_archive)
    store_figures(module_archive)
    return module_archive


@pytest.fixture
def few_are_listed(monkeypatch):
    """The bounds on what is read are as small beside this catalogue as they would be beside a real one."""
    monkeypatch.setattr(windows, "_MOST_LISTED", 25)
    monkeypatch.setattr(operations, "_LAST_PRODUCTS", 200)
    monkeypatch.setattr(summary, "_FEW_PRODUCTS", 100)
    monkeypatch.setattr(summary, "_QUICKLY_SUMMARISED", 20)
    monkeypatch.setattr(search_page, "_PAGE", 5)
    monkeypatch.setattr(product_api, "DEFAULT_PAGE", 5)


@pytest.fixture
def client(filled):
    return create_application(filled).test_client()


def too_costly(archive, cases):
    """The rows that each case reads, for those that read half as many as the smallest large table has."""
    read = {}
    for name, case in cases.items():
        before = rows_read(archive)
        case()
        read[name] = rows_read(archive) - before
    assert any(read.values())
    return {name: rows for name, rows in read.items() if rows > OCCULTATIONS / 2}


@pytest.mark.usefixtures("few_are_listed")
def test_no_command_reads_as_many_rows_as_a_table_has(filled):
    assert too_costly(filled, bounded_cases(filled, batch=10)) == {}


@pytest.mark.usefixtures("few_are_listed")
def test_no_route_reads_as_many_rows_as_a_table_has(filled, client):
    routes = {address: partial(visit, client, address) for address in addresses(client.application)}
    costly = too_costly(filled, routes)
    # A few index entries are read ahead in each of a box's 60 cells, however little the cell holds.
    assert costly.pop("/search?bbox=0,0,40,30", 0) < OCCULTATIONS
    assert costly == {}


@pytest.mark.usefixtures("few_are_listed")
def test_a_wide_search_counts_further_when_asked(client):
    quick, further = (visit(client, f"/search?version=second{more}") for more in ("", "&count=more"))
    assert "More than 20 profiles" in quick
    assert 'href="?version=second&amp;count=more"' in quick
    assert 'name="format"' not in quick
    good = sum(number % 14 > 0 for number in range(2, OCCULTATIONS + BUSY + 1, 2))
    assert f"<h1>{good:,} profiles" in further
    assert 'name="format"' in further
    assert not re.search(r'count=more(?!&amp;after)(?![^"]*#list)[^"<]*"|name="count"', further)
    assert "More than" not in visit(client, "/search?version=centre&start=2025-01-02")
    assert client.get("/search?count=5").status_code == 400


def test_a_versions_page_does_not_count_many_changed_days(filled, client, monkeypatch):
    monkeypatch.setattr(versions, "_QUICKLY_COUNTED", 3 * BUSY)
    store_figures(filled)
    mark_outdated(filled, NEW_DAY)
    exact = visit(client, "/versions/made")
    assert "may be out of date" not in exact
    mark_outdated(filled, DONE_DAY)
    stored = visit(client, "/versions/made")
    assert "may be out of date" in stored
    assert stored.partition("<dl")[2] == exact.partition("<dl")[2]
    with filled.transaction() as session:
        session.execute(delete(FigureBasis))
    assert too_costly(filled, {"page": lambda: visit(client, "/versions/made")}) == {}
    store_figures(filled)


@pytest.mark.usefixtures("few_are_listed")
@pytest.mark.parametrize(
    ("asked", "profiles", "moist"),
    [
        (Request("made", on_day(NEW_DAY)), (BUSY, BUSY), 0),
        (Request("made"), (OCCULTATIONS + 2 * BUSY, BUSY), (OCCULTATIONS + BUSY) // 2),
        (Request("second", delivered=Delivered("/in", ((1, 10), (4001, 4010)))), (20, 10), 0),
        (Request("made", delivered=Delivered("/in", ((1, 100), (4001, 4100)))), (200, 0), 100),
        (Request("made", replace(ANY_INPUT, direction="rising")), (2530, BUSY // 2), 2515),
    ],
)
def test_plans_count_what_is_selected(filled, asked, profiles, moist):
    dry, wet, density = planned(filled, asked)
    assert ((dry.selected, dry.count), wet.selected, density.selected) == (profiles, moist, 0)


def test_a_series_and_its_outline_have_the_groups_of_their_days(filled):
    query = series.SeriesQuery("made", end=date(2024, 12, 31))
    whole, outline = series.series(filled, query), series.outline(filled, query, 10)
    assert (
        whole["groups"]
        == outline["groups"]
        == ["all", "direction:rising", "direction:setting", "mission:of404"]
    )
    assert [day["date"] for day in whole["days"][-10:]] == [day["date"] for day in outline["days"]]
    assert outline["reports"] == len(whole["days"]) > 10
    assert (whole["combined"]["count"][0], outline["compared"]) == (500 * len(whole["days"]), True)
    assert not series.outline(filled, replace(query, reference="radiosonde"), 10)["compared"]


def test_pages_of_inputs_join_up_across_gaps(filled):
    where = [
        Product.current,
        Product.kind.in_(["profile", "excess-phase"]),
        Product.occultation_id % 1700 < 9,
    ]
    found, cursor = [], ""
    with filled.snapshot() as session:
        while cursor is not None:
            inputs, cursor = windows.next_inputs(session, where, 17, cursor or None)
            found += [each.id for each in inputs]
        assert (
            found
            == session.scalars(select(Product.id).where(*where).order_by(Product.time, Product.id)).all()
        )
    assert len(found) > 5 * 17
