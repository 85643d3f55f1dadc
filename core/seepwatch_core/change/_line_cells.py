"""The ground under an electrode line as cells: a column between each two electrodes, in rows by depth."""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._cells import (
    BROAD,
    DETAILED,
    NEGLIGIBLE_VARIANCE,
    SOAK_M,
    WEATHERED_M,
    Cells,
    Indices,
    Span,
    smooth_shapes,
)

WATCHED_ROWS = 8
COVER_EDGES = (0, 0.15, 0.35, 0.65)  # as shares of the top of the watched depths
DEEP_EDGES = (1.25, 1.7, 2.5)  # as multiples of their bottom
# Zones, as (size, step to the next): in rows, and along the line in steps about as long as a row is thick.
ZONE_ROWS = ((2, 1), (4, 2))
ZONE_STEPS = ((2, 1), (4, 2), (7, 3), (14, 7))
STATED_ROWS, STATED_STEPS = 2, 4
ROOTS_M = 3.0  # how far along the bank a tree or a puddle reaches
BEYOND = 5.0  # how much more the ground past the line's ends may change than that below, since it may hold anything
BROAD_SHARE = 0.3  # of the line's length, over which layers change alike
# A shape is kept if a size of 1 moves the readings by this much in all. Less would drown in any meter's noise.
FAINTEST_SHAPE = 0.15


def row_edges_m(watch_m: Span) -> Floats:
    top_m, bottom_m = watch_m
    cover = top_m * np.array(COVER_EDGES if top_m > 0 else ())
    return np.concatenate([cover, np.linspace(top_m, bottom_m, WATCHED_ROWS + 1), bottom_m * np.array(DEEP_EDGES)])


def line_cells(x_m: Floats, watch_m: Span, sensitivity: Floats) -> Cells:
    """Of the many shapes that ground can take, those are kept that these readings can tell apart."""
    edges_m, watched_m = row_edges_m(watch_m), np.linspace(*watch_m, WATCHED_ROWS + 1)
    along_m, depth_m = (x_m[1:] + x_m[:-1]) / 2, (edges_m[1:] + edges_m[:-1]) / 2
    spacing_m, row_m = float(np.median(np.diff(x_m))), watched_m[1] - watched_m[0]
    step = max(round(row_m / spacing_m), 1)

    inner_m = x_m[1:-1]  # the end columns stand for all the ground beyond the line, so no leak is placed in them
    stretches = [pair for size, apart in ZONE_STEPS for pair in _spans(inner_m, size * step, apart * step)]
    depths = [pair for size, apart in ZONE_ROWS for pair in _spans(watched_m, size, apart)]
    whole = inner_m[0], inner_m[-1]
    below = [(*stretch, watch_m[1], edges_m[-1]) for stretch in (*_spans(inner_m, 7 * step, 3 * step), whole)]
    inside = [(*stretch, *depth) for stretch in dict.fromkeys([*stretches, whole]) for depth in depths]
    places_m = np.array([*below, *inside, (*whole, *watch_m)])
    in_column = (along_m > places_m[:, :1]) & (along_m < places_m[:, 1:2])
    in_row = (depth_m > places_m[:, 2:3]) & (depth_m < places_m[:, 3:])
    zones = (in_column[:, :, None] & in_row[:, None]).reshape(len(places_m), -1).astype(np.float64)

    cell_m = np.stack(np.meshgrid(along_m, depth_m, indexing="ij"), axis=-1).reshape(-1, 2)
    is_stated = (in_column.sum(axis=1) == min(STATED_STEPS * step, len(inner_m) - 1)) & (
        in_row.sum(axis=1) == STATED_ROWS
    )
    stated = np.flatnonzero(is_stated & (places_m[:, 2] < watch_m[1]))
    middles_m = places_m[stated].reshape(-1, 2, 2).mean(axis=2)
    nearest = stated[np.abs(middles_m - cell_m[:, None]).sum(axis=2).argmin(axis=1)]

    log_depth = np.log(depth_m + row_m / 2)
    layers, lengthwise = smooth_shapes(log_depth, BROAD), smooth_shapes(along_m, BROAD_SHARE * np.ptp(x_m))
    soaked = np.exp(-depth_m[:, None] / np.array(SOAK_M)) / np.sqrt(len(SOAK_M))
    weathered = layers / (1 + (depth_m[:, None] / max(watch_m[0], WEATHERED_M)) ** 6)  # roots have no sharp floor
    roots = smooth_shapes(along_m, max(ROOTS_M, spacing_m))
    cover = [(np.eye(len(along_m)) / 2, soaked), (roots, np.hstack([soaked, weathered]) / 2), (lengthwise, soaked)]
    ends = np.eye(len(along_m))[:, [0, -1]]
    deep = (depth_m > watch_m[1])[:, None] * layers
    detail = smooth_shapes(along_m, 1.5 * step * spacing_m), smooth_shapes(log_depth, 1.5 * DETAILED)
    return Cells(
        depth_m=cell_m[:, 1],
        zones=zones,
        zone_depth_m=places_m[:, 2:],
        stated_zone=np.where(zones[-1] > 0, nearest, -1),
        stated_thickness_m=STATED_ROWS * row_m,
        cover=_seen(sensitivity, *cover),
        layers=_seen(sensitivity, (lengthwise, layers)),
        below=_seen(sensitivity, (smooth_shapes(along_m, watch_m[1]), deep), (BEYOND * ends, layers)),
        detail=_seen(sensitivity, detail),
        along_m=cell_m[:, 0],
        zone_along_m=places_m[:, :2],
        places=len(along_m) / 2,
    )


def boxes_about(x_m: Floats, along_m: Floats, watch_m: Span) -> tuple[Indices, Indices]:
    """Pairs of electrodes near the ends of a stretch, and all pairs of the watched rows' edges."""
    first, last = np.searchsorted(x_m, along_m)
    stride = 1 + (last - first) // 12
    starts, stops = (np.unique(np.clip(end + stride * np.arange(-3, 4), 1, len(x_m) - 2)) for end in (first, last))
    columns = np.array([(start, stop) for start in starts for stop in stops if start < stop])
    top = len(COVER_EDGES) * (watch_m[0] > 0)
    return columns, top + np.transpose(np.triu_indices(WATCHED_ROWS + 1, STATED_ROWS))


def _spans(edges_m: Floats, size: int, apart: int) -> list[Span]:
    """Spans of `size` cells, `apart` cells apart, from one end to the other."""
    size = min(size, last := len(edges_m) - 1)
    return [(edges_m[start], edges_m[start + size]) for start in sorted({*range(0, last - size, apart), last - size})]


def _seen(sensitivity: Floats, *parts: tuple[Floats, Floats]) -> Floats:
    """The products of shapes along the line and in depth, turned into the few that move the readings most."""
    shapes = np.hstack([np.kron(along, _fewest(down)) for along, down in parts])
    response = (sensitivity.astype(np.float32) @ shapes.astype(np.float32)).astype(np.float64)
    squares, turns = np.linalg.eigh(response.T @ response)
    return np.asarray(shapes @ turns[:, squares >= min(FAINTEST_SHAPE**2, squares[-1])])


def _fewest(shapes: Floats) -> Floats:
    """Fewer shapes with all but the same covariance."""
    turned, sizes, _ = np.linalg.svd(shapes, full_matrices=False)
    return np.asarray((turned * sizes)[:, sizes**2 >= NEGLIGIBLE_VARIANCE * sizes[0] ** 2])
