"""Pictures of what the seepage rule makes of a line through time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.drawing.panel import BLUE, GREY, ORANGE, RED, Image, Panel, Series
from seepwatch.drawing.times import local_days, time_label
from seepwatch.kinds.ert.panels import ALONG, DEPTH
from seepwatch.settings import Settings, Site
from seepwatch_core.change import Episode, Trend

CHANGE_LIMITS = (-40.0, 40.0)  # about what a grown leak does, once smoothed
MOST_STEPS = 60


def _as_section(trend: Trend, site: Site, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns, the rows down to just below the watched depths, and values by cell as (..., rows, columns)."""
    assert trend.cell_along_m is not None and trend.cell_depth_m is not None
    along_m, depth_m = np.unique(trend.cell_along_m), np.unique(trend.cell_depth_m)
    shown = depth_m < 1.2 * site.watched_m[1]
    table = np.reshape(values, (*np.shape(values)[:-1], len(along_m), len(depth_m))).swapaxes(-1, -2)
    return along_m, depth_m[shown], table[..., shown, :]


def _blindness(trend: Trend, site: Site) -> Floats:
    """From 0 where a leak would show to 1 where it would not. The cover is not watched, but it is seen."""
    _, depth_m, limit = _as_section(trend, site, trend.detectable_percent)
    is_cover = depth_m[:, None] < site.watched_m[0]
    return np.where(is_cover | ~np.isfinite(limit).any(), 0, np.clip(limit / 40 - 1, 0, 0.8))


def change_section(settings: Settings, site: Site, trend: Trend, episodes: Sequence[Episode]) -> Panel | None:
    """The latest survey's, with earlier ones as its steps."""
    along_m, depth_m, changes = _as_section(trend, site, trend.change_percent)
    surveys = np.flatnonzero(np.isfinite(changes).all(axis=(1, 2)))
    if not len(surveys):
        return None
    if (older := len(surveys) - MOST_STEPS // 2) > MOST_STEPS // 2:
        surveys = surveys[np.r_[np.linspace(0, older - 1, MOST_STEPS // 2).astype(int), older : len(surveys)]]
    steps, fade = [], _blindness(trend, site)
    for survey, time in zip(surveys, local_days(settings, trend.time_days[surveys]), strict=True):
        days = trend.time_days[survey]
        standing = [one for one in episodes if one.along_m and one.opened_days <= days < (one.ended_days or np.inf)]
        outline = _outline("Alert", [(one.along_m, one.depth_m) for one in standing if one.along_m])
        image = Image("Change (%)", along_m, depth_m, changes[survey].round(), CHANGE_LIMITS, fade)
        title = f"Change that weather does not explain, up to {time:%Y-%m-%d}"
        steps.append((f"{time:%Y-%m-%d}", Panel(title, ALONG, DEPTH, [outline], image, depth=True)))
    return replace(steps[-1][1], steps=steps)


def change_along(settings: Settings, site: Site, trend: Trend, episodes: Sequence[Episode]) -> Panel:
    """In each column, the largest change at the watched depths that the line can see."""
    along_m, depth_m, changes = _as_section(trend, site, trend.change_percent)
    is_watched = (depth_m > site.watched_m[0]) & (depth_m < site.watched_m[1])
    watched = changes[:, is_watched]
    largest = np.take_along_axis(watched, np.nan_to_num(np.abs(watched)).argmax(axis=1)[:, None], axis=1)[:, 0]
    times = local_days(settings, trend.time_days)
    spells = [
        (local_days(settings, [one.opened_days, one.ended_days or trend.time_days[-1]]), one.along_m)
        for one in episodes
        if one.along_m
    ]
    outlines = [_outline("Alert", [spell]) for spell in spells]
    image = Image("Change (%)", times, along_m, largest.T.round(), CHANGE_LIMITS)
    return Panel(f"Resistivity, {trend.name}, along the bank", time_label(settings), "Along (m)", outlines, image)


def _outline(name: str, boxes: Sequence[tuple[Sequence[object], Sequence[float]]]) -> Series:
    """Rectangles as one line, with a gap between each two."""
    x = [value for (left, right), _ in boxes for value in (left, right, right, left, left, np.nan)][:-1]
    y = [value for _, (top, bottom) in boxes for value in (top, top, bottom, bottom, top, np.nan)][:-1]
    return Series(name, x, y, "line", ORANGE)


def detection_limit(site: Site, trend: Trend) -> Panel:
    along_m, depth_m, limit = _as_section(trend, site, trend.detectable_percent)
    is_blind = ~np.isfinite(limit)
    image = Image("Fall (%)", along_m, depth_m, np.where(is_blind, 80, limit).round(), (0, 80), 1.0 * is_blind)
    title = f"Smallest fall that would be seen, in a zone {trend.detectable_thickness_m:.2g} m thick"
    return Panel(title, ALONG, DEPTH, image=image, depth=True)


def electrode_health(trend: Trend) -> list[Panel]:
    if trend.electrodes is None:
        return []
    x_m, moved_m, bad_share = trend.electrodes
    is_bad = bad_share > 0.4
    shares = [Series("Sound", x_m[~is_bad], 100 * bad_share[~is_bad], "points", BLUE)]
    shares += [Series("Faulty", x_m[is_bad], 100 * bad_share[is_bad], "points", RED)] * bool(is_bad.any())
    least_m = 0.04 * np.median(np.diff(x_m))
    limits = [Series("Reported beyond", x_m[[0, -1]], [sign * least_m] * 2, "dashed", GREY) for sign in (1, -1)]
    return [
        Panel("Each electrode's readings that are missing or stray", ALONG, "Share (%)", shares),
        Panel(
            "How far each electrode has moved",
            ALONG,
            "Move (m)",
            [Series("Move", x_m, moved_m, "points", ORANGE), *limits],
        ),
    ]
