"""Keep monthly zonal statistics and monthly means of model fields, for climatologies."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.create_table(
        "monthly_statistics",
        sa.Column("version_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("kind", sa.Text(), primary_key=True),
        sa.Column("month", sa.Date(), primary_key=True),
        sa.Column("quantity", sa.Text(), primary_key=True),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.Column("sources", JSONB(), nullable=False),
        sa.Column("numbers", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "model_means",
        sa.Column("month", sa.Date(), primary_key=True),
        sa.Column("simulated", sa.Boolean(), primary_key=True),
        sa.Column("quantity", sa.Text(), primary_key=True),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.Column("numbers", sa.LargeBinary(), nullable=False),
    )
    for table in ("monthly_statistics", "model_means"):
        op.execute(f"ALTER TABLE {table} ALTER numbers SET STORAGE EXTERNAL")
