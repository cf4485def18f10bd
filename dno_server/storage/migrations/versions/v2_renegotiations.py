"""Renegotiations, and the homes' reports."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("negotiations", sa.Column("revises", sa.Text))
    op.add_column("negotiations", sa.Column("cause", sa.Text))
    op.create_index("by_revised", "negotiations", ["revises"])
    op.create_table(
        "reports",
        sa.Column("neighbourhood", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("home", sa.Text, primary_key=True),
        sa.Column("heard_at", sa.Double, nullable=False),
        sa.Column("report", sa.Text, nullable=False),
    )
