"""Alerts as records, delivery by recipient, and soundings that keep their series."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _alerts()
    _checkpoints()
    _inspections()


def _alerts() -> None:
    for name in ("raised_at", "seen_at"):
        op.add_column("alert", sa.Column(name, sa.DateTime()))
    for name in ("basis", "doubt", "found"):
        op.add_column("alert", sa.Column(name, sa.Text()))
    op.add_column("outbox", sa.Column("is_urgent", sa.Boolean()))
    op.add_column("outbox", sa.Column("reached", sa.Text()))
    op.add_column("baseline", sa.Column("undone", sa.Text()))
    op.add_column("curve", sa.Column("label", sa.Text()))
    op.execute("UPDATE alert SET raised_at = notified_at")
    judged_at = "(SELECT newest_data_at FROM assessment WHERE assessment.site = alert.site)"
    op.execute(f"UPDATE alert SET seen_at = coalesce(ended_at, {judged_at}, opened_at) WHERE rule = 'seepage'")
    op.execute("UPDATE alert SET rule = 'blind' WHERE rule = 'jobs' AND key LIKE 'assess %' AND ended_at IS NULL")
    op.execute("UPDATE outbox SET is_urgent = (level = 'alarm' AND title LIKE '%ALARM%')")


def _checkpoints() -> None:
    op.create_table(
        "checkpoint",
        sa.Column("site", sa.Text(), primary_key=True),
        sa.Column("period", sa.Integer(), primary_key=True),
        sa.Column("days", sa.Double(), primary_key=True),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "trend_point",
        sa.Column("site", sa.Text(), primary_key=True),
        sa.Column("days", sa.Double(), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("percents", sa.LargeBinary(), nullable=False),
    )


def _inspections() -> None:
    number = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "inspection",
        sa.Column("id", number, primary_key=True),
        sa.Column("site", sa.Text(), nullable=False, index=True),
        sa.Column("alert_id", number, sa.ForeignKey("alert.id")),
        sa.Column("time", sa.DateTime(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("who", "findings", "photographs")),
        sa.Column("recorded_at", sa.DateTime(), nullable=False),
        sqlite_autoincrement=True,
    )
