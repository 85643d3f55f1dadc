"""The whole bank: a plan of its sites and stations, and a section along it."""

from collections.abc import Mapping, Sequence

import numpy as np

from seepwatch.drawing.panel import BLUE, GREEN, GREY, ORANGE, RED, Image, Panel, Series
from seepwatch.figures.sites import change_limit_percent
from seepwatch.seepage.alerts import PROPERTY_NAMES
from seepwatch.settings import Settings
from seepwatch.store.database import Row
from seepwatch.store.overview import SiteSummary
from seepwatch.store.status import StationStatus

_LOOKS = {
    "alarm": (RED, "triangle-up"),
    "warning": (ORANGE, "diamond"),
    "blind": (ORANGE, "x"),
    "sensor": (ORANGE, "square"),
    "no data": (GREY, "x"),
    "learning": (BLUE, "square"),
    "normal": (GREEN, "circle"),
}
_MOST_LABELS = 24


def _site_positions(settings: Settings) -> tuple[dict[str, tuple[float, float]], bool]:
    """And whether they are true. Unless every site has one, they stand in a row in the order of the settings."""
    given = {site.id: site.position_m for site in settings.site if site.position_m}
    if len(given) == len(settings.site):
        return given, True
    return {site.id: (number, 0.0) for number, site in enumerate(settings.site, 1)}, False


def plan_panel(settings: Settings, summaries: Sequence[SiteSummary], stations: Sequence[StationStatus]) -> Panel:
    places, is_true = _site_positions(settings)
    series = [Series("Bank", [x for x, _ in places.values()], [y for _, y in places.values()], colour=GREY)]
    for state, (colour, symbol) in _LOOKS.items():
        if names := [summary.site.id for summary in summaries if summary.state == state]:
            x, y = np.array([places[name] for name in names]).T
            is_labelled = len(places) <= _MOST_LABELS or state in ("alarm", "warning")
            series.append(
                Series(state.capitalize(), x, y, "points", colour, symbol=symbol, labels=names if is_labelled else ())
            )
    spots: dict[bool, list[tuple[str, float, float]]] = {True: [], False: []}
    for item in stations:
        x, y = places[item.station.site]
        if is_true and item.station.position_m:
            x, y = item.station.position_m
        elif is_true:
            continue
        else:
            y = -1 - [station.id for station in settings.stations_at(item.station.site)].index(item.station.id)
        spots[item.state == "ok"].append((item.station.id, x, y))
    for is_ok, name, colour, symbol in (
        (True, "Station", GREY, "circle-open"),
        (False, "Station not heard", ORANGE, "x-open"),
    ):
        if spots[is_ok]:
            ids, east, north = zip(*spots[is_ok], strict=True)
            labels = ids if len(stations) <= _MOST_LABELS or not is_ok else ()
            series.append(Series(name, east, north, "points", colour, symbol=symbol, labels=labels))
    if is_true:
        return Panel("Plan", "East (m)", "North (m)", series)
    return Panel("Sites in order, not to scale", "Site (number)", "Station (number)", series)


def section_panels(settings: Settings, assessed: Mapping[str, Row]) -> list[Panel]:
    """Each site's newest change against depth, side by side. Nothing is drawn between sites: nothing is known there."""
    depth_m = np.arange(0.25, max((site.watched_m[1] for site in settings.site), default=0), 0.5)
    columns: dict[str, dict[str, np.ndarray]] = {}
    for site in settings.site:
        for newest in assessed[site.id].newest_change if site.id in assessed else ():
            change = np.interp(depth_m, newest["depth_m"], newest["change_percent"])
            is_watched = (depth_m >= site.watched_m[0]) & (depth_m <= site.watched_m[1])
            columns.setdefault(newest["method"], {}).setdefault(site.id, np.where(is_watched, change, np.nan))
    panels = []
    for method, by_site in sorted(columns.items()):
        if len(by_site) > 1:
            limit = change_limit_percent(method)
            image = Image("Change (%)", list(by_site), depth_m, np.array(list(by_site.values())).T, (-limit, limit))
            panels.append(
                Panel(f"{PROPERTY_NAMES[method]}, newest change", "Site", "Depth (m)", image=image, depth=True)
            )
    return panels
