"""Time axes, in the project's zone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from seepwatch.days import from_days
from seepwatch.drawing.panel import Panel
from seepwatch.settings import Settings


def local(settings: Settings, times: Iterable[datetime]) -> list[datetime]:
    zone = settings.zone
    return [time.astimezone(zone).replace(tzinfo=None) for time in times]


def local_days(settings: Settings, days: Iterable[float]) -> list[datetime]:
    return local(settings, map(from_days, days))


def time_label(settings: Settings) -> str:
    return f"Time ({settings.timezone})"


def on_one_time_axis(panels: Sequence[Panel], period: Sequence[datetime] | None) -> list[Panel]:
    """Over what all the panels hold, or the part of that in a period. Those with nothing there are left out."""
    kept, ends = [], []
    for panel in panels:
        times = [
            time for item in (*panel.series, panel.image) if item and len(item.x) for time in (item.x[0], item.x[-1])
        ]
        if times and not (period and (max(times) < period[0] or min(times) > period[1])):
            kept.append(panel)
            ends += times
    if not kept:
        return []
    start, end = (max(min(ends), period[0]), min(max(ends), period[1])) if period else (min(ends), max(ends))
    margin = max((end - start) / 80, timedelta(minutes=30))
    return [replace(panel, x_range=(start - margin, end + margin)) for panel in kept]
