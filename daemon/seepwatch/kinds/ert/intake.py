"""Taking in a line's surveys."""

from collections import defaultdict

from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.errors import InputError
from seepwatch.formats.resistivity.lines import read_lines
from seepwatch.kinds.common import survey
from seepwatch.project import Project
from seepwatch.settings import ErtStation
from seepwatch.store import surveys
from seepwatch.store.database import Connection, Row
from seepwatch.store.json_values import to_json

RESISTANCE = "resistance_ohm"


def accept(project: Project, station: ErtStation, delivery: Delivery) -> Accepted:
    return survey.accepted(project, delivery, _read(project, station, delivery))


def read_again(project: Project, db: Connection, station: ErtStation, visit: Row) -> None:
    survey.read_again(project, db, visit, lambda delivery: _read(project, station, delivery))


def _read(project: Project, station: ErtStation, delivery: Delivery) -> survey.ByTime:
    placing = station.model_dump(include={"electrode_spacing_m", "electrodes_m"})
    placing["columns"] = {**station.columns, **delivery.columns}
    by_time: survey.ByTime = defaultdict(list)
    for record in read_lines(delivery.read(), delivery.name, zone=project.settings.zone, **placing):
        curves = by_time[survey.time_of(project, delivery, record.time)]
        if curves:
            raise InputError(f"{delivery.name}: it holds several surveys of one time. Save each as a file of its own.")
        curves.append(surveys.Curve("", RESISTANCE, to_json(record.survey), record.notes))
    return by_time
