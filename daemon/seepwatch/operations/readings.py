"""An instrument's reading that a person took and typed in."""

import json
import math
from datetime import datetime

from seepwatch.contracts.delivery import Delivery
from seepwatch.errors import InputError
from seepwatch.formats.tables.environment import is_a_reading
from seepwatch.ingest.intake import take_in
from seepwatch.project import Project
from seepwatch.store import facts

_SIGNATURES_KEPT = 1000


def enter_reading(
    project: Project, station_id: str, quantity: str, value: float | None, time: datetime | None, who: str
) -> None:
    """It goes the way of telemetry, so a second reading for the same time corrects the first."""
    now, quantity = project.now(), quantity.strip()
    if value is None or not (who.strip() and quantity) or quantity == "time":
        raise InputError("Give your name, the quantity and its value.")
    if not (math.isfinite(value) and is_a_reading("", value)):
        raise InputError(f"{value:g} is what loggers write for no value, so it is not stored.")
    if (time := time or now) > now:
        raise InputError(f"The reading is dated {project.settings.local(time)}, which is still to come.")
    message = json.dumps({"time": time.isoformat(), quantity: value}).encode()
    (outcome,) = take_in(project, [Delivery(station_id, "telemetry", "The typed reading", message, now)])
    if not outcome.is_stored:
        raise InputError(" ".join(outcome.faults))
    with project.database.write() as db:
        typed = facts.get(db, name := f"typed readings of {station_id}") or []
        facts.put(db, name, [[time.isoformat(), quantity, value, who.strip()], *typed][:_SIGNATURES_KEPT])
