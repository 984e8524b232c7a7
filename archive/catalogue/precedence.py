"""Which version serves an occultation that several hold."""

from typing import Any

from sqlalchemy import case, literal, select
from sqlalchemy.orm import Session

from archive.catalogue.models import Version


def standings(session: Session) -> dict[int, int]:
    """Higher is served first. Drafts, which are left out, stand at 0, and withdrawn versions under that."""
    versions = session.scalars(select(Version).where(Version.state != "draft")).all()
    served = [version for version in versions if version.state != "withdrawn"]
    served.sort(
        key=lambda version: (version.state == "published", not version.open, version.published_at, version.id)
    )
    return {version.id: -1 for version in versions} | {
        version.id: place for place, version in enumerate(served, 1)
    }


def claim(product: Any, standing: dict[int, int]) -> tuple[Any, ...]:
    """Among drafts: made here, then the formats that hold more, then the version created last."""
    first = case(standing, value=product.version_id, else_=0) if standing else literal(0)
    return first, product.rank, product.version_id


def not_withdrawn(product: Any, standing: dict[int, int]) -> Any:
    return product.version_id.not_in([number for number, place in standing.items() if place < 0])
