"""What shot records and stacks share of SEG-Y's trace header."""

from datetime import UTC, datetime, timedelta, tzinfo

DEAD, AUXILIARY = (2, 3), (*range(4, 11), *range(18, 23))  # time breaks, sweeps, a vibrator's own sensors and the like


def header_time(fields: list[int], zone: tzinfo) -> datetime | None:
    """From a trace header's six numbers at byte 157."""
    year, day, hour, minute, second, basis = fields
    if 0 < year < 100:
        year += 2000 if year < 70 else 1900
    if not (1970 < year < 2200 and 1 <= day <= 366 and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return None
    new_year = datetime(year, 1, 1, tzinfo=UTC if basis in (2, 4) else zone)
    return (new_year + timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)).astimezone(UTC)
