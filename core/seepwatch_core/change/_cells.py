"""The ground as cells: the zones where a leak is looked for, and the shapes that harmless change takes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats

Indices = NDArray[np.intp]
Span = tuple[float, float]

WATCHED_CELLS = 16
ZONE_CELLS = (3, 4, 6, 8, 12, 16)  # no surface method resolves a thinner zone
STATED_ZONE_CELLS = 4  # the zone for which the detection limit is stated
COVER_EDGES = (0, 0.1, 0.25, 0.45, 0.7)  # as shares of the top of the watched depths
DEEP_EDGES = (1.08, 1.2, 1.4, 1.7, 2.2, 3.0)  # as multiples of their bottom
SOAK_M = (0.3, 0.65, 1.1)  # how far wetting and drying reach, from a shower to a dry month
WEATHERED_M = 2.0  # how far roots and a long drought reach
BROAD, DETAILED = 0.6, 0.25  # correlation lengths in ln(depth), since resolution fades with depth
NEGLIGIBLE_VARIANCE = 1e-3  # of a shape, against the largest


@dataclass(frozen=True, eq=False)
class Box:
    """A place under a line. `inside` is 1 for each of its cells."""

    depth_m: Span
    along_m: Span
    inside: Floats


@dataclass(frozen=True, eq=False)
class Cells:
    """A method's picture of the ground. Each set of shapes is cell x shape, and moves a cell by about 1.

    `zones` is zone x cell, 1 inside. The last zone is all the watched ground; one that lies below it is never seepage.
    `stated_zone` is, per cell, the zone whose detection limit is stated there, or -1. Flat layers have no `along_m`.
    """

    depth_m: Floats
    zones: Floats
    zone_depth_m: Floats
    stated_zone: Indices
    stated_thickness_m: float
    cover: Floats
    layers: Floats
    below: Floats
    detail: Floats
    along_m: Floats | None = None
    zone_along_m: Floats | None = None
    places: float = 1.0  # how many stretches of the bank are seen apart

    def place(self, zone: int) -> tuple[Span, Span | None]:
        """A zone's depths, and its stretch of the bank."""
        top_m, bottom_m = self.zone_depth_m[zone].tolist()
        if self.zone_along_m is None:
            return (top_m, bottom_m), None
        from_m, to_m = self.zone_along_m[zone].tolist()
        return (top_m, bottom_m), (from_m, to_m)

    @property
    def is_watched(self) -> NDArray[np.bool_]:
        return np.asarray(self.zone_depth_m[:, 0] < self.zone_depth_m[-1, 1])

    def beside(self, zone: int) -> NDArray[np.bool_]:
        """The zones that share a stretch of the bank with one."""
        if self.zone_along_m is None:
            return np.ones(len(self.zones), dtype=np.bool_)
        from_m, to_m = self.zone_along_m.T
        return np.asarray((from_m < to_m[zone]) & (to_m > from_m[zone]))

    def middle_zone(self, zones: Indices, odds: Floats) -> int:
        """Of some zones, the one nearest to the mean place of all, weighted by their odds."""
        edges_m = self.zone_depth_m if self.zone_along_m is None else np.hstack([self.zone_depth_m, self.zone_along_m])
        apart_m = np.abs(edges_m - np.average(edges_m, axis=0, weights=odds)).sum(axis=1)
        return int(zones[np.argmin(apart_m[zones])])

    def nearest_zone(self, depth_m: Span, along_m: Span | None) -> int:
        apart_m = np.abs(self.zone_depth_m - depth_m).sum(axis=1)
        if along_m is not None and self.zone_along_m is not None:
            apart_m += np.abs(self.zone_along_m - along_m).sum(axis=1)
        return int(np.argmin(apart_m))


def layer_edges_m(watch_m: Span) -> Floats:
    """From the surface down. The last layer stands for everything below."""
    top_m, bottom_m = watch_m
    cover = top_m * np.array(COVER_EDGES if top_m > 0 else ())
    return np.concatenate([cover, np.linspace(top_m, bottom_m, WATCHED_CELLS + 1), bottom_m * np.array(DEEP_EDGES)])


@cache
def flat_layers(watch_m: Span) -> Cells:
    edges_m, watched_m = layer_edges_m(watch_m), np.linspace(*watch_m, WATCHED_CELLS + 1)
    depth_m = (edges_m[1:] + edges_m[:-1]) / 2
    inside = [pair for n in ZONE_CELLS for pair in zip(watched_m[:-n], watched_m[n:], strict=True)]
    spans_m = np.array([(watch_m[1], edges_m[-1]), *inside])
    zones = ((depth_m > spans_m[:, :1]) & (depth_m < spans_m[:, 1:])).astype(np.float64)
    stated = np.flatnonzero(zones.sum(axis=1) == STATED_ZONE_CELLS)
    nearest = stated[np.abs(spans_m[stated].mean(axis=1) - depth_m[:, None]).argmin(axis=1)]

    log_depth = np.log(depth_m + watched_m[1] - watched_m[0])
    broad = smooth_shapes(log_depth, BROAD)
    weathered = (depth_m < max(watch_m[0], WEATHERED_M))[:, None] * broad
    soaked = np.exp(-depth_m[:, None] / np.array(SOAK_M)) / np.sqrt(len(SOAK_M))
    return Cells(
        depth_m=depth_m,
        zones=zones,
        zone_depth_m=spans_m,
        stated_zone=np.where(zones[-1] > 0, nearest, -1),
        stated_thickness_m=(watch_m[1] - watch_m[0]) * STATED_ZONE_CELLS / WATCHED_CELLS,
        cover=np.hstack([soaked, weathered / 2]),
        layers=broad,
        below=(depth_m > watch_m[1])[:, None] * broad,
        detail=smooth_shapes(log_depth, DETAILED),
    )


def smooth_shapes(position: Floats, length: float) -> Floats:
    """A square root of the Gaussian correlation between positions, as position x shape."""
    variance, shapes = np.linalg.eigh(np.exp(-0.5 * ((position[:, None] - position) / length) ** 2))
    keep = variance > NEGLIGIBLE_VARIANCE * variance[-1]
    return np.asarray(shapes[:, keep] * np.sqrt(variance[keep]))


def overlap(one_m: Span | None, other_m: Span | None) -> bool:
    """Whether two stretches of the bank meet. Flat layers have none, and meet all."""
    return one_m is None or other_m is None or (one_m[0] <= other_m[1] and other_m[0] <= one_m[1])
