"""Vertical electrical soundings, from crews' sheets and from multi-electrode instruments."""

import re
from collections import Counter
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from seepwatch.columns import Columns
from seepwatch.errors import InputError
from seepwatch.formats.resistivity.electrode_lines import LINE_ROLES, instrument_table, read_line
from seepwatch.formats.resistivity.headings import role_of
from seepwatch.formats.resistivity.line_tables import as_stated
from seepwatch.formats.resistivity.readings import SoundingRecord
from seepwatch.formats.resistivity.sheets import MAX_SOUNDINGS, SPACING_ROLES, TooFewReadings, read_sheet
from seepwatch.formats.tables.statements import check_plain_columns
from seepwatch.formats.tables.table import no_headings, read_tables

__all__ = ["SoundingRecord", "read_soundings"]


def read_soundings(
    data: bytes,
    name: str,
    *,
    midpoint_m: float | None = None,
    electrode_spacing_m: float | None = None,
    zone: tzinfo = UTC,
    columns: Columns | None = None,
) -> list[SoundingRecord]:
    """Every sounding in a file, in order and with distinct names.

    From a line of electrodes, take the readings centred on `midpoint_m` (by default, the middle of the line).
    `electrode_spacing_m` places numbered electrodes, with the first at 0 m.
    """
    if electrode_spacing_m is not None and not 0 < electrode_spacing_m < np.inf:
        raise InputError(f"{name}: the electrode spacing must be above zero, not {electrode_spacing_m:g}")
    stem = re.sub(r"\.\w{1,5}$", "", re.split(r"[/\\]", name)[-1])
    instrument, positions_m = instrument_table(data, name)
    tables = [instrument] if instrument else read_tables(data, name, columns)
    check_plain_columns(tables[0])
    records: list[SoundingRecord] = []
    unread: list[TooFewReadings] = []
    with np.errstate(all="ignore"):
        for table in tables:
            is_named = table.sheet and not re.fullmatch(r"(?i)(sheet|hoja|feuil|feuille|lembar) ?1?", table.sheet)
            label = table.sheet if table.sheet and (is_named or len(tables) > 1) else stem
            blocks = table.blocks(_is_heading_row)
            lines = [block for block in blocks if _is_line({role_of(heading.words) for heading in block.headings})]
            for block in lines:
                stated, (*notes, account) = (block, [""]) if instrument else as_stated(table, block)
                found = read_line(table, stated, label, positions_m, midpoint_m, electrode_spacing_m, zone)
                records += [replace(one, notes=(*one.notes, *notes), account=account) for one in found]
            for result in read_sheet(table, [block for block in blocks if block not in lines], label, zone):
                if isinstance(result, TooFewReadings):
                    unread.append(result)
                else:
                    records.append(result)
                if len(records) + len(unread) > MAX_SOUNDINGS:
                    raise table.error(f"holds more than the limit of {MAX_SOUNDINGS:,} soundings; split the file")
    if not records:
        wanted = "AB/2, MN/2 and resistivity (or V and I), or A, B, M and N"
        raise unread[0] if unread else no_headings(tables, wanted, "AB/2,MN/2,rho")
    records[0] = replace(records[0], notes=(*records[0].notes, *(f"Left out: {error}." for error in unread[:8])))
    return _named_apart(records)


def _is_line(roles: set[str | None]) -> bool:
    return roles >= set(LINE_ROLES[1:]) and bool(roles & {"A", "a"}) and not roles & {"ab2", "ab"}


def _is_heading_row(row: list[str]) -> bool:
    roles = set(map(role_of, row))
    return len(row) > 1 and (bool(roles & set(SPACING_ROLES)) or _is_line(roles))


def _named_apart(records: list[SoundingRecord]) -> list[SoundingRecord]:
    totals, seen = Counter(record.name for record in records), Counter[str]()
    named = []
    for record in records:
        seen[record.name] += 1
        named.append(
            replace(record, name=f"{record.name} ({seen[record.name]})") if totals[record.name] > 1 else record
        )
    return named
