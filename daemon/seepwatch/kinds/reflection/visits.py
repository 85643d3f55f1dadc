"""Each post-stack file is a survey, and its maps are for an engineer to read."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seepwatch import files
from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.contracts.task import provenance, station_task
from seepwatch.errors import InputError
from seepwatch.formats.segy.stack import Stack, read_stack
from seepwatch.kinds.common import survey
from seepwatch.kinds.reflection import decon, thinbed, views
from seepwatch.project import Project
from seepwatch.settings import ReflectionStation
from seepwatch.store import jobs, results, surveys
from seepwatch.store.database import Connection, Row
from seepwatch.store.json_values import from_json

KIND = "reflection"


def accept(project: Project, station: ReflectionStation, delivery: Delivery) -> Accepted:
    with tempfile.TemporaryDirectory() as folder:  # a stack is read from a file, a chunk at a time
        path = delivery.content
        if isinstance(path, bytes):
            (path := Path(folder, "survey")).write_bytes(delivery.read())
        stack = _read(station, project.settings.zone, path, delivery.name)
    time, source = survey.time_of(project, delivery, stack.time)
    sha256 = files.keep(project.surveys, delivery.content)

    def store(db: Connection) -> None:
        twin, gains_date = survey.earlier_copy(db, station.id, sha256, (time, source))
        if twin and not gains_date:
            return
        if twin:
            survey_id = twin.id
        else:
            survey_id = surveys.add(db, station.id, time, source, None)
            surveys.add_file(db, survey_id, sha256, delivery.name, delivery.received_at)
        survey_changed(project, db, station, surveys.change(db, survey_id, time=time, time_source=source))

    return Accepted(store, time, stack.notes)


def _read(station: ReflectionStation, zone: tzinfo, path: Path, name: str) -> Stack:
    headers = station.model_dump(include={"inline_byte", "crossline_byte", "sample_format", "interval_us"})
    return read_stack(path, name, zone=zone, **headers)


def survey_changed(project: Project, db: Connection, station: ReflectionStation, visit: Row) -> None:
    key = f"survey {visit.id}"
    jobs.discard(db, station.id, key)
    results.remove(db, station.id, KIND, name=key)
    if not visit.excluded:
        jobs.enqueue(db, KIND, station.id, key, (visit.time, visit.time), project.now())


@dataclass(frozen=True, eq=False)
class Findings:
    """What the page shows. A step that refuses the data gives its reason, and the other is still shown."""

    comparison: views.Comparison | str
    maps: views.Maps | str
    notes: list[str]


_Examined = tuple[Findings, dict[str, Any]]


def _examine(station: ReflectionStation, zone: tzinfo, path: Path, name: str) -> _Examined:
    stack = _read(station, zone, path, name)
    comparison: views.Comparison | str
    maps: views.Maps | str
    try:
        comparison = views.compare(stack, decon.design(stack))
    except ValueError as error:
        comparison = str(error)
    try:
        maps = views.thinned(stack, thinbed.map_thin_beds(stack, station.window_ms, station.band_hz))
    except ValueError as error:
        maps = str(error)
    if isinstance(comparison, str) and isinstance(maps, str):
        raise InputError(f"{name}: {comparison}; {maps}")
    made_by = provenance(sha256=path.name, **station.model_dump(mode="json"))
    return Findings(comparison, maps, list(stack.notes)), made_by


def _load(project: Project, db: Connection, station: ReflectionStation, job: Row) -> Callable[[], _Examined]:
    (file,) = surveys.files(db, survey.id_in(job.key))
    return partial(_examine, station, project.settings.zone, files.path_of(project.surveys, file.sha256), file.name)


def _save(project: Project, db: Connection, station: ReflectionStation, job: Row, outcome: _Examined) -> None:
    findings, made_by = outcome
    summary: dict[str, Any] = {"notes": findings.notes}
    arrays: dict[str, np.ndarray] = {}
    for part in ("comparison", "maps"):
        if isinstance(view := getattr(findings, part), str):
            summary[part] = view
        else:
            summary[part] = {key: value for key, value in vars(view).items() if not isinstance(value, np.ndarray)}
            arrays |= {f"{part}.{key}": value for key, value in vars(view).items() if key not in summary[part]}
    results.save(db, job.target, KIND, [results.Result(job.data_start, job.key, summary, arrays)], made_by)


def findings_of(db: Connection, visit: Row) -> Findings | None:
    if not (stored := results.load(db, visit.station, KIND, visit.time, name=f"survey {visit.id}")):
        return None
    summary, arrays = stored[0].summary, stored[0].arrays

    def restored(part: str, kind: type[Any]) -> Any:
        own = {key.removeprefix(f"{part}."): value for key, value in arrays.items() if key.startswith(f"{part}.")}
        return summary[part] if isinstance(summary[part], str) else from_json(kind, summary[part] | own)

    return Findings(restored("comparison", views.Comparison), restored("maps", views.Maps), summary["notes"])


EXAMINE = station_task(ReflectionStation, _load, _save, needs_this_disk=True)
