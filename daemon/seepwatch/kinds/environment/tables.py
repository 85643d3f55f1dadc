"""Tables of weather and water level."""

from seepwatch import files
from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.errors import InputError
from seepwatch.formats.tables.environment import read_environment
from seepwatch.kinds.common import telemetry
from seepwatch.project import Project
from seepwatch.settings import EnvironmentStation
from seepwatch.store import surveys
from seepwatch.store.database import Connection


def accept(project: Project, station: EnvironmentStation, delivery: Delivery) -> Accepted:
    data = delivery.read()
    if data.lstrip().startswith(b"{"):
        return telemetry.accept(project, station, delivery)
    record = read_environment(data, delivery.name, zone=project.settings.zone)
    if not (times := [time for time, _, _ in record.values]):
        raise InputError(f"{delivery.name}: the table holds no readings")
    for time in (min(times), max(times)):
        delivery.check_time(time, "Correct that row.")
    sha256 = files.keep(project.surveys, data)

    def store(db: Connection) -> None:
        if not surveys.with_file(db, delivery.station, sha256):  # a repeat must not undo a later correction
            survey_id = surveys.add(db, delivery.station, max(times), "file", None)
            surveys.add_file(db, survey_id, sha256, delivery.name, delivery.received_at)
            telemetry.store(project, db, delivery.station, record.values)

    return Accepted(store, max(times), record.notes)
