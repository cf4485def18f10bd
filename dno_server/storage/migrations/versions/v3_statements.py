"""Claims, meter data and statements."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    def key(**columns: type[sa.types.TypeEngine]) -> list[sa.Column]:  # type: ignore[type-arg]
        return [
            sa.Column(name, kind, primary_key=True) for name, kind in ({"neighbourhood": sa.Text} | columns).items()
        ]

    op.create_table("claims", *key(date=sa.Date, home=sa.Text), sa.Column("claim", sa.Text, nullable=False))
    op.create_table("meter_days", *key(date=sa.Date, home=sa.Text), sa.Column("net_kw", sa.LargeBinary, nullable=False))
    op.create_table("meter_loads", *key(digest=sa.Text), sa.Column("loaded_at", sa.Double, nullable=False))
    op.create_table("unsettled_days", *key(date=sa.Date), sa.Column("mark", sa.Text, nullable=False))
    op.create_table(
        "statements",
        *key(date=sa.Date, version=sa.Integer),
        sa.Column("serial", sa.BigInteger, nullable=False),
        sa.Column("issued_at", sa.Double, nullable=False),
        sa.Column("negotiation_id", sa.Text, sa.ForeignKey("negotiations.id"), nullable=False),
        sa.Column("statement", sa.Text, nullable=False),
    )
    op.create_index("by_serial", "statements", ["neighbourhood", "serial"])
    op.create_table(
        "home_statements",
        *key(date=sa.Date, version=sa.Integer, home=sa.Text),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("line", sa.Text, nullable=False),
        sa.Column("evidence", sa.Text),
        sa.Column("slots", sa.Text, nullable=False),
    )
