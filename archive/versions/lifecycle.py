"""A version's life: draft, published, superseded, withdrawn. Each step is logged."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from archive.catalogue.models import Product, Version, Work
from archive.catalogue.products import NewFile, add_files
from archive.catalogue.store_lock import lock_for_adding
from archive.catalogue.versions import Author, is_near_real_time, log, named_version
from archive.connection import Archive
from archive.store import Store, size_of
from archive.versions.manifest import citation_fields, manifest_name, write_manifest
from processing.errors import UsageError


@dataclass(frozen=True)
class Publication:
    """`open` of None means open only if the name says near real time."""

    open: bool | None = None
    supersedes: tuple[str, ...] = ()
    partial: bool = False
    creator: str | None = None
    title: str | None = None
    doi: str | None = None


@contextmanager
def _changing(archive: Archive) -> Iterator[Session]:
    with archive.transaction() as session:
        lock_for_adding(session)
        yield session


def _locked(session: Session, name: str, action: str, *states: str, drop_work: bool = True) -> Version:
    """Waits for products that are being added, and keeps out more."""
    number = named_version(session, name).id
    if drop_work:
        # Before the version's lock, which is the order in which workers take the two.
        session.execute(delete(Work).filter_by(version_id=number))
    version = session.get_one(Version, number, with_for_update=True, populate_existing=True)
    if version.state not in states:
        raise UsageError(
            f"version '{version.name}' is {'a ' * (version.state == 'draft')}{version.state}, so it "
            f"cannot be {action}"
        )
    return version


def _freeze(session: Session, store: Store, version: Version) -> None:
    """Store the manifest of a version that takes no more products."""
    if version.manifest_file_id is None:
        with tempfile.TemporaryDirectory(prefix="occulta-") as folder:
            path = Path(folder) / "manifest"
            write_manifest(session, version, path)
            file = store.put(path), size_of(path), manifest_name(version), "published here", "manifest", True
        version.manifest_file_id, version.open = add_files(session, [NewFile(*file)])[file[0]], False


def _supersede(session: Session, store: Store, name: str, newer: Version, author: Author) -> None:
    old = _locked(session, name, "superseded", "published")
    if old.id == newer.id:
        raise UsageError("a version cannot supersede itself")
    _freeze(session, store, old)
    old.state, old.superseded_by = "superseded", newer.name
    log(session, old.name, f"superseded by {newer.name}", author)


def publish(archive: Archive, name: str, author: Author, options: Publication) -> None:
    """Publish a draft. With `supersedes`, the version may also be one that is published already."""
    with _changing(archive) as session:
        states = ("draft", "published") if options.supersedes else ("draft",)
        version = _locked(session, name, "published", *states, drop_work=options.partial)
        if version.state == "draft":
            stays_open = is_near_real_time(version.name) if options.open is None else options.open
            waiting = session.scalars(
                select(func.count()).select_from(Work).filter_by(version_id=version.id)
            ).one()
            if waiting and not stays_open:
                raise UsageError(
                    f"a run into '{version.name}' is unfinished; resume it with `occulta process`, or "
                    "give --partial"
                )
            if session.scalar(select(Product.id).filter_by(version_id=version.id).limit(1)) is None:
                raise UsageError(f"version '{version.name}' has no products")
            citation = citation_fields(session, version, options.creator, options.title, options.doi)
            if not stays_open:
                _freeze(session, archive.store, version)
            version.state, version.open, version.citation = "published", stays_open, citation
            version.published_at = func.now()
            log(session, version.name, "published, open to additions" if stays_open else "published", author)
        for old in options.supersedes:
            _supersede(session, archive.store, old, version, author)


def close(archive: Archive, name: str, author: Author) -> None:
    with _changing(archive) as session:
        version = _locked(session, name, "closed", "published")
        if not version.open:
            raise UsageError(f"version '{version.name}' is closed already")
        _freeze(session, archive.store, version)
        log(session, version.name, "closed", author)


def withdraw(archive: Archive, name: str, author: Author) -> None:
    """It is no longer served unless asked for by name. Nothing is removed, since it may have been cited."""
    with _changing(archive) as session:
        version = _locked(session, name, "withdrawn", "published", "superseded")
        _freeze(session, archive.store, version)
        version.state = "withdrawn"
        log(session, version.name, "withdrawn", author)
