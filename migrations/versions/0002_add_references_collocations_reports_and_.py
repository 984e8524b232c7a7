"""Add references, collocations, reports and alerts"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("changes_key")),
    )
    op.create_table(
        "days",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("revision", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("matched_with", sa.Text(), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("day", name=op.f("days_key")),
    )
    op.create_table(
        "alerts",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("raised_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("delivered_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("cleared_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["version_id"], ["versions.id"], name=op.f("alerts_version_id_reference")),
        sa.PrimaryKeyConstraint("id", name=op.f("alerts_key")),
        sa.UniqueConstraint("version_id", "day", "rule", name=op.f("alerts_version_id_unique")),
    )
    op.create_table(
        "model_fields",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("level_type", sa.Text(), nullable=False),
        sa.Column("grid", sa.Text(), nullable=False),
        sa.Column("extent", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("fields", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("coefficients", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("has_ground", sa.Boolean(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("model_fields_file_id_reference")),
        sa.PrimaryKeyConstraint("id", name=op.f("model_fields_key")),
    )
    op.create_index(op.f("model_fields_file_id_index"), "model_fields", ["file_id"], unique=False)
    op.create_index(op.f("model_fields_grid_index"), "model_fields", ["grid"], unique=False)
    op.create_index(op.f("model_fields_time_index"), "model_fields", ["time"], unique=False)
    op.create_table(
        "reference_profiles",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("time_basis", sa.Text(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("file_id", sa.BigInteger(), nullable=False),
        sa.Column("levels", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["files.id"], name=op.f("reference_profiles_file_id_reference")),
        sa.PrimaryKeyConstraint("id", name=op.f("reference_profiles_key")),
        sa.UniqueConstraint("name", "time", "format", name=op.f("reference_profiles_name_unique")),
    )
    op.create_index("reference_profiles_by_time", "reference_profiles", ["reference", "time"], unique=False)
    op.create_table(
        "reports",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("summary", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("places", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(["version_id"], ["versions.id"], name=op.f("reports_version_id_reference")),
        sa.PrimaryKeyConstraint("id", name=op.f("reports_key")),
        sa.UniqueConstraint("version_id", "day", name=op.f("reports_version_id_unique")),
    )
    op.create_table(
        "collocations",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("occultation_id", sa.BigInteger(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("reference_profile_id", sa.BigInteger(), nullable=True),
        sa.Column("other_occultation_id", sa.BigInteger(), nullable=True),
        sa.Column("distance", sa.Double(), nullable=False),
        sa.Column("lag", sa.Double(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("file_ids", postgresql.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("quantities", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("gridded", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["occultation_id"], ["occultations.id"], name=op.f("collocations_occultation_id_reference")
        ),
        sa.ForeignKeyConstraint(
            ["other_occultation_id"],
            ["occultations.id"],
            name=op.f("collocations_other_occultation_id_reference"),
        ),
        sa.ForeignKeyConstraint(
            ["reference_profile_id"],
            ["reference_profiles.id"],
            name=op.f("collocations_reference_profile_id_reference"),
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("collocations_key")),
        sa.UniqueConstraint(
            "occultation_id",
            "reference",
            "reference_profile_id",
            "other_occultation_id",
            name=op.f("collocations_occultation_id_unique"),
            postgresql_nulls_not_distinct=True,
        ),
    )
    op.create_table(
        "report_statistics",
        sa.Column("report_id", sa.BigInteger(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Text(), nullable=False),
        sa.Column("group", sa.Text(), nullable=False),
        sa.Column("numbers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["report_id"],
            ["reports.id"],
            name=op.f("report_statistics_report_id_reference"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "report_id", "reference", "quantity", "group", name=op.f("report_statistics_key")
        ),
    )
    op.add_column("archive_identity", sa.Column("last_night", sa.DateTime(timezone=True), nullable=True))
    op.execute("ALTER TABLE collocations ALTER gridded SET STORAGE EXTERNAL")
    # Profiles that are already there have yet to be matched.
    op.execute(
        "INSERT INTO days (day) SELECT DISTINCT (time AT TIME ZONE 'UTC')::date FROM products WHERE "
        "kind = 'profile'"
    )
