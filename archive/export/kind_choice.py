"""The kind of product that a download means, where the user has named none."""

from collections.abc import Iterable

from sqlalchemy import literal, select, tuple_
from sqlalchemy.orm import Session

from archive.catalogue.tables.products import Product, Version
from archive.catalogue.versions import ALL_VERSIONS, named_version
from archive.export.formats import DownloadFormat
from archive.export.subsets import formats_for, kinds_with
from archive.search.filters import Filters
from processing.core.subset import Subset


def _holds(session: Session, version_id: int, kind: str) -> bool:
    """Say whether a version has any product of a kind."""
    # Asked as "what comes next in the index by version", it is one probe whatever the statistics say.
    key = Product.version_id, Product.kind
    following = select(*key).where(
        Product.current, tuple_(*key) >= tuple_(literal(version_id), literal(kind))
    )
    first = session.execute(following.order_by(*key, Product.time).limit(1)).first()
    return first is not None and tuple(first) == (version_id, kind)


def implied_kind(session: Session, filters: Filters, format: DownloadFormat, subset: Subset) -> str:
    """Choose the kind that has all the variables. Dry profiles come first, unless the version has none."""
    known = [name for name in subset.variables or () if kinds_with([name])]
    kinds = [kind for kind in kinds_with(known) if format in formats_for(kind)] or ["profile"]
    if len(kinds) > 1 and filters.version not in (None, ALL_VERSIONS):
        version = named_version(session, str(filters.version))
        return next((kind for kind in kinds if _holds(session, version.id, kind)), kinds[0])
    return kinds[0]


def moist_note(session: Session, versions: Iterable[Version]) -> str:
    """Say how to get the moist profiles of those of these versions that have any; empty if none has."""
    names = [version.name for version in versions if _holds(session, version.id, "moist-profile")]
    if not names:
        return ""
    return (
        f"These are dry profiles. There are also moist ones in {', '.join(names)}: for temperature and "
        "humidity, give --kind moist-profile (kind in the API and Python), or name them in --variables."
    )
