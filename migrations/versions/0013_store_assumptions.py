"""Store what was assumed in reading each product, or its input."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("product_details", sa.Column("assumptions", postgresql.ARRAY(sa.Text()), nullable=True))
