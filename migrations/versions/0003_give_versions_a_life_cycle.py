"""Give versions a life cycle"""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "freed_files",
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("sha256", name=op.f("freed_files_key")),
    )
    op.create_table(
        "saved_queries",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("query", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("saved_queries_key")),
    )
    op.create_table(
        "version_log",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("why", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("version_log_key")),
    )
    op.create_index(op.f("version_log_version_index"), "version_log", ["version"], unique=False)
    op.create_table(
        "saved_products",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("product_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["key"], ["saved_queries.key"], name=op.f("saved_products_key_reference")),
        sa.ForeignKeyConstraint(
            ["product_id"], ["products.id"], name=op.f("saved_products_product_id_reference")
        ),
        sa.PrimaryKeyConstraint("key", "product_id", name=op.f("saved_products_key")),
    )
    op.create_index(op.f("saved_products_product_id_index"), "saved_products", ["product_id"], unique=False)
    op.create_index(
        op.f("collocations_other_occultation_id_index"),
        "collocations",
        ["other_occultation_id"],
        unique=False,
    )
    op.add_column("product_details", sa.Column("smean", sa.Double(), nullable=True))
    op.add_column("product_details", sa.Column("stdv", sa.Double(), nullable=True))
    op.add_column("product_inputs", sa.Column("only_kind", sa.Text(), nullable=True))
    op.add_column("product_inputs", sa.Column("only_version", sa.Integer(), nullable=True))
    op.drop_constraint(op.f("products_file_id_unique"), "products", type_="unique")
    op.create_index("products_by_file", "products", ["file_id"], unique=False)
    op.create_index(op.f("reference_profiles_file_id_index"), "reference_profiles", ["file_id"], unique=False)
    op.add_column("versions", sa.Column("state", sa.Text(), server_default="draft", nullable=False))
    op.add_column(
        "versions", sa.Column("open", sa.Boolean(), server_default=sa.text("false"), nullable=False)
    )
    op.add_column("versions", sa.Column("published_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("versions", sa.Column("superseded_by", sa.Text(), nullable=True))
    op.add_column(
        "versions",
        sa.Column("citation", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True),
    )
    op.add_column("versions", sa.Column("manifest_file_id", sa.BigInteger(), nullable=True))
    op.create_foreign_key(
        op.f("versions_manifest_file_id_reference"), "versions", "files", ["manifest_file_id"], ["id"]
    )
    op.add_column("work", sa.Column("only_kind", sa.Text(), nullable=True))
    op.add_column("work", sa.Column("only_version", sa.Integer(), nullable=True))
    op.add_column("work", sa.Column("rebuild", sa.Boolean(), server_default=sa.text("false"), nullable=False))
    op.create_check_constraint(
        op.f("versions_state"), "versions", "state IN ('draft', 'published', 'superseded', 'withdrawn')"
    )
    for name in ("smean", "stdv"):
        path = f'$[*] ? (@.name == "{name}" && @.value != null).value'
        op.execute(f"UPDATE product_details SET {name} = jsonb_path_query_first(checks, '{path}')::float8")
    op.execute(
        "INSERT INTO version_log (version, action, who, why, at) SELECT name, 'created', 'unknown', "
        "'', created_at FROM versions ORDER BY id"
    )
    op.get_bind().exec_driver_sql(Path(__file__).with_suffix(".sql").read_text().replace("%", "%%"))
