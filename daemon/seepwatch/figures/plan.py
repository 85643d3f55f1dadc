"""The plan of the sites and stations, over the owner's own picture or outlines. Nothing is fetched."""

import functools
import io
import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from seepwatch.drawing.panel import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Backdrop, Panel, Section, Series
from seepwatch.errors import InputError
from seepwatch.project import Project
from seepwatch.settings.base import Placed
from seepwatch.store.overview import SiteSummary
from seepwatch.store.status import StationStatus

_LOOKS = {
    "alarm": (RED, "triangle-up"),
    "warning": (ORANGE, "diamond"),
    "blind": (PURPLE, "x"),
    "sensor": (PURPLE, "square"),
    "no data": (GREY, "x"),
    "learning": (BLUE, "square"),
    "normal": (GREEN, "circle"),
}
_MOST_LABELS = 12
_EARTH_RADIUS_M = 6_371_000
_LONGEST_SIDE_PX = 1400

_Point = tuple[float, float]
_Projection = Callable[[Sequence[float]], _Point]
_WAYS: dict[str, Callable[[Placed], _Point | None]] = {
    "latitude and longitude": lambda item: item.degrees,
    "position_m": lambda item: item.position_m,
    "chainage_m": lambda item: None if item.chainage_m is None else (item.chainage_m, 0),
}


def plan_section(project: Project, summaries: Sequence[SiteSummary], stations: Sequence[StationStatus]) -> Section:
    """By whichever way places most sites. With none, they stand in a row in the order of the settings."""
    settings = project.settings
    way = max(_WAYS, key=lambda way: sum(_WAYS[way](site) is not None for site in settings.site))
    given = {site.id: point for site in settings.site if (point := _WAYS[way](site))}
    in_metres = _projection(list(given.values()) if way == "latitude and longitude" else [])
    places = {name: in_metres(point) for name, point in given.items()}
    places = places or {site.id: (number, 0) for number, site in enumerate(settings.site)}
    is_map = bool(given) and way != "chainage_m"
    outlines, backdrop, warnings = _background(project, in_metres, is_map=is_map)
    series = outlines or [Series("", [x for x, _ in places.values()], [y for _, y in places.values()], colour=GREY)]
    for is_ok, name, colour in ((True, "Station", GREY), (False, "Station not heard", ORANGE)):
        own = [item.station for item in stations if given and (item.state == "ok") == is_ok]
        if spots := [in_metres(point) for station in own if (point := _WAYS[way](station))]:
            east, north = zip(*spots, strict=True)
            series.append(Series(name, east, north, "points", colour, symbol="circle-open" if is_ok else "x"))
    for state, (colour, symbol) in reversed(_LOOKS.items()):
        if names := [item.site.id for item in summaries if item.state == state and item.site.id in places]:
            x, y = np.array([places[name] for name in names]).T
            is_labelled = len(places) <= _MOST_LABELS or (state in ("alarm", "warning") and len(names) <= _MOST_LABELS)
            labels = names if is_labelled else ()
            series.append(Series(state.capitalize(), x, y, "points", colour, symbol=symbol, labels=labels, names=names))
    missing = [site.id for site in settings.site if site.id not in places]
    notes = [f"Not on the plan, for want of {way}: {', '.join(missing)}."] if missing else []
    if is_map:
        panel = Panel("Plan", "East (m)", "North (m)", series, backdrop=backdrop, is_map=True)
    elif given:
        panel = Panel("Along the bank", "Chainage (m)", "", series, unscaled="y")
    else:
        panel = Panel("Sites in order, not to scale", "", "", series, unscaled="xy")
    return Section("", [panel], notes, warnings)


def _projection(degrees: Sequence[_Point]) -> _Projection:
    """Equirectangular, in metres from the first site. Over 100 km it is true to about 1%, which a plan can bear."""
    if not degrees:
        return lambda point: (float(point[0]), float(point[1]))
    (longitude, latitude), degree_m = degrees[0], math.radians(_EARTH_RADIUS_M)
    east_m = degree_m * math.cos(math.radians(latitude))

    def in_metres(point: Sequence[float]) -> _Point:
        if abs(point[0]) > 360 or abs(point[1]) > 90:
            raise InputError("is not placed by longitude and then latitude, as the sites are")
        return east_m * ((point[0] - longitude + 180) % 360 - 180), degree_m * (point[1] - latitude)

    return in_metres


def _background(
    project: Project, in_metres: _Projection, *, is_map: bool
) -> tuple[list[Series], Backdrop | None, list[str]]:
    """A file at fault costs only its own part of the plan."""
    plan, outlines, backdrop, faults = project.settings.plan, [], None, []
    if plan.file_names and not is_map:
        return [], None, ["The plan's background needs sites with a latitude and longitude, or a position_m."]
    if plan.geojson:
        try:
            lines = _lines(json.loads((project.folder / plan.geojson).read_bytes()))
            points = [point for line in lines for point in (*map(in_metres, line), (math.nan, math.nan))]
            outlines = [Series("", [x for x, _ in points], [y for _, y in points], colour=GREY)] if points else []
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            faults.append(f"[plan] geojson: {plan.geojson} {_why(error, 'GeoJSON')}.")
    if plan.image and plan.image_corners:
        try:
            path = project.folder / plan.image
            (west, south), (east, north) = map(in_metres, plan.image_corners)
            backdrop = Backdrop(_jpeg(path, path.stat().st_mtime_ns), (west, east, south, north))
        except (OSError, ValueError, Image.DecompressionBombError) as error:
            faults.append(f"[plan] image: {plan.image} {_why(error, 'a picture')}.")
    return outlines, backdrop, faults


def _why(error: Exception, wanted: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    return "is not in the project's folder" if isinstance(error, FileNotFoundError) else f"cannot be read as {wanted}"


def _lines(item: Any) -> Iterator[Sequence[Sequence[float]]]:
    """Each line and ring in any GeoJSON object. A point is a line of one."""
    if isinstance(item, dict):
        key = next(key for key in ("features", "geometries", "geometry", "coordinates", "") if key in item or not key)
        yield from _lines(item[key])
    elif item and isinstance(item[0], int | float):
        yield [item]
    elif item and isinstance(item[0], list) and item[0] and isinstance(item[0][0], int | float):
        yield item
    else:
        for part in item or ():
            yield from _lines(part)


@functools.lru_cache(maxsize=2)
def _jpeg(path: Path, _modified_ns: int) -> bytes:
    with Image.open(path) as picture:
        picture.thumbnail((_LONGEST_SIDE_PX, _LONGEST_SIDE_PX))
        paper = Image.new("RGBA", picture.size, "white")
        paper.alpha_composite(picture.convert("RGBA"))
    paper.convert("RGB").save(output := io.BytesIO(), "JPEG", quality=75)
    return output.getvalue()
