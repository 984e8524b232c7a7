"""A made-up catalogue of any size, the things that are asked of it, and what each of them reads."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
from psycopg import sql
from psycopg.types.json import Jsonb
from sqlalchemy import text

from archive.catalogue.packing import pack
from archive.catalogue.tables.products import Product
from archive.catalogue.tables.tallies import merge_tallies
from archive.catalogue.tables.validation import Change
from archive.catalogue.versions import belongs_to, named_version
from archive.collocation.days import absorb_changes
from archive.collocation.limits import MatchLimits
from archive.collocation.subjects import span_of, subjects_in
from archive.export.formats import FORMATS
from archive.export.kind_choice import implied_kind
from archive.export.pairs.download import prepared_pairs
from archive.export.pairs.query import parse_pair_query
from archive.jobs.nightly import validation
from archive.jobs.processing import RetrievalStage
from archive.retrievals.planning import make_plan
from archive.retrievals.remaining import remaining_page
from archive.retrievals.requests import ANY_INPUT, Delivered, Request
from archive.search.filters import parse_filters
from archive.search.order import parse_order
from archive.search.results import page
from archive.upkeep.removal import delete_products
from archive.validation.reports import update_report
from archive.versions.deletion import refuse_if_needed
from archive.versions.figures import store_figures
from archive.versions.manifest import citation_fields
from archive.views import listings, status, versions
from archive.views.operations import operations
from processing.core.subset import WHOLE
from processing.recipes.files import load_recipe
from processing.validation.differences import REPORT_LEVELS

# The two days whose size is the same in every catalogue. Only the first has been processed.
DONE_DAY, NEW_DAY = date(2025, 1, 1), date(2025, 1, 2)
# The number of the version `made`.
MADE = 3
GROWING = ("products", "occultations", "files", "deliveries", "collocations", "reference_profiles")
GROWING += ("product_inputs", "product_details")


def made_up_statistics(levels):
    """The stored numbers of one comparison of 500 profiles."""
    sums = np.random.default_rng(0).uniform(1, 2, (5, levels)) * [[0], [10], [900], [1], [1]]
    sums[0] = 500
    return pack(sums, "<f8")


def fill(archive, products, days, busy):
    """Fill an empty archive with about so many products; see `fill_archive.sql`."""
    values = {
        "count": products // 4,
        "days": days,
        "busy": busy,
        "recipe": Jsonb(load_recipe("moist", ()).model_dump()),
        "limits": MatchLimits.from_environment().signature,
        "numbers": made_up_statistics(REPORT_LEVELS.size),
    }
    script = (Path(__file__).parents[1] / "benchmarks/fill_archive.sql").read_text()
    for name, value in values.items():
        script = script.replace(f":{name}", sql.Literal(value).as_string())
    with archive.engine.connect() as connection:
        run = connection.execution_options(isolation_level="AUTOCOMMIT").connection.driver_connection.execute
        # Indexes are built faster afterwards.
        indexes = run(
            "SELECT indexname, indexdef FROM pg_indexes WHERE tablename = ANY(%s) "
            "AND indexname NOT IN (SELECT conname FROM pg_constraint)",
            [list(GROWING)],
        ).fetchall()
        dropping = "".join(f"DROP INDEX {name};" for name, _ in indexes)
        run(dropping + script + "".join(f"{definition};" for _, definition in indexes))
        run("VACUUM ANALYZE")


def rows_read(archive):
    """How many rows and index entries have been read so far from the tables that grow with the products."""
    with ExitStack() as stack:
        for _ in range(archive.engine.pool.checkedin()):
            connection = stack.enter_context(archive.engine.connect())
            connection.execute(text("SELECT pg_stat_force_next_flush()"))
            connection.commit()
    query = text(
        "SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables WHERE relname = ANY(:names)) "
        "+ (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relname = ANY(:names))"
    )
    with archive.engine.connect() as connection:
        return int(connection.scalar(query, {"names": list(GROWING)}))


def on_day(day):
    start, end = span_of(day)
    return replace(ANY_INPUT, start=start, end=end)


def planned(archive, request, kinds=("profile", "moist-profile", "electron-density")):
    with archive.transaction() as session:
        plans = [make_plan(session, request, kind) for kind in kinds]
        session.rollback()
    return plans


def first_page(archive, query, limit=100):
    pairs = dict(parse_qsl(query))
    sort = pairs.pop("sort", None)
    filters = parse_filters(pairs.items())
    return page(archive, filters, limit, None, parse_order(sort, filters))


def add_empty_version(archive):
    """Add the version `empty`, which the planner's statistics know nothing of."""
    with archive.transaction() as session:
        copy = "INSERT INTO versions (name, recipe) SELECT 'empty', recipe FROM versions WHERE name = 'made'"
        session.execute(text(copy + " ON CONFLICT DO NOTHING"))


def mark_outdated(archive, day):
    with archive.transaction() as session:
        days = "SELECT datemultirange(daterange(:day, :day, '[]'))"
        session.execute(text(f"INSERT INTO outdated_days (days) {days}"), {"day": day})


