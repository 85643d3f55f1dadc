"""The search ranges of an inversion: `thickness_min_m,thickness_max_m,min,max`, a row a layer."""

import re

import numpy as np
from numpy.typing import NDArray

from seepwatch.formats.tables.table import LENGTH_UNITS_M, Block, Heading, Table, no_headings, read_tables

_HEADINGS = "thickness_min_m, thickness_max_m, min, max"
_THICKNESS = re.compile(r"\b(thickness|thick|h|tebal|ketebalan|espesor|epaisseur)(min|max)?\b")


def read_bounds(data: bytes, name: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The lowest and highest thickness of each layer (n - 1, 2) and value (n, 2). The last row is the half-space."""
    tables = read_tables(data, name)
    for table in tables:
        if blocks := table.blocks(lambda row: len(row) > 1 and any(map(_THICKNESS.search, row))):
            block = blocks[0]
            thickness, value = _range_headings(table, block, True), _range_headings(table, block, False)
            body = {row for part in blocks for row in part.body}
            # A last row of words must be refused: passing over it would make the layer above it the half-space.
            rows = [
                row
                for row in range(min(body, default=len(table.rows)), len(table.rows))
                if any(table.text(row, heading.column) for heading in value + (thickness if row in body else []))
                and table.rows[row] != table.rows[block.row]
                and not table.is_comment(row)
            ]
            if not rows:
                raise table.error("there is no layer under the headings", block.row)
            for heading in value:
                if re.search(r"\b(k ?m/s|km s|f(ee)?t|fps|cm|k ?ohm)", heading.words):
                    raise table.error(f"give {heading.text!r} in ohm m or in m/s", block.row, heading.column)
            metres = [heading.unit(LENGTH_UNITS_M) or 1.0 for heading in thickness]
            return _ranges(table, thickness, rows[:-1], metres), _ranges(table, value, rows, [1.0, 1.0])
    raise no_headings(tables, _HEADINGS)


def _range_headings(table: Table, block: Block, of_thickness: bool) -> list[Heading]:
    headings = [heading for heading in block.headings if bool(_THICKNESS.search(heading.words)) == of_thickness]
    ends = []
    for end in ("min", "max"):
        found = [heading for heading in headings if re.search(rf"{end}(imum)?\b", heading.words)]
        if len(found) != 1:
            wanted = f"thickness_{end}_m" if of_thickness else end
            raise table.error(f"needs one column {wanted}, not {len(found)}; the headings are {_HEADINGS}", block.row)
        ends += found
    return ends


def _ranges(table: Table, headings: list[Heading], rows: list[int], factors: list[float]) -> NDArray[np.float64]:
    ranges = np.array([table.numbers(heading, rows) for heading in headings]).T.reshape(-1, 2) * factors
    for row, ends in zip(rows, ranges, strict=True):
        for heading, end in zip(headings, ends, strict=True):
            if not end > 0:
                raise table.error(f"{table.why_unusable(row, heading)}, not a number above zero", row, heading.column)
        if ends[0] > ends[1]:
            raise table.error(f"{headings[0].text} {ends[0]:g} is above {headings[1].text} {ends[1]:g}", row)
    return np.ascontiguousarray(ranges)
