"""The homes' answers to probes."""

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    op.add_column("offers", sa.Column("least_costs", sa.LargeBinary))
