"""A station's change against time and depth, and the smallest change that it could detect."""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._episodes import percent
from seepwatch_core.change._errors import Screening, ground_shapes
from seepwatch_core.change._results import Trend
from seepwatch_core.change._station import Station

Point = tuple[float, Floats, Floats]
"""A time, the four values for all the watched ground, and three for each cell."""


def point(station: Station, screening: Screening | None) -> Point:
    """The latest survey's. The pictures are the screening's smooth fit, so they show all that the ground did."""
    survey, method = station.latest, station.method
    assert survey is not None
    cells = method.cells()
    if survey.found is None or screening is None:
        return survey.time_days, np.full(4, np.nan), np.full((3, len(cells.depth_m)), np.nan)
    found, watched = survey.found, len(cells.zones) - 1
    weather_size = (
        found.precision.times(survey.weather) @ method.shapes().candidates[:, watched] / found.information[watched]
    )
    size, (error, mean_error) = found.sizes[0, watched], found.size_errors[:, watched]
    series = np.array(
        [size + weather_size, size, error, method.property.limit_sigmas * mean_error if survey.is_judged else np.nan]
    )

    shapes, precision = ground_shapes(cells, method.property.scale), screening.precision
    error_seen = survey.error if survey.inspection.mended is None else survey.inspection.mended
    corrected, measured = (
        shapes @ (precision.times(change) @ screening.shapes) for change in (error_seen, error_seen + survey.weather)
    )
    assert precision.doubt is not None
    spread = shapes @ precision.doubt[: shapes.shape[1]]
    variance = np.einsum("cs,cs->c", spread, spread)
    return survey.time_days, series, np.array([corrected, np.sqrt(variance), measured])


def trend(name: str, station: Station, points: list[Point]) -> Trend:
    cells, found = station.method.cells(), station.latest.found if station.latest else None
    measured, corrected, error, limit = np.reshape([series for _, series, _ in points], (-1, 4)).T
    pictures = np.reshape([pictures for _, _, pictures in points], (-1, 3, len(cells.depth_m)))
    is_watching = found is not None and station.latest is not None and station.latest.is_judged
    detectable = station.detectable(found) if found and is_watching else np.full(len(cells.depth_m), np.inf)
    return Trend(
        name=name,
        method=station.method.name,
        time_days=np.array([time_days for time_days, _, _ in points]),
        measured_percent=percent(measured),
        corrected_percent=percent(corrected),
        error_percent=100 * error,
        limit_percent=100 * limit,
        change_percent=percent(pictures[:, 0]),
        change_error_percent=100 * pictures[:, 1],
        detectable_percent=np.where(np.isfinite(detectable), -percent(-detectable), np.inf),
        detectable_thickness_m=cells.stated_thickness_m,
        measured_change_percent=percent(pictures[:, 2]),
        cell_depth_m=None if cells.along_m is None else cells.depth_m,
        cell_along_m=cells.along_m,
        electrodes=station.latest.inspection.health if station.latest else None,
    )
