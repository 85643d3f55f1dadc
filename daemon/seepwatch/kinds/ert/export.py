"""A section as a file for other programs."""

from collections.abc import Iterator

import numpy as np

from seepwatch.arrays import Floats
from seepwatch_core.ert import Section


def cells(section: Section) -> dict[str, np.ndarray]:
    """A value for each cell, down each column in turn."""
    grid = section.grid
    x_m, depth_m = np.meshgrid(grid.x_m, grid.depth_m, indexing="ij")
    elevation_m = np.interp(x_m, grid.x_edges_m, grid.surface_m) - depth_m
    found = {"x_m": x_m, "depth_m": depth_m, "elevation_m": elevation_m, **_values(section)}
    return {name: values.ravel() for name, values in found.items()}


def _values(section: Section) -> dict[str, np.ndarray]:
    change = {} if section.change_percent is None else {"change_percent": section.change_percent}
    return {"resistivity_ohm_m": section.resistivity_ohm_m, **change, "resolved": section.resolved}


def csv(section: Section) -> bytes:
    columns = cells(section)
    return "\n".join([",".join(columns), *_rows(np.column_stack(list(columns.values())), ","), ""]).encode()


def vtk(section: Section) -> bytes:
    """A legacy structured grid, as ParaView reads it: x along the line, y zero and z the elevation."""
    grid = section.grid
    columns, rows = grid.shape
    x_m = np.tile(grid.x_edges_m, rows + 1)
    points = np.c_[x_m, 0 * x_m, (grid.surface_m - grid.depth_edges_m[:, None]).ravel()]
    lines = ["# vtk DataFile Version 3.0", "Seepwatch resistivity section", "ASCII", "DATASET STRUCTURED_GRID"]
    lines += [f"DIMENSIONS {columns + 1} {rows + 1} 1", f"POINTS {len(points)} double", *_rows(points, " ")]
    lines.append(f"CELL_DATA {columns * rows}")
    for name, values in _values(section).items():
        lines += [f"SCALARS {name} double 1", "LOOKUP_TABLE default", *_rows(values.T.astype(float), " ")]
    return "\n".join([*lines, ""]).encode()


def _rows(values: Floats, separator: str) -> Iterator[str]:
    return (separator.join(f"{value:.7g}" for value in row) for row in values.tolist())


WRITERS = {".csv": csv, ".vtk": vtk}
