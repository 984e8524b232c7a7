"""Index the columns that a search can be sorted by, and the files that came from outside by their time."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    current = sa.text("current")
    op.drop_index("products_by_snr")
    op.create_index("products_by_snr", "products", ["kind", "snr", "id", "time"], postgresql_where=current)
    for column in ("latitude", "longitude", "local_time", "lowest_altitude"):
        op.create_index(f"products_by_{column}", "products", ["kind", column, "id"], postgresql_where=current)
    ingested = sa.text("source NOT IN ('retrieved here', 'published here')")
    op.create_index("files_ingested", "files", ["created_at", "id"], postgresql_where=ingested)
