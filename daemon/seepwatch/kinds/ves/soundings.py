"""Taking in soundings, and offering them as evidence."""

from collections import defaultdict
from datetime import datetime

from seepwatch import files
from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.formats.resistivity.soundings import SoundingRecord, read_soundings
from seepwatch.kinds.common import survey
from seepwatch.project import Project
from seepwatch.settings import Site, VesStation
from seepwatch.store import surveys
from seepwatch.store.database import Connection, Row
from seepwatch.store.json_values import from_json, to_json
from seepwatch_core.change import Soundings
from seepwatch_core.ves import Sounding


def accept(project: Project, station: VesStation, delivery: Delivery) -> Accepted:
    by_time = _read(project, station, delivery)
    sha256 = files.keep(project.surveys, delivery.content)

    def store(db: Connection) -> None:
        for dated, curves in by_time.items():
            survey.store(project, db, delivery, sha256, dated, curves)

    return Accepted(store, max(by_time)[0], [note for curves in by_time.values() for c in curves for note in c.notes])


def _read(project: Project, station: VesStation, delivery: Delivery) -> dict[tuple[datetime, str], list[surveys.Curve]]:
    """A file is one survey per date in it. Several soundings of one date are followed through time by name."""
    line = station.model_dump(include={"midpoint_m", "electrode_spacing_m"})
    by_time: dict[tuple[datetime, str], list[SoundingRecord]] = defaultdict(list)
    for record in read_soundings(delivery.read(), delivery.name, zone=project.settings.zone, **line):
        by_time[survey.time_of(project, delivery, record.time)].append(record)
    return {
        dated: [
            surveys.Curve(r.name if len(group) > 1 else "", surveys.RESISTIVITY, to_json(r.sounding), r.notes)
            for r in group
        ]
        for dated, group in by_time.items()
    }


def read_again(project: Project, db: Connection, station: VesStation, visit: Row) -> None:
    """Replace a survey's soundings by what its file gives under the settings as they are now."""
    file = surveys.files(db, visit.id)[0]
    given = None if visit.time_source == "file" else visit.time
    by_time = _read(
        project,
        station,
        Delivery(station.id, "file", file.name, files.path_of(project.surveys, file.sha256), file.received_at, given),
    )
    surveys.remove_curves(db, visit.id)
    surveys.add_curves(db, visit.id, by_time[min(by_time, key=lambda dated: abs(dated[0] - visit.time))])


def evidence(project: Project, db: Connection, site: Site) -> list[Soundings]:
    return [
        Soundings(name, time_days, [from_json(Sounding, stored) for stored in readings])
        for station in project.settings.stations_at(site.id)
        if isinstance(station, VesStation)
        for name, time_days, readings in survey.series_of(db, station.id, surveys.RESISTIVITY)
    ]
