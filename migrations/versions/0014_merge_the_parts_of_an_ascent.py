"""Keep each file's part of a radiosonde ascent, and name the files that a merged sounding comes from."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("reference_profiles", sa.Column("file_ids", postgresql.ARRAY(sa.BigInteger())))
    op.create_table(
        "sounding_parts",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("file_id", sa.BigInteger(), sa.ForeignKey("files.id"), nullable=False, index=True),
        sa.Column("time_basis", sa.Text(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("revision", sa.Integer()),
        sa.Column("reported", sa.LargeBinary(), nullable=False),
        sa.UniqueConstraint("name", "time", "format", "file_id"),
    )
