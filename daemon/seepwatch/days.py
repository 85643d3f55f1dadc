"""The core counts time in days since 1970-01-01 UTC."""

from datetime import UTC, datetime

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)  # nothing stored is older


def to_days(moment: datetime) -> float:
    return moment.timestamp() / 86_400


def from_days(days: float) -> datetime:
    """To the millisecond, which undoes the rounding of `to_days`."""
    return datetime.fromtimestamp(round(days * 86_400, 3), UTC)
