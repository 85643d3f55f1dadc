"""Telemetry from any station."""

from collections.abc import Sequence
from datetime import datetime

from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.formats.tables.environment import is_a_reading
from seepwatch.formats.telemetry import read_telemetry
from seepwatch.kinds.common import rechecks
from seepwatch.project import Project
from seepwatch.quantities import split_heading, stored_name
from seepwatch.settings import GaugeStation, InstrumentStation, Station
from seepwatch.store import measurements
from seepwatch.store.database import Connection

_Values = Sequence[tuple[datetime, str, float]]


def accept(project: Project, station: Station | GaugeStation, delivery: Delivery) -> Accepted:
    time, numbers = read_telemetry(delivery.read(), delivery.name, project.settings.zone)
    time = time or delivery.received_at
    delivery.check_time(time, "Check the station's clock.")
    if isinstance(station, InstrumentStation):
        return _of_an_instrument(project, station, time, numbers)
    values = [(time, quantity, value) for quantity, value in numbers.items() if is_a_reading(quantity, value)]
    return Accepted(lambda db: store(project, db, delivery.station, values), time)


def _of_an_instrument(
    project: Project, station: InstrumentStation, time: datetime, numbers: dict[str, float]
) -> Accepted:
    """A key may be written as a table's heading is. Whatever it is called, it is not held to the limits of weather."""
    named = {split_heading(key): value for key, value in numbers.items() if is_a_reading("", value)}

    def keep(db: Connection) -> None:
        store(project, db, station.id, [(time, stored_name(*label), value) for label, value in named.items()])
        measurements.note_labels(db, station.id, {stored_name(*label): label for label in named})

    return Accepted(keep, time)


def store(project: Project, db: Connection, station: str, values: _Values) -> None:
    measurements.save(db, station, values)
    if values:
        rechecks.values_arrived(project, db, station, min(time for time, _, _ in values))
    if times := [time for time, quantity, _ in values if quantity in measurements.WEATHER_QUANTITIES]:
        rechecks.weather_arrived(project, db, station, min(times))
