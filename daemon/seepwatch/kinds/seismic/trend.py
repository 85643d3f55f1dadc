"""Which dv/v values can be trusted, why the others cannot, and what the seepage rule is given."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import numpy as np

from seepwatch.days import to_days
from seepwatch.kinds.seismic import events, noise, velocity
from seepwatch.kinds.seismic.velocity import PairValue
from seepwatch.project import Project
from seepwatch.settings import SeismicStation, Site
from seepwatch.store import results
from seepwatch.store.database import Connection
from seepwatch.store.results import Result
from seepwatch_core.change import Readings
from seepwatch_core.seismic import VelocityChange, depth_sensitivity, mean_change

_LEAST_SECONDS = 120


@dataclass(frozen=True)
class Value:
    """The weighted mean of a station's trusted pairs. With none, it is NaN and `reason` says why."""

    time: datetime
    percent: float
    error_percent: float
    coherence: float
    pairs: int
    is_reference: bool = False
    reason: str | None = None


def _trusted(row: Result) -> dict[str, PairValue]:
    pairs = velocity.pairs_in(row)
    return {name: pair for name, pair in pairs.items() if math.isfinite(pair.change) and pair.seconds >= _LEAST_SECONDS}


def _value_of(row: Result) -> Value:
    if not (trusted := _trusted(row).values()):
        every = velocity.pairs_in(row).values()
        coherence, seconds = max(pair.coherence for pair in every), max(pair.seconds for pair in every)
        reason = (
            f"The correlations are too unlike the reference (coherence {coherence:.2f}). "
            "There is too little steady noise, a sensor or a clock has moved, or the ground has changed a lot."
        )
        if seconds < _LEAST_SECONDS:
            reason = f"There are only {seconds:.0f} s of usable noise; {_LEAST_SECONDS} s are needed."
        return Value(row.time, math.nan, math.nan, coherence, 0, reason=reason)
    # A new pair starts from zero, whatever the others have seen.
    pairs = [pair for pair in trusted if not pair.is_reference] or list(trusted)
    mean = mean_change([VelocityChange(pair.change, pair.error, pair.coherence) for pair in pairs])
    return Value(row.time, 100 * mean.change, 100 * mean.error, mean.coherence, len(pairs), pairs[0].is_reference)


def values(db: Connection, station_id: str, kind: str = velocity.DAILY, newest: int | None = None) -> list[Value]:
    return [_value_of(row) for row in results.load(db, station_id, kind, newest=newest, with_arrays=False)]


def why_none(project: Project, db: Connection, station: SeismicStation) -> str | None:
    """Why the newest day of a station's waveforms has no dv/v, or None if it has."""
    spectra = results.load(db, station.id, noise.SPECTRUM, newest=3, with_arrays=False)
    if not spectra:
        return "No hour of waveforms has ended yet."
    latest = values(db, station.id, newest=1)
    if latest and latest[0].time + velocity.DAY > spectra[-1].time:
        return latest[0].reason
    rate_hz, lowest_hz = max(row.summary["rate_hz"] for row in spectra), velocity.band_of(station).lowest_rate_hz
    if rate_hz < lowest_hz:
        return f"Its {rate_hz:g} Hz sampling is too slow for noise_band_hz, which needs {lowest_hz:.0f} Hz."
    if not (stacks := results.load(db, station.id, velocity.HOUR_STACK, spectra[-1].time, with_arrays=False)):
        others = " or ".join(other.id for other in noise.partners(project.settings, station))
        lack = f"nothing has come from {others} for the same hour" if others else "no station to pair with"
        return f"It has one usable component, and {lack}."
    if not any(row.summary["seconds"] for row in stacks):
        return "Its newest waveforms are excluded, flat, or too broken by gaps."
    if station.reference:
        return "There is no usable noise from the reference days, {} to {}.".format(*station.reference)
    return "Its reference is being made, or its newest waveforms are excluded."


def describe_reference(project: Project, db: Connection, station: SeismicStation) -> str | None:
    rows = [
        row for row in results.load(db, station.id, velocity.REFERENCE, with_arrays=False) if row.summary["seconds"]
    ]
    if not rows:
        return None
    local, end = project.settings.local, datetime.fromtimestamp(rows[0].summary["end_s"], UTC)
    state = "is frozen" if end <= project.now() else f"grows until {local(end)}"
    minutes = rows[0].summary["seconds"] / 60
    length = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} h"
    return f"The reference is {length} of noise from {local(rows[0].time)}, and {state}."


def evidence(project: Project, db: Connection, site: Site, after: datetime) -> list[Readings]:
    """A reading for each pair and finished day, dated at the day's end. The reference itself is no measurement."""
    found = []
    for station in events.stations_at(project.settings, site.id):
        rows = results.load(db, station.id, velocity.DAILY, end=project.now() - velocity.DAY, with_arrays=False)
        days = {
            row.time + velocity.DAY: pairs
            for row in rows
            if (pairs := {name: pair.change for name, pair in _trusted(row).items() if not pair.is_reference})
        }
        if days:
            names = list(dict.fromkeys(name for pairs in days.values() for name in pairs))
            changes = [[pairs.get(name, math.nan) for name in names] for pairs in days.values()]
            sensitivity = partial(_sensitivity, station.noise_band_hz, station.vs_m_s, len(names))
            time_days = np.array([to_days(end) for end in days])
            found.append(Readings(station.id, "dv/v", time_days, np.log1p(changes), sensitivity))
    return found


def _sensitivity(band_hz: tuple[float, float], vs_m_s: float, pairs: int, edges_m: np.ndarray) -> np.ndarray:
    return np.tile(depth_sensitivity(edges_m, band_hz, vs_m_s), (pairs, 1))
