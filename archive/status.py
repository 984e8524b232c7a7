"""What the archive holds."""

from typing import Any

from sqlalchemy import func, select

from archive.catalogue.models import QUALITIES, ArchiveIdentity, File, Occultation, Product, Version, Work
from archive.catalogue.validation_models import Alert, Collocation, ModelFields, ReferenceRow, Report
from archive.connection import Archive
from processing.geodesy.time_scales import iso_second, iso_time


def holding_columns() -> list[Any]:
    """Of a set of products: the count of each quality and of simulated ones, and the time span."""
    return [
        *(func.count().filter(Product.quality == name).label(name) for name in QUALITIES),
        func.count().filter(Product.simulated).label("simulated"),
        func.min(Product.time).label("start"),
        func.max(Product.time).label("end"),
    ]


def holdings(archive: Archive) -> list[dict[str, Any]]:
    """Counts and time span for each version and kind."""
    query = (
        select(Version.name.label("version"), Product.kind, Version.recipe.is_(None).label("imported"))
        .add_columns(*holding_columns())
        .join(Version)
        .where(Product.current)
        .group_by(Version.id, Product.kind)
        .order_by(Version.name, Product.kind)
    )
    with archive.snapshot() as session:
        rows = session.execute(query).mappings()
        return [{**row, "start": iso_time(row["start"]), "end": iso_time(row["end"])} for row in rows]


def totals(archive: Archive) -> dict[str, Any]:
    counted = {
        "occultations": select(Occultation.id),
        "files": select(File.id),
        "unfinished_work": select(Work.id),
        "soundings": select(ReferenceRow.id).filter_by(reference="radiosonde"),
        "model_times": select(ModelFields.time).distinct(),
        "collocations": select(Collocation.id),
        "reports": select(Report.id),
        "alerts": select(Alert.id).filter_by(cleared_at=None),
    }
    with archive.snapshot() as session:
        night = session.scalar(select(ArchiveIdentity.last_night))
        return {
            **{
                name: session.scalar(select(func.count()).select_from(rows.subquery()))
                for name, rows in counted.items()
            },
            "bytes": int(session.scalar(select(func.sum(File.size))) or 0),
            "last_night": iso_second(night),
        }


def version_names(archive: Archive) -> list[str]:
    with archive.snapshot() as session:
        return list(session.scalars(select(Version.name).order_by(Version.name)))
