"""Delete a draft, and free the files that nothing else uses."""

from typing import Any

from sqlalchemy import BigInteger, delete, exists, func, insert, literal, or_, select, text, update
from sqlalchemy.orm import Session, aliased
from sqlalchemy.sql import column, table

from archive.catalogue.gnss_models import GnssInput
from archive.catalogue.models import File, Occultation, Product, ProductDetails, ProductInput, Version, Work
from archive.catalogue.store_lock import lock_for_deleting
from archive.catalogue.validation_models import Alert, Change, Collocation, ModelFields, ReferenceRow, Report
from archive.catalogue.version_models import FreedFile
from archive.catalogue.versions import Author, log, named_version
from archive.collocation.days import lock_validation
from archive.connection import Archive
from archive.errors import ServiceError
from archive.store import key_of
from processing.errors import UsageError

_DOOMED = table("doomed", *(column(name, BigInteger) for name in ("id", "file_id", "occultation_id")))


def _refuse_if_needed(session: Session, version: Version) -> None:
    if version.state != "draft":
        raise UsageError(f"version '{version.name}' is {version.state}; only a draft can be deleted")
    source = aliased(Product)
    users = select(Version.name).join(Product).join(ProductInput, ProductInput.product_id == Product.id)
    users = users.join(source, source.id == ProductInput.input_id).where(
        source.version_id == version.id, Version.id != version.id
    )
    if names := session.scalars(users.distinct().order_by(Version.name)).all():
        raise UsageError(
            f"version '{version.name}' holds the inputs of {', '.join(names)}, so it cannot be deleted"
        )


def _delete_products(session: Session, version: Version) -> int:
    """Leaves the table `doomed` behind, to say which files and occultations they had."""
    session.execute(
        text(
            "CREATE TEMPORARY TABLE doomed (id bigint, file_id bigint, occultation_id bigint) ON COMMIT DROP"
        )
    )
    own, ids = Product.version_id == version.id, select(_DOOMED.c.id)
    session.execute(
        insert(_DOOMED).from_select(
            list(_DOOMED.c), select(Product.id, Product.file_id, Product.occultation_id).where(own)
        )
    )
    session.execute(text("ANALYZE doomed"))
    # Collocations follow an occultation's first profile, which may be one of these.
    days = select(literal("occultation"), func.min(Product.time), func.max(Product.time)).where(
        own, Product.kind == "profile"
    )
    session.execute(
        insert(Change).from_select(["reference", "start", "end"], days.group_by(func.date(Product.time)))
    )
    for statement in (
        delete(Work).where(or_(Work.version_id == version.id, Work.input_id.in_(ids))),
        delete(Report).filter_by(version_id=version.id),
        delete(Alert).filter_by(version_id=version.id),
        delete(GnssInput).where(GnssInput.product_id.in_(ids)),
        delete(ProductInput).where(ProductInput.product_id.in_(ids)),
        delete(ProductDetails).where(ProductDetails.product_id.in_(ids)),
        delete(Product).where(own),
    ):
        session.execute(statement, execution_options={"synchronize_session": False})
    return session.scalars(select(func.count()).select_from(_DOOMED)).one()


def _delete_orphans(session: Session) -> tuple[int, int]:
    """The count and size of the files that nothing uses now."""
    empty = select(_DOOMED.c.occultation_id).where(
        ~exists().where(Product.occultation_id == _DOOMED.c.occultation_id)
    )
    theirs = File.id.in_(select(_DOOMED.c.file_id))
    unused = [
        theirs,
        *(~exists().where(user.file_id == File.id) for user in (Product, ReferenceRow, ModelFields)),
    ]
    count, size = session.execute(
        select(func.count(), func.coalesce(func.sum(File.size), 0)).where(*unused)
    ).one()
    not_listed = ~exists().where(FreedFile.sha256 == File.sha256)
    statements: list[Any] = [
        delete(Collocation).where(Collocation.occultation_id.in_(empty)),
        delete(Collocation).where(Collocation.other_occultation_id.in_(empty)),
        delete(Occultation).where(Occultation.id.in_(empty)),
        insert(FreedFile).from_select(["sha256"], select(File.sha256).where(*unused, not_listed)),
        delete(File).where(*unused),
        # A file that stays has lost some of its products, so ingest must read it again.
        update(File).where(theirs).values(complete=False),
    ]
    for statement in statements:
        session.execute(statement, execution_options={"synchronize_session": False})
    return count, int(size)


def remove_freed_files(archive: Archive) -> None:
    """Only after the rows are gone for good, and not a file that has been ingested again since."""
    while True:
        with archive.transaction() as session:
            lock_for_deleting(session)
            batch = delete(FreedFile).where(FreedFile.sha256.in_(select(FreedFile.sha256).limit(1000)))
            freed = set(session.scalars(batch.returning(FreedFile.sha256)))
            if not freed:
                return
            try:
                for sha256 in freed - set(session.scalars(select(File.sha256).where(File.sha256.in_(freed)))):
                    archive.store.remove(key_of(sha256))
            except ServiceError as error:
                raise ServiceError(
                    f"the draft is deleted, but its files cannot be removed: {error}"
                ) from error


def delete_draft(archive: Archive, name: str, author: Author) -> dict[str, Any]:
    with archive.transaction() as session:
        lock_validation(session)
        lock_for_deleting(session)
        version = session.get_one(
            Version, named_version(session, name).id, with_for_update=True, populate_existing=True
        )
        _refuse_if_needed(session, version)
        products = _delete_products(session, version)
        files, size = _delete_orphans(session)
        session.delete(version)
        log(session, version.name, "deleted", author)
    remove_freed_files(archive)
    return {"version": version.name, "products": products, "files_freed": files, "bytes_freed": size}
