"""Leases, negotiations, their documents, rounds and offers."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "leases",
        sa.Column("neighbourhood", sa.Text, primary_key=True),
        sa.Column("holder", sa.Text, nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
    )
    _create_negotiations()
    op.create_table(
        "documents",
        _negotiation_key(),
        sa.Column("brief", sa.Text, nullable=False),
        sa.Column("result", sa.Text),
    )
    op.create_table(
        "rounds",
        _negotiation_key(),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("phase", sa.Text, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("rho", "primal_residual_kw", "dual_residual")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("balancing_cost", "bills", "objective")),
        sa.Column("within_limits", sa.Boolean, nullable=False),
        sa.Column("worst_overload", sa.Double, nullable=False),
        sa.Column("total_kw", sa.LargeBinary, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
    )
    op.create_table(
        "offers",
        _negotiation_key(),
        sa.Column("round", sa.Integer, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("home", sa.Text, nullable=False),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("answered", "uncoordinated", "present")),
        sa.Column("offer_kw", sa.LargeBinary, nullable=False),
        sa.Column("target_kw", sa.LargeBinary),
        sa.Column("dual_price", sa.LargeBinary),
        sa.Column("rho", sa.Double),
    )


def _create_negotiations() -> None:
    op.create_table(
        "negotiations",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("neighbourhood", sa.Text, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("sequence", sa.BigInteger, nullable=False, index=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("cancelled", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("committed_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("rounds", sa.Integer, nullable=False),
        sa.Column("rounds_pruned", sa.Boolean, nullable=False),
        sa.Column("balancing_cost", sa.Double),
        sa.Column("uncoordinated_balancing_cost", sa.Double),
        sa.Column("missing_homes", sa.Integer),
        sa.Column("undelivered_homes", sa.Integer),
    )
    running = sa.text("status = 'running'")
    op.create_index(
        "one_running", "negotiations", ["neighbourhood"], unique=True, sqlite_where=running, postgresql_where=running
    )
    op.create_index("by_day", "negotiations", ["neighbourhood", "date"])


def _negotiation_key() -> sa.Column[str]:
    return sa.Column("negotiation_id", sa.Text, sa.ForeignKey("negotiations.id"), primary_key=True)
