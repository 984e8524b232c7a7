"""Create the catalogue"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "archive_identity",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("archive_identity_key")),
    )
    op.create_table(
        "files",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("complete", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("files_key")),
        sa.UniqueConstraint("sha256", name=op.f("files_sha256_unique")),
    )
    op.create_table(
        "occultations",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("mission", sa.Text(), nullable=False),
        sa.Column("receiver", sa.Text(), nullable=False),
        sa.Column("transmitter", sa.Text(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=True),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.CheckConstraint("direction IN ('setting', 'rising')", name=op.f("occultations_direction")),
        sa.PrimaryKeyConstraint("id", name=op.f("occultations_key")),
        sa.UniqueConstraint("name", name=op.f("occultations_name_unique")),
    )
    op.create_index(
        "occultations_matching", "occultations", ["receiver", "transmitter", "time"], unique=False
    )
    op.create_table(
        "versions",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("recipe", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("versions_key")),
        sa.UniqueConstraint("name", name=op.f("versions_name_unique")),
    )
    op.create_table(
        "products",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("occultation_id", sa.BigInteger(), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("current", sa.Boolean(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=False),
        sa.Column("failed_checks", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.Column("local_time", sa.Double(), nullable=True),
        sa.Column("mission", sa.Text(), nullable=False),
        sa.Column("receiver", sa.Text(), nullable=False),
        sa.Column("transmitter", sa.Text(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=True),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("lowest_altitude", sa.REAL(), nullable=True),
        sa.Column("snr", sa.REAL(), nullable=True),
        sa.Column("file_id", sa.BigInteger(), nullable=True),
        sa.Column("file_offset", sa.BigInteger(), nullable=True),
        sa.Column("file_length", sa.BigInteger(), nullable=True),
        sa.Column("record_index", sa.Integer(), nullable=True),
        sa.Column("centre", sa.Text(), nullable=False),
        sa.Column("release", sa.Text(), nullable=False),
        sa.Column("software", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.CheckConstraint(
            "file_id IS NOT NULL OR (quality <> 'good' AND reason IS NOT NULL)",
            name=op.f("products_file_or_reason"),
        ),
        sa.CheckConstraint("quality IN ('good', 'rejected', 'failed')", name=op.f("products_quality")),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("products_file_id_reference")),
        sa.ForeignKeyConstraint(
            ["occultation_id"], ["occultations.id"], name=op.f("products_occultation_id_reference")
        ),
        sa.ForeignKeyConstraint(["version_id"], ["versions.id"], name=op.f("products_version_id_reference")),
        sa.PrimaryKeyConstraint("id", name=op.f("products_key")),
        sa.UniqueConstraint(
            "file_id", "file_offset", "record_index", "version_id", name=op.f("products_file_id_unique")
        ),
    )
    op.create_index(
        "products_by_time",
        "products",
        ["kind", "time", "id"],
        unique=False,
        postgresql_where=sa.text("current"),
    )
    op.create_index(
        "products_by_version",
        "products",
        ["version_id", "kind", "time", "id"],
        unique=False,
        postgresql_where=sa.text("current"),
    )
    op.create_index(op.f("products_occultation_id_index"), "products", ["occultation_id"], unique=False)
    op.create_index(
        "products_one_current",
        "products",
        ["occultation_id", "kind", "version_id"],
        unique=True,
        postgresql_where=sa.text("current"),
    )
    op.create_table(
        "product_details",
        sa.Column("product_id", sa.BigInteger(), nullable=False),
        sa.Column("checks", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("radius_of_curvature", sa.Double(), nullable=True),
        sa.Column("geoid_undulation", sa.Double(), nullable=True),
        sa.Column("quantities", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("gridded", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("product_details_product_id_reference")
        ),
        sa.PrimaryKeyConstraint("product_id", name=op.f("product_details_key")),
    )
    op.create_table(
        "product_inputs",
        sa.Column("product_id", sa.BigInteger(), nullable=False),
        sa.Column("input_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["input_id"], ["products.id"], name=op.f("product_inputs_input_id_reference")
        ),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("product_inputs_product_id_reference")
        ),
        sa.PrimaryKeyConstraint("product_id", "input_id", name=op.f("product_inputs_key")),
    )
    op.create_index(op.f("product_inputs_input_id_index"), "product_inputs", ["input_id"], unique=False)
    op.create_table(
        "work",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("occultation_id", sa.BigInteger(), nullable=False),
        sa.Column("input_id", sa.BigInteger(), nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["input_id"], ["products.id"], name=op.f("work_input_id_reference")),
        sa.ForeignKeyConstraint(
            ["occultation_id"], ["occultations.id"], name=op.f("work_occultation_id_reference")
        ),
        sa.ForeignKeyConstraint(["version_id"], ["versions.id"], name=op.f("work_version_id_reference")),
        sa.PrimaryKeyConstraint("id", name=op.f("work_key")),
        sa.UniqueConstraint("version_id", "occultation_id", name=op.f("work_version_id_unique")),
    )
    op.execute("INSERT INTO archive_identity VALUES (gen_random_uuid())")
    # Floating-point numbers hardly compress, and trying slows every insert.
    op.execute("ALTER TABLE product_details ALTER gridded SET STORAGE EXTERNAL")
