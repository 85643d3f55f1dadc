"""Every kind of station, by its name in the settings."""

from collections.abc import Callable, Mapping
from typing import Any

from seepwatch.contracts.kind import Kind
from seepwatch.contracts.task import Task
from seepwatch.kinds.environment.kind import ENVIRONMENT
from seepwatch.kinds.ert.kind import ERT
from seepwatch.kinds.instrument.kind import INSTRUMENT
from seepwatch.kinds.masw.kind import MASW
from seepwatch.kinds.mt.kind import MT
from seepwatch.kinds.reflection.kind import REFLECTION
from seepwatch.kinds.seismic.kind import SEISMIC
from seepwatch.kinds.ves.kind import VES
from seepwatch.project import Project
from seepwatch.store.database import Connection, Row

KINDS: Mapping[str, Kind] = {
    "ves": VES,
    "ert": ERT,
    "masw": MASW,
    "reflection": REFLECTION,
    "environment": ENVIRONMENT,
    "instrument": INSTRUMENT,
    "seismic": SEISMIC,
    "mt": MT,
}


def tasks() -> dict[str, Task[Any]]:
    """Where kinds do a job of one name in different ways, the job's station decides."""
    found: dict[str, Task[Any]] = {}
    for kind in KINDS.values():
        for name, task in kind.tasks.items():
            found[name] = task if found.get(name, task) is task else Task(_load_own, _save_own)
    return found


def _own_task(project: Project, job: Row) -> Task[Any] | None:
    station = project.settings.find_station(job.target)
    return KINDS[station.kind].tasks.get(job.kind) if station else None


def _load_own(project: Project, db: Connection, job: Row) -> Callable[[], Any] | None:
    return task.load(project, db, job) if (task := _own_task(project, job)) else None


def _save_own(project: Project, db: Connection, job: Row, result: Any) -> None:
    if task := _own_task(project, job):
        task.save(project, db, job, result)
