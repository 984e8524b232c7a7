"""Index products by place and satellite, and tally them."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "tallies",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("mission", sa.Text(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("change", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("tallies_key")),
    )
    op.get_bind().exec_driver_sql(Path(__file__).with_suffix(".sql").read_text().replace("%", "%%"))
    for name, key, held in (
        ("place", "place_cell(latitude, longitude)", "INCLUDE (latitude, longitude)"),
        ("mission", "mission", ""),
        ("receiver", "lower(receiver)", ""),
        ("transmitter", "transmitter", ""),
    ):
        op.execute(
            f"CREATE INDEX products_by_{name} ON products ({key}, kind, time, id) {held} WHERE current"
        )
    op.execute("CREATE INDEX occultations_by_name ON occultations (lower(name))")
