"""Time axes, in the project's zone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from seepwatch.days import from_days
from seepwatch.drawing.panel import Image, Panel, Series, Values
from seepwatch.settings import Settings

Period = tuple[datetime, datetime]


def local(settings: Settings, times: Iterable[datetime]) -> list[datetime]:
    zone = settings.zone
    return [time.astimezone(zone).replace(tzinfo=None) for time in times]


def local_days(settings: Settings, days: Iterable[float]) -> list[datetime]:
    return local(settings, map(from_days, days))


def time_label(settings: Settings) -> str:
    return f"Time ({settings.timezone})"


def on_one_time_axis(settings: Settings, panels: Sequence[Panel], period: Period) -> list[Panel]:
    """Cut to a period, over what they then hold. Those with nothing in it are left out."""
    first, last = local(settings, period)
    kept, ends = [], []
    for panel in panels:
        series = [_cut_series(one, first, last) for one in panel.series]
        image = panel.image and _cut_image(panel.image, first, last)
        drawn: list[Series | Image] = [one for one in series if one.style != "limit" and len(one.x)]
        if drawn := drawn + ([image] if image else []):
            kept.append(replace(panel, series=[one for one in series if len(one.x)], image=image))
            ends += [time for item in drawn for time in (min(item.x), max(item.x))]
    if not kept:
        return []
    margin = max((max(ends) - min(ends)) / 80, timedelta(minutes=30))
    start, end = min(ends) - margin, min(max(ends) + margin, last)
    return [
        replace(
            panel,
            x_range=(start, end),
            series=[replace(one, x=[start, end]) if one.style == "limit" else one for one in panel.series],
            marks=[
                replace(mark, at=max(mark.at, start), until=mark.until and min(mark.until, end))
                for mark in panel.marks
                if mark.at <= end and (mark.until or mark.at) >= start
            ],
        )
        for panel in kept
    ]


def _within(times: Values, first: datetime, last: datetime) -> list[int]:
    return [index for index, time in enumerate(times) if first <= time <= last]


def _cut_series(series: Series, first: datetime, last: datetime) -> Series:
    if series.style == "limit" or len(kept := _within(series.x, first, last)) == len(series.x):
        return series
    is_outline = series.style == "line" and series.x[0] == series.x[-1]
    if is_outline and min(series.x) <= last and max(series.x) >= first:  # it keeps its corners
        return replace(series, x=[min(max(time, first), last) for time in series.x])

    def cut(values: Values) -> list[Any]:
        return [values[index] for index in kept] if len(values) else []

    band = (cut(series.band[0]), cut(series.band[1])) if series.band else None
    return replace(series, x=cut(series.x), y=cut(series.y), band=band, labels=cut(series.labels))


def _cut_image(image: Image, first: datetime, last: datetime) -> Image | None:
    if not (kept := _within(image.x, first, last)):
        return None
    fade = None if image.fade is None else image.fade[:, kept]
    return replace(image, x=[image.x[index] for index in kept], z=image.z[:, kept], fade=fade)
