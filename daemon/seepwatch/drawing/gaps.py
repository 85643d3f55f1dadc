"""Nothing is drawn across a gap in time, or after the last data. Both renderers draw through this."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from seepwatch.drawing.panel import Image, Series, Values

_GAP_STEPS = 3.5  # two missed readings are bridged, and three are not
_NEIGHBOURS = 5
_LONE_COLUMN = np.timedelta64(12, "h")


def is_time(values: Values) -> bool:
    return len(values) > 0 and isinstance(values[0], datetime | np.datetime64)


def _gaps(times: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """The points that a gap follows, and the usual step beside each.

    A gap is long against the steps on both sides of it, so a change from monthly readings to hourly ones is none.
    """
    steps = np.diff(times).astype(float)
    (places,) = np.nonzero(steps > 0)
    if len(places) < 3:
        return places[:0], steps[:0].astype("m8[us]")
    padded = np.pad(steps[places], _NEIGHBOURS, constant_values=np.median(steps[places]))
    medians = np.median(sliding_window_view(padded, _NEIGHBOURS), axis=1)
    usual = np.maximum(medians[: len(places)], medians[_NEIGHBOURS + 1 :])
    is_gap = steps[places] > _GAP_STEPS * usual
    return places[is_gap], usual[is_gap].astype("m8[us]")


def broken_at_gaps(series: Series) -> Series:
    """With a point of no value in each gap. Bars come down to zero on either side of it."""
    if series.style == "points" or not is_time(series.x):
        return series
    times = np.array(series.x, "M8[us]")
    before, usual = _gaps(times)
    if not len(before):
        return series
    added = np.column_stack([times[before] + usual, times[before] + usual, times[before + 1] - usual]).ravel()
    filling = np.tile([0, np.nan, 0] if series.style == "bars" else [np.nan] * 3, len(before))

    def filled(values: Values) -> NDArray[Any]:
        return np.insert(np.asarray(values, float), np.repeat(before + 1, 3), filling)

    band = (filled(series.band[0]), filled(series.band[1])) if series.band else None
    return replace(series, x=np.insert(times, np.repeat(before + 1, 3), added).tolist(), y=filled(series.y), band=band)


def lone_points(series: Series) -> NDArray[np.bool_]:
    """Those that no line reaches, and that would vanish without a marker."""
    known = np.pad(np.isfinite(np.asarray(series.y, float)), 1)
    return np.asarray(known[1:-1] & ~known[:-2] & ~known[2:])


def with_time_edges(image: Image) -> Image:
    """For an image in time, `x` becomes the columns' edges. A gap is an empty column, and the last ends at its time."""
    if not is_time(image.x):
        return image
    times = np.array(image.x, "M8[us]")
    middles = times[:-1] + np.diff(times) / 2
    first = times[0] - (np.median(np.diff(times)) / 2 if len(middles) else _LONE_COLUMN)
    before, usual = _gaps(times)
    middles[before] = times[before + 1] - usual / 2
    edges = np.insert(np.array([first, *middles, times[-1]]), before + 1, times[before] + usual / 2)

    def filled(values: NDArray[Any]) -> NDArray[Any]:
        return np.insert(np.asarray(values, float), before + 1, np.nan, axis=1)

    return replace(image, x=edges.tolist(), z=filled(image.z), fade=None if image.fade is None else filled(image.fade))
