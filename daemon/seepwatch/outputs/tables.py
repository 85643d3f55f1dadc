"""CSV that a spreadsheet opens safely."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

from seepwatch import files
from seepwatch.drawing.panel import Panel
from seepwatch.kinds.registry import KINDS
from seepwatch.outputs import geojson
from seepwatch.project import Project
from seepwatch.settings import Site
from seepwatch.store import alerts, exports, inspections
from seepwatch.store.database import Connection

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" \n").startswith(_FORMULA_STARTS) else value  # text stays text
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    value = value.item() if hasattr(value, "item") else value
    return "" if isinstance(value, float) and math.isnan(value) else value


def _write(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    csv.writer(file).writerows(map(_cell, row) for row in rows)


def panels_csv(panels: Sequence[Panel]) -> bytes:
    """A row for each plotted point. The byte-order mark tells Excel that it is UTF-8."""
    _write(output := io.StringIO(), _points(panels))
    return output.getvalue().encode("utf-8-sig")


def _points(panels: Sequence[Panel]) -> Iterator[Sequence[Any]]:
    yield "plot", "series", "x_axis", "x", "y_axis", "y", "low", "high", "value"
    for panel in panels:
        for series in panel.series:
            low, high = series.band or ([""] * len(series.x),) * 2
            for x, y, *band in zip(series.x, series.y, low, high, strict=True):
                yield panel.title, series.name, panel.x_label, x, panel.y_label, y, *band, ""
        if image := panel.image:
            for y, row in zip(image.y, image.z, strict=True):
                for x, value in zip(image.x, row, strict=True):
                    yield panel.title, image.name, panel.x_label, x, panel.y_label, y, "", "", value


def export(project: Project, folder: Path, sites: Sequence[Site], start: datetime, end: datetime) -> list[Path]:
    """One file for each kind of result, from one consistent view of the database."""
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    with project.database.read() as db:
        for name, rows in exports.tables(db, project.settings, sites, start, end).items():
            with (path := folder / f"{name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
                _write(file, rows)
            written.append(path)
        for name, content in _other_files(project, db, sites, start, end):
            (path := folder / name).parent.mkdir(exist_ok=True)
            path.write_bytes(content)
            written.append(path)
    return written


def _other_files(
    project: Project, db: Connection, sites: Sequence[Site], start: datetime, end: datetime
) -> Iterator[tuple[str, bytes]]:
    settings, ids = project.settings, {site.id for site in sites}

    def is_chosen(site_id: str | None) -> bool:
        return site_id in ids or site_id is None or len(sites) == len(settings.site)

    yield "sites.geojson", geojson.of_sites(project, db, sites)
    raised = [alert for alert in alerts.during(db, start, end) if is_chosen(alert.site)]
    yield "alerts.geojson", geojson.of_alerts(settings, raised)
    rows: list[Sequence[Any]] = [("id", "site", "alert_id", "time", "who", "findings", "photographs", "recorded_at")]
    for row in reversed(inspections.listed(db)):
        if is_chosen(row.site) and start <= row.time <= end:
            kept = {
                f"photographs/{row.id}-{number}{one['suffix']}": files.path_of(project.surveys, one["sha256"])
                for number, one in enumerate(row.photographs, 1)
            }
            yield from ((name, path.read_bytes()) for name, path in kept.items() if path.exists())
            names = " ".join(name if path.exists() else f"{name}(lost)" for name, path in kept.items())
            rows.append((row.id, row.site, row.alert_id, row.time, row.who, row.findings, names, row.recorded_at))
    _write(table := io.StringIO(), rows)
    yield "inspections.csv", table.getvalue().encode("utf-8-sig")
    for station in (station for site in sites for station in settings.stations_at(site.id)):
        yield from KINDS[station.kind].export_files(db, station, start, end)
