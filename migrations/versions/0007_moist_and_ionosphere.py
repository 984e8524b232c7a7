"""Store the ionosphere's peak, the single-frequency mark, and what moist profiles need."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    # Existing rows stay empty here, since published ones may not change.
    op.add_column("products", sa.Column("single_frequency", sa.Boolean(), nullable=True))
    for name in ("peak_density", "peak_altitude", "critical_frequency"):
        op.add_column("products", sa.Column(name, sa.REAL(), nullable=True))
    op.add_column("product_inputs", sa.Column("background_basis", sa.Text(), nullable=True))
    op.add_column("product_inputs", sa.Column("background_files", ARRAY(sa.BigInteger()), nullable=True))
    op.add_column("reference_profiles", sa.Column("air", sa.LargeBinary(), nullable=True))
    op.add_column("work", sa.Column("kind", sa.Text(), server_default="profile", nullable=False))
    op.drop_constraint("work_version_id_unique", "work", type_="unique")
    op.create_unique_constraint("work_version_id_unique", "work", ["version_id", "occultation_id", "kind"])
