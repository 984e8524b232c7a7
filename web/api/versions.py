"""Versions in the JSON API."""

from typing import Annotated

from flask import Response
from typing_extensions import TypedDict

from archive.catalogue.versions import checked_name
from archive.core.parsing import words
from archive.search.result_fields import about
from archive.versions.manifest import export_manifest, manifest_size
from archive.versions.saved_queries import SavedQueryView, saved_view
from archive.views import versions
from archive.views.diff.comparison import diff
from archive.views.diff.results import DiffView
from archive.views.diff.statistics import READ
from archive.views.stamps import diff_stamp, manifest_stamp
from archive.views.version_results import DayCoverage, VersionDetailsView, VersionView
from web.api.routes import EVENT_PARAMETERS, Api, Parameter, one_of
from web.common.admission import Work, counts_as, current_ticket
from web.common.caching import cached_json, stamped
from web.common.content import Content
from web.common.parameters import current_archive, every, other_arguments, refuse_others, requested_filters
from web.common.sending import JSON, send_content
from web.common.streaming import Download

blueprint = Api("version_api", "Versions")

LARGEST_DIFF = 200_000
# A manifest of at most so many bytes does not queue behind a large one.
_QUICK_MANIFEST = 20 * 10**6
_DIFF_PARAMETERS = (
    Parameter("versions", "Two or more names, with commas between."),
    one_of("kind", "profile by default.", list(READ)),
    *EVENT_PARAMETERS,
)


class Versions(TypedDict):
    """Every version, the newest first."""

    items: list[VersionView]


class Coverage(TypedDict):
    """A version's counts by day and mission."""

    items: Annotated[
        list[DayCoverage], about("Date, mission, and the counts inputs, done, good, rejected and failed")
    ]


def requested_versions() -> list[str]:
    """Parse the argument `versions`, which may be repeated or have commas between its names."""
    return words(",".join(every("versions")).lower())


def requested_diff() -> Content:
    """Compare the versions that the request names, under its filters, and give the `DiffView` as JSON."""
    refuse_others(*(parameter.name for parameter in _DIFF_PARAMETERS))
    names, filters = requested_versions(), requested_filters("versions")
    current_ticket().allow_long_queries()
    archive = current_archive()
    return cached_json(
        Work.BUILD,
        f"diff {other_arguments()}",
        lambda: diff_stamp(archive, names, filters),
        lambda: diff(archive, names, filters, LARGEST_DIFF),
    )


@blueprint.described("/versions")
def listing() -> Versions:
    """Every version, the newest first"""
    return {"items": versions.version_list(current_archive())}


@blueprint.described("/versions/<name>")
def version(name: str) -> VersionDetailsView:
    """One version, with its log, recipe and citation"""
    return versions.version_view(current_archive(), name)


@blueprint.described("/versions/<name>/coverage", *EVENT_PARAMETERS)
def coverage(name: str) -> Coverage:
    """A version's counts by day and mission"""
    return {"items": versions.coverage(current_archive(), name, requested_filters())}


@blueprint.described("/versions/<name>/manifest", files=["text/csv"])
@counts_as(Work.FILE)
def manifest(name: str) -> Response:
    """A published version's products, with their checksums"""
    archive, checked = current_archive(), checked_name(name)
    current_ticket().allow_long_queries()
    size = manifest_size(archive, checked)
    quick = size <= _QUICK_MANIFEST
    download = Download("text/csv", f"manifest_{checked}.csv")
    prepare = stamped(
        "manifest",
        lambda: manifest_stamp(archive, checked),
        lambda: download.written(lambda path: export_manifest(archive, checked, path), 0 if quick else size),
        quick,
    )
    return download.answer(Work.MANIFEST, prepare)


@blueprint.described("/diff", *_DIFF_PARAMETERS)
def differences() -> DiffView | Response:
    """Compare versions

    One request may compare 200,000 profiles a version. Narrow a larger one by `start` and `end`.
    """
    return send_content(JSON, requested_diff())


@blueprint.described("/queries/<key>")
def saved(key: str) -> SavedQueryView:
    """A saved query's count and citations

    Its products are those of the filter `saved`.
    """
    return saved_view(current_archive(), key)
