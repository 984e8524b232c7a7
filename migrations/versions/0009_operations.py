"""Record what has been fetched, the running workers, and work that the store holds up."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "fetches",
        sa.Column("address", sa.Text(), primary_key=True),
        sa.Column("version", sa.Text(), primary_key=True),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("validator", sa.Text()),
        sa.Column("reason", sa.Text()),
        sa.Column("at", sa.DateTime(timezone=True), server_default=sa.func.now(), nullable=False),
        sa.CheckConstraint("state IN ('fetched', 'missing', 'refused', 'failed')", "state"),
    )
    op.create_index(
        "fetches_gone_wrong", "fetches", ["at"], postgresql_where=sa.text("state IN ('refused', 'failed')")
    )
    op.create_table(
        "workers",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("queues", ARRAY(sa.Text()), nullable=False),
        sa.Column("processes", sa.Integer(), nullable=False),
        sa.Column("software", sa.Text(), nullable=False),
        sa.Column("seen", sa.DateTime(timezone=True), server_default=sa.func.now(), nullable=False),
    )
    op.add_column("work", sa.Column("queue", sa.Text(), server_default="reprocessing", nullable=False))
    op.add_column("work", sa.Column("blocked", sa.Text()))
