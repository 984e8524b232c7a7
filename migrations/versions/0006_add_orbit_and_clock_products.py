"""Add orbit and clock products, and record which of them excess phase was made with."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "gnss_products",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("centre", sa.Text(), nullable=False),
        sa.Column("product_class", sa.Text(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("frame", sa.Text(), nullable=False),
        sa.Column("time_system", sa.Text(), nullable=False),
        sa.Column("start", sa.Double(), nullable=False),
        sa.Column("end", sa.Double(), nullable=False),
        sa.Column("sampling", sa.Double(), nullable=False),
        sa.Column("predicted_from", sa.Double(), nullable=True),
        sa.Column("satellites", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("receivers", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("position", postgresql.ARRAY(sa.Double()), nullable=True),
        sa.Column("notes", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("reach", postgresql.INT8RANGE(), nullable=False),
        sa.Column("covered", postgresql.INT8MULTIRANGE(), nullable=False),
        sa.Column("spans", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.CheckConstraint(
            "product_class IN ('ultra-rapid', 'unknown', 'rapid', 'final')", name=op.f("gnss_products_class")
        ),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("gnss_products_file_id_reference")),
        sa.PrimaryKeyConstraint("id", name=op.f("gnss_products_key")),
        sa.UniqueConstraint("file_id", name=op.f("gnss_products_file_id_unique")),
    )
    op.create_index(
        "gnss_products_by_reach", "gnss_products", ["reach"], unique=False, postgresql_using="gist"
    )
    op.create_index("gnss_products_by_start", "gnss_products", ["start", "id"], unique=False)
    op.create_table(
        "gnss_inputs",
        sa.Column("product_id", sa.BigInteger(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("gnss_id", sa.BigInteger(), nullable=False),
        sa.Column("refusal", sa.Text(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=True),
        sa.Column("names", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("start", sa.Double(), nullable=False),
        sa.Column("end", sa.Double(), nullable=False),
        sa.Column("only_centre", sa.Text(), nullable=True),
        sa.Column("finest", sa.Double(), nullable=False),
        sa.Column("coarsest", sa.Double(), nullable=False),
        sa.Column("lowest_rank", sa.Integer(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["gnss_id"], ["gnss_products.id"], name=op.f("gnss_inputs_gnss_id_reference")
        ),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("gnss_inputs_product_id_reference")
        ),
        sa.PrimaryKeyConstraint("product_id", "role", "gnss_id", name=op.f("gnss_inputs_key")),
    )
    op.create_index(op.f("gnss_inputs_gnss_id_index"), "gnss_inputs", ["gnss_id"], unique=False)
    op.add_column("product_inputs", sa.Column("raw_id", sa.BigInteger(), nullable=True))
    op.create_index(
        "product_inputs_by_raw",
        "product_inputs",
        ["raw_id"],
        unique=False,
        postgresql_where=sa.text("raw_id IS NOT NULL"),
    )
    op.create_foreign_key(
        op.f("product_inputs_raw_id_reference"), "product_inputs", "products", ["raw_id"], ["id"]
    )
    op.execute(
        "CREATE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE ON gnss_inputs "
        "FOR EACH ROW EXECUTE FUNCTION guard_product_parts()"
    )
    op.execute("CREATE TRIGGER unchanging BEFORE TRUNCATE ON gnss_inputs EXECUTE FUNCTION refuse_change()")
    op.execute(
        "CREATE TRIGGER unchanging BEFORE UPDATE OF file_id ON gnss_products EXECUTE FUNCTION refuse_change()"
    )
