"""A station's health, filtered signal and telemetry against time."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from seepwatch.drawing.panel import Panel, Series, colour_of
from seepwatch.drawing.times import local, time_label
from seepwatch.kinds.common.cleaning import short_name
from seepwatch.quantities import label_of
from seepwatch.settings import Settings
from seepwatch.store.database import Row

_HEALTH = {
    "gaps": ("Gaps", "Count a minute"),
    "delay_s": ("Delay", "Seconds"),
    "rms": ("Noise after filtering", "RMS (counts)"),
    "mains_rms": ("Mains hum before filtering", "RMS (counts)"),
    "spikes": ("Spikes", "Samples a minute"),
    "clipped": ("Clipping", "Samples a minute"),
    "flat_s": ("Longest flat line", "Seconds"),
}


def _by_channel(rows: Sequence[Row]) -> dict[str, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[short_name(row.channel)].append(row)
    return dict(sorted(grouped.items()))


def health_panels(settings: Settings, rows: Sequence[Row]) -> list[Panel]:
    panels = []
    for quantity, (title, label) in _HEALTH.items():
        series = []
        for number, (channel, own) in enumerate(_by_channel(rows).items()):
            if known := [row for row in own if row._mapping[quantity] is not None]:
                values = [row._mapping[quantity] for row in known]
                times = local(settings, [row.time for row in known])
                series.append(Series(channel, times, values, "points", colour_of(number)))
        if series:
            panels.append(Panel(title, time_label(settings), label, series))
    return panels


def envelope_panels(settings: Settings, windows: Sequence[Row]) -> list[Panel]:
    """Each second's range of the filtered signal. A gap is drawn as no range at all."""
    panels = []
    for number, (channel, own) in enumerate(_by_channel(windows).items()):
        first_s = [int((row.time - own[0].time).total_seconds()) for row in own]
        envelope = np.zeros((2, first_s[-1] + 60))
        for row, second in zip(own, first_s, strict=True):
            envelope[:, second : second + 60] = np.frombuffer(row.envelope, "<f4").reshape(2, 60)
        low, high = np.nan_to_num(envelope)
        times = local(settings, [own[0].time + timedelta(seconds=second) for second in range(len(low))])
        series = Series(channel, times, (low + high) / 2, "band", colour_of(number), (low, high))
        panels.append(Panel(f"{channel}, filtered", time_label(settings), "Counts", [series]))
    return panels


def availability_panels(settings: Settings, rows: Sequence[Row]) -> list[Panel]:
    """An hour with no rows had no data."""
    if not rows:
        return []
    last = max(row.hour for row in rows)
    hours = range(min(last - 1, *(row.hour for row in rows)), last + 1)
    times = local(settings, [datetime.fromtimestamp(hour * 3600, UTC) for hour in hours])
    series = []
    for number, (channel, own) in enumerate(_by_channel(rows).items()):
        percent = np.zeros(len(hours))
        percent[[row.hour - hours[0] for row in own]] = [100 * row.minutes / 60 for row in own]
        series.append(Series(channel, times, percent, colour=colour_of(number)))
    return [Panel("Availability by hour", time_label(settings), "Share of the hour (%)", series)]


def measurement_panel(settings: Settings, quantity: str, values: Sequence[tuple[datetime, Any]]) -> Panel:
    title, unit = label_of(quantity)
    series = Series(quantity, local(settings, [time for time, _ in values]), [value for _, value in values])
    return Panel(title, time_label(settings), f"{title} ({unit or 'as sent'})", [series])