def copy_into_empty_version(session, count):
    """Add copies of the newest imported profiles to the version `empty`, as a worker adds a batch."""
    names = ", ".join(each.name for each in Product.__table__.c if each.name not in ("id", "version_id"))
    copies = (
        f"INSERT INTO products (version_id, {names}) SELECT :empty, {names} FROM products "
        "WHERE version_id = 2 AND kind = 'profile' AND current ORDER BY time DESC LIMIT :count"
    )
    session.execute(text(copies), {"empty": named_version(session, "empty").id, "count": count})


def night(archive):
    """Do the queries of a nightly run after the new day has arrived. Its report is not kept."""
    limits, today = MatchLimits.from_environment(), NEW_DAY.replace(day=3)
    noon = span_of(NEW_DAY)[0].replace(hour=12)
    with archive.transaction() as session:
        session.add(Change(reference="occultation", start=noon, end=noon))
    mark_outdated(archive, NEW_DAY)
    absorb_changes(archive, limits)
    with archive.transaction() as session:
        assert (2, NEW_DAY) in validation._due(session, dict.fromkeys((1, 2, 3, 4), ""), limits, today)
        update_report(session, archive.store, 2, NEW_DAY, limits, today)
        session.rollback()
    store_figures(archive)
    with archive.transaction() as session:
        merge_tallies(session)


def choose_pairs(archive, reference):
    """Choose one day's pairs, and find their key in the site's cache."""
    query = parse_pair_query([("reference", reference), ("start", str(DONE_DAY)), ("end", str(DONE_DAY))])
    with prepared_pairs(archive, query, FORMATS["nc"].largest) as prepared:
        assert prepared.outcome.count + prepared.outcome.left_out
        return prepared.fingerprint()


def bounded_cases(archive, batch):
    """Functions, by name, whose cost must not depend on the size of a filled archive."""
    add_empty_version(archive)
    store_figures(archive)
    stage = RetrievalStage(*planned(archive, Request("empty"), ["profile"]), None)
    with archive.snapshot() as session:
        last = session.scalar(text("SELECT max(id) FROM deliveries"))

    def three_batches():
        cursor = None
        for _ in range(3):
            with archive.transaction() as session:
                pieces, cursor = stage.next_pieces(session, cursor, batch)
            assert len(pieces) == batch

    def in_snapshot(function, *arguments):
        with archive.snapshot() as session:
            return function(session, *arguments)

    def catalogue_a_batch():
        with archive.transaction() as session:
            copy_into_empty_version(session, batch)
            session.rollback()

    def listed_files(**filters):
        return list(listings.ingested_files(archive, listings.ListingFilters(limit=batch, **filters)))

    def small_draft():
        with archive.transaction() as session:
            copy_into_empty_version(session, batch)
            draft = named_version(session, "empty")
            citation_fields(session, draft, None, None, None)
            refuse_if_needed(session, draft)
            assert delete_products(session, belongs_to(draft.id)) == batch
            session.rollback()

    def version_page():
        versions.version_view(archive, "made")
        versions.coverage(archive, "made", parse_filters([("start", "2024-01-01"), ("end", "2024-12-31")]))
        versions.stale_products(archive, "made", 20)

    def after_a_change():
        mark_outdated(archive, DONE_DAY)
        version_page()
        store_figures(archive)

    return {
        "three batches of an unfiltered run": three_batches,
        "cataloguing a batch": catalogue_a_batch,
        "a page of what an unfiltered run has left": lambda: in_snapshot(
            remaining_page, Request("empty"), batch
        ),
        "the plans of one day": lambda: planned(archive, Request("made", on_day(NEW_DAY))),
        "the plans of one day's stale products": lambda: planned(
            archive, Request("made", on_day(DONE_DAY), which="stale")
        ),
        "the plans of a delivery": lambda: planned(
            archive, Request("made", delivered=Delivered("/in", ((last - 19, last),)))
        ),
        "one day's subjects of collocation": lambda: in_snapshot(subjects_in, span_of(NEW_DAY)),
        "a day's pairs with ECMWF": lambda: choose_pairs(archive, "ecmwf"),
        "a day's pairs with radiosondes": lambda: choose_pairs(archive, "radiosonde"),
        "the kind to download of an empty version": lambda: in_snapshot(
            implied_kind, parse_filters([("version", "empty")]), FORMATS["nc"], WHOLE
        ),
        "a night with one new day": lambda: night(archive),
        "status": lambda: (status.totals(archive), status.holdings(archive), operations(archive)),
        "a version with a changed day, and storing that": after_a_change,
        "citing a small draft and deleting its products": small_draft,
        "the newest files": listed_files,
        "the files of a day without any": lambda: listed_files(end=span_of(NEW_DAY)[1]),
        "the westernmost": lambda: first_page(archive, "sort=longitude", batch // 2),
        "the latest in local time": lambda: first_page(archive, "sort=-local-time", batch // 2),
        "the nearest on Earth": lambda: first_page(
            archive, "near=0,0&radius-km=20000&sort=distance", batch // 2
        ),
        "a depth that none reaches": lambda: first_page(archive, "reaches-km=-1", batch // 2),
        "failures, of which there are none": lambda: first_page(archive, "quality=failed", batch // 2),
        "an S4 that none has": lambda: first_page(archive, "min-s4=1.5&version=made", batch // 2),
        "strong scintillation": lambda: first_page(archive, "min-s4=1&sort=-time", batch // 2),
        "the lowest SNR in a version": lambda: first_page(archive, "sort=snr&version=made", batch // 2),
    }
