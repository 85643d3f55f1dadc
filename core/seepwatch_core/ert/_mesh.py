"""The cells of a section, and the mesh that carries them out to a distant boundary."""

from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.ert._survey import REMOTE, Integers

# The top row is a quarter of a spacing thick, and rows thicken downward about as fast as resolution is lost.
TOP_ROW_SPACINGS = 0.25
ROW_GROWTH = 1.18
# Twice the median depth of investigation, which is about a sixth of a spread (Edwards 1977).
DEPTH_PER_SPREAD = 0.35
# Quadratic elements stay accurate at this growth. The boundary is where the smallest wavenumber has died away.
PADDING_GROWTH = 3.2
BOUNDARY_LINE_LENGTHS = 20
# Longer lines get one column of cells for each spacing instead of two, which keeps their normal equations small.
MOST_ELECTRODES_AT_HALF_SPACING = 100


@dataclass(frozen=True, eq=False)
class Grid:
    """Columns along the line by rows below its surface. Values on it have the shape (columns, rows).

    `surface_m` is the ground's elevation at each of `x_edges_m`. The outermost cells stand for all the ground beyond.
    """

    x_edges_m: Floats
    depth_edges_m: Floats
    surface_m: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x_edges_m) - 1, len(self.depth_edges_m) - 1

    @property
    def x_m(self) -> Floats:
        """The middle of each column."""
        return (self.x_edges_m[1:] + self.x_edges_m[:-1]) / 2

    @property
    def depth_m(self) -> Floats:
        """The middle of each row."""
        return (self.depth_edges_m[1:] + self.depth_edges_m[:-1]) / 2


@dataclass(frozen=True, eq=False)
class Mesh:
    """Parallelograms with upright sides. `cell` is each one's place in the flattened grid."""

    grid: Grid
    width_m: Floats
    slope: Floats
    thickness_m: Floats
    cell: Integers
    electrode_edge: Integers


def mesh_under(x_m: Floats, z_m: Floats, abmn: Integers, row_edges_m: Floats | None = None) -> Mesh:
    """The mesh for these readings. The surface runs straight between electrodes, and level beyond the ends."""
    gaps_m, length_m = np.diff(x_m), x_m[-1] - x_m[0]
    spacing_m = float(np.median(gaps_m))
    beside_m = np.minimum(np.r_[gaps_m[0], gaps_m], np.r_[gaps_m, gaps_m[-1]])
    pieces = [x_m[i] + _divided(gap, beside_m[i] / 2, beside_m[i + 1] / 2) for i, gap in enumerate(gaps_m)]
    ends = np.array([0.5, 1.25])
    x_edges = np.concatenate([x_m[0] - beside_m[0] * ends[::-1], *pieces, x_m[-1:], x_m[-1] + beside_m[-1] * ends])

    places_m = np.where(abmn == REMOTE, np.nan, x_m[abmn])
    spread_m = np.nanmax(places_m, axis=1) - np.nanmin(places_m, axis=1)
    # With a remote electrode, a spread sees about twice as deep.
    deepest_m = DEPTH_PER_SPREAD * np.max(spread_m * (1 + (abmn == REMOTE).any(axis=1)))
    top_m = TOP_ROW_SPACINGS * min(spacing_m, max(gaps_m.min(), spacing_m / 4))
    if row_edges_m is None:
        depth_edges = np.r_[0, _growing(top_m, ROW_GROWTH, max(deepest_m, 2 * spacing_m))]
    else:
        parts = np.ceil(np.diff(row_edges_m) / (1.4 * top_m + row_edges_m[:-1] / 2)).astype(int)
        depth_edges = np.interp(np.arange(parts.sum() + 1), np.r_[0, parts.cumsum()], row_edges_m)

    boundary_m = BOUNDARY_LINE_LENGTHS * length_m
    left, right = (_growing(1.5 * beside_m[end], PADDING_GROWTH, boundary_m) for end in (0, -1))
    below = _growing(1.6 * (depth_edges[-1] - depth_edges[-2]), PADDING_GROWTH, boundary_m)
    all_x = np.r_[x_edges[0] - left[::-1], x_edges, x_edges[-1] + right]
    all_depth = np.r_[depth_edges, depth_edges[-1] + below]

    if row_edges_m is not None:
        x_edges, depth_edges = x_m, row_edges_m
    elif len(x_m) > MOST_ELECTRODES_AT_HALF_SPACING:
        x_edges = np.r_[x_edges[0], x_m, x_edges[-1]]
    grid = Grid(x_edges, depth_edges, np.interp(x_edges, x_m, z_m))
    column = np.searchsorted(x_edges[1:-1], (all_x[1:] + all_x[:-1]) / 2)
    row = np.searchsorted(depth_edges[1:-1], (all_depth[1:] + all_depth[:-1]) / 2)
    width_m = np.diff(all_x)
    slope = np.diff(np.interp(all_x, x_m, z_m)) / width_m
    cell = column[:, None] * grid.shape[1] + row
    return Mesh(grid, width_m, slope, np.diff(all_depth), cell, np.searchsorted(all_x, x_m))


def _growing(first_m: float, growth: float, reach_m: float) -> Floats:
    """The far ends of steps that grow until they pass `reach_m`."""
    count = int(np.ceil(np.log1p(reach_m * (growth - 1) / first_m) / np.log(growth)))
    return np.cumsum(first_m * growth ** np.arange(count))


def _divided(gap_m: float, left_m: float, right_m: float) -> Floats:
    """Where the elements of a gap begin. They start at about the size that suits each end, and grow inward."""
    from_left, from_right = [left_m], [right_m]
    while sum(from_left) + sum(from_right) < 0.85 * gap_m:
        smaller = from_left if from_left[-1] <= from_right[-1] else from_right
        smaller.append(1.4 * smaller[-1])
    sizes = np.array(from_left + from_right[::-1])
    return np.asarray(np.r_[0, np.cumsum(sizes[:-1])] * gap_m / sizes.sum())
