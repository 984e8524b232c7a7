"""Store the tropopause, the boundary layer, signs of a duct, and gridded uncertainties."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # Existing rows stay empty here, since published ones may not change. So no table is rewritten.
    for name in ("tropopause_altitude", "cold_point_altitude", "boundary_layer_altitude"):
        op.add_column("products", sa.Column(name, sa.REAL(), nullable=True))
    op.add_column("products", sa.Column("super_refraction", sa.Boolean(), nullable=True))
    op.add_column("product_details", sa.Column("uncertainties", sa.LargeBinary(), nullable=True))
    # Noisy floats hardly shrink, so trying only costs time.
    op.execute("ALTER TABLE product_details ALTER uncertainties SET STORAGE EXTERNAL")
