"""An OhmPi resistivity meter publishes its readings one by one. They wait here until they make a survey."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from seepwatch.contracts.delivery import Accepted, Delivery
from seepwatch.errors import InputError
from seepwatch.formats.resistivity.instruments import OHMPI_STATUS, ohmpi_layout
from seepwatch.formats.times import parse_time
from seepwatch.project import Project
from seepwatch.settings import Station
from seepwatch.store import results
from seepwatch.store.database import Connection

_KIND = "ohmpi reading"
_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?= UTC)")
_REPEAT_AFTER = timedelta(minutes=2)  # sooner than this, the same reading again is a check and not a new round


def accept(project: Project, station: Station, delivery: Delivery) -> Accepted:
    """Its status lines and contact checks show only that it is alive."""
    line = " ".join(delivery.read().decode(errors="replace").split())
    stamp, layout = _STAMP.match(line), ohmpi_layout(line)
    if not any(meter.station == station.id for meter in project.settings.ohmpi):
        raise InputError(f'{delivery.name}: no [[ohmpi]] in the settings has station = "{station.id}". Add one.')
    if not (layout or OHMPI_STATUS.match(line)):
        raise InputError(f"{delivery.name}: {line[:120]!r} is no reading with the numbers of A, B, M and N.")
    time = parse_time(stamp[0]) if stamp else delivery.received_at
    delivery.check_time(time, "Check the meter's clock.")
    summary = {"line": line, "layout": layout, "received_at": delivery.received_at.isoformat()}
    reading = results.Result(time, hashlib.sha256(line.encode()).hexdigest()[:16], summary)
    return Accepted(lambda db: results.save(db, delivery.station, _KIND, [reading] if layout else [], {}), time)


def finished_surveys(project: Project, db: Connection) -> Iterator[tuple[Delivery, Sequence[results.Result]]]:
    """A survey ends at a pause, or where its first reading is taken again. Each comes as a file, with its readings."""
    for meter in project.settings.ohmpi:
        pause, rounds = timedelta(minutes=meter.pause_minutes), list[list[results.Result]]()
        for reading in results.load(db, meter.station, _KIND):
            first, last = (rounds[-1][0], rounds[-1][-1]) if rounds else (None, None)
            is_again = (
                first
                and reading.summary["layout"] == first.summary["layout"]
                and reading.time - first.time > _REPEAT_AFTER
            )
            if not last or is_again or reading.time - last.time > pause:
                rounds.append([])
            rounds[-1].append(reading)
        for readings in rounds:
            heard_at = max(datetime.fromisoformat(reading.summary["received_at"]) for reading in readings)
            # A broker may redeliver out of order, so even a round that has a successor waits a little.
            if abs(project.now() - heard_at) >= (pause if readings is rounds[-1] else min(pause, _REPEAT_AFTER)):
                text = "".join(f"{reading.summary['line']}\n" for reading in readings)
                name = f"ohmpi_{readings[0].time:%Y%m%dT%H%M%SZ}.log"
                yield Delivery(meter.station, "file", name, text.encode(), heard_at), readings


def forget(db: Connection, station: str, readings: Sequence[results.Result]) -> None:
    for reading in readings:
        results.remove(db, station, _KIND, reading.time, reading.time + timedelta(microseconds=1), reading.name)
