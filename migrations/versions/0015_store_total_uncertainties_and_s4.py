"""Store the gridded total uncertainties, and the scintillation index S4 with an index to search it by."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.add_column("product_details", sa.Column("error_estimates", sa.LargeBinary(), nullable=True))
    op.execute("ALTER TABLE product_details ALTER error_estimates SET STORAGE EXTERNAL")
    op.add_column("products", sa.Column("s4", sa.REAL(), nullable=True))
    # No row has an S4 yet, so this reads the table once and sorts nothing.
    op.create_index(
        "products_by_s4",
        "products",
        [
            sa.text("width_bucket(s4::double precision, 0::double precision, 2::double precision, 32)"),
            "kind",
            "time",
            "id",
        ],
        postgresql_where=sa.text("current AND s4 IS NOT NULL"),
    )
