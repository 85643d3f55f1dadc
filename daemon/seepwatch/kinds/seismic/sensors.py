"""The `sensor` alerts: which station's clock, geophone or channel code has changed, from its site's daily values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise, product

import numpy as np

from seepwatch.alerts import lifecycle
from seepwatch.alerts.lifecycle import Condition
from seepwatch.days import BEGINNING
from seepwatch.kinds.seismic import stacks
from seepwatch.kinds.seismic.pairs import DAILY, trusted_in
from seepwatch.kinds.seismic.stacks import DAY, SPECTRUM
from seepwatch.project import Project
from seepwatch.settings import SeismicStation
from seepwatch.store import alerts, results
from seepwatch.store.database import Connection
from seepwatch_core.seismic import BandChanges

_KEY = "geophones "
_NEWS = timedelta(days=7)  # for so long an alert stands on a change that needs no repair
_SURE_COHERENCE = 0.95  # with less a fault must show on a second day, as must a new response, which sources mimic
_DAYS_RECALLED = 21  # before the new ones; an older fault has its alert already, which then only has to end
_JUMP_SHARE = 0.7  # of a clock's error that came in one step
_ROLLOVER = timedelta(weeks=1024)
_ALLOWED = "dv/v allows for it, so it is no sign of seepage."
_ACTIONS = {
    "clock": f"{_ALLOWED} Events do not.\nWhat to do: Check the station's GNSS antenna or time server.",
    "reversed": f"{_ALLOWED}\nWhat to do: Swap the geophone's two wires, or turn it the right way up.",
    "replaced": f"{_ALLOWED}\nWhat to do: If nobody replaced it, check its level, coupling and damping.",
}


@dataclass(frozen=True)
class _Day:
    time: datetime
    name: str
    bands: BandChanges
    coherence: float


@dataclass(frozen=True)
class _Fault:
    """A run of days on which one pair shows one cause. Its `ends` are each a station and a component."""

    cause: str
    ends: tuple[tuple[str, str], tuple[str, str]]
    days: Sequence[_Day]
    before: _Day | None
    ended_at: datetime | None


_Series = Mapping[tuple[tuple[str, str], tuple[str, str]], Sequence[_Day]]


def check(project: Project, db: Connection, site_id: str, since: datetime) -> None:
    """The daily values from `since` on are new."""
    series, found, known_until = defaultdict(list), [], {}
    for station in project.settings.stations_of(SeismicStation, site_id):
        found += _misdated(project, db, site_id, station.id)
        recalled = results.load(db, station.id, DAILY, end=since, newest=_DAYS_RECALLED, with_arrays=False)
        # A fault that shows in the first of them may have begun before.
        known_until[station.id] = recalled[_DAYS_RECALLED // 3].time if len(recalled) == _DAYS_RECALLED else BEGINNING
        for row in recalled + results.load(db, station.id, DAILY, since, with_arrays=False):
            for name, pair in trusted_in(row).items():
                if pair.bands:
                    key = stacks.pair_key(name)
                    ends = (station.id, key[0]), (stacks.partner_in(key) or station.id, key[-1])
                    series[ends].append(_Day(row.time, name, pair.bands, pair.coherence))
    faults = sorted(_faults(series), key=lambda fault: fault.days[0].time)
    old = [fault for fault in faults if fault.days[0].time < known_until[fault.ends[0][0]]]
    unmeasured = known_until.keys() - {ends[0][0] for ends in series}
    unended = [*product(_ACTIONS, unmeasured), *((one.cause, one.ends[0][0]) for one in old if not one.ended_at)]
    lasting = tuple(f"{_KEY}{site_id} {cause} {station_id} " for cause, station_id in unended)
    found += _new_codes(site_id, series)
    found += _phase_faults(db, site_id, series, [fault for fault in faults if not any(fault is one for one in old)])
    over = {alert.key for alert in alerts.listed(db, rule="sensor", site=site_id) if alert.ended_at}
    left_alone = [
        alert.key
        for alert in alerts.holding(db, rule="sensor")
        if alert.key.startswith(lasting) or not (alert.key.startswith(_KEY) and alert.site == site_id)
    ]
    news = {one.key: one for one in found if not (one.ended_at and one.key in over)}
    lifecycle.follow(project, db, "sensor", news.values(), left_alone)


def _condition(
    site_id: str, key: str, station_id: str, span: tuple[datetime, datetime | None], title: str, text: str
) -> Condition:
    key = f"{_KEY}{site_id} {key} {span[0]:%Y-%m-%d}"
    return Condition("sensor", key, span[0], title, text, site=site_id, station=station_id, ended_at=span[1])


def _after_the_news(since: datetime, newest: datetime) -> datetime | None:
    return since + _NEWS if newest >= since + _NEWS else None


def _misdated(project: Project, db: Connection, site_id: str, station_id: str) -> list[Condition]:
    until = stacks.misdated_until(db, station_id)
    if not (wrong := results.load(db, station_id, SPECTRUM, end=until, with_arrays=False)):
        return []
    newest, local = results.load(db, station_id, SPECTRUM, newest=1, with_arrays=False)[0].time, project.settings.local
    first, last = (row.time + _ROLLOVER for row in (wrong[0], wrong[-1]))
    what = "That is 1024 weeks early, so its receiver has had a GPS week rollover."
    title, action = f"Station {station_id} has had a GPS week rollover", "Update the receiver's firmware."
    if not newest - 3650 * DAY < last <= project.now() + DAY:  # a clock that starts again from 1970 or 2000
        what, title = "That is many years before its other data.", f"Station {station_id} has lost the date"
        first = last = newest = max(row.time for row in wrong)
        action = "Check the station's clock battery and GNSS antenna, and exclude that span."
    text = (
        f"Station {station_id} at site {site_id} sent data dated {local(wrong[0].time)} to {local(wrong[-1].time)}. "
        f"{what} It is archived, and left out of dv/v.\nWhat to do: {action}"
    )
    return [_condition(site_id, f"date {station_id}", station_id, (first, _after_the_news(last, newest)), title, text)]


def _new_codes(site_id: str, series: _Series) -> Iterator[Condition]:
    changes: dict[tuple[str, datetime], dict[str, str]] = defaultdict(dict)
    for ends, days in series.items():
        for before, day in pairwise(days):
            for (station_id, _), old, new in zip(ends, *map(stacks.channels_in, (before.name, day.name)), strict=True):
                if old != new:
                    changes[station_id, day.time][old.removeprefix(f"{station_id}.")] = new.removeprefix(
                        f"{station_id}."
                    )
    for (station_id, since), codes in changes.items():
        text = (
            f"Station {station_id} at site {site_id} has a new channel code since {since:%Y-%m-%d}: "
            f"{', '.join(f'{old} is now {new}' for old, new in sorted(codes.items()))}. "
            "dv/v goes on against the same reference.\nWhat to do: Nothing, if it was changed on purpose."
        )
        span = since, _after_the_news(since, max(days[-1].time for days in series.values()))
        yield _condition(
            site_id, f"code {station_id}", station_id, span, f"Station {station_id} has a new channel code", text
        )


def _faults(series: _Series) -> Iterator[_Fault]:
    """A fault ends on the first of two days without it, or on the newest day."""
    for ends, days in series.items():
        for cause in _ACTIONS:
            shown = np.flatnonzero([day.bands.sensor_fault == cause for day in days])
            for run in np.split(shown, np.flatnonzero(np.diff(shown) > 2) + 1) if len(shown) else ():
                if len(run) > 1 or (cause != "replaced" and days[run[0]].coherence >= _SURE_COHERENCE):
                    ended_at = days[run[-1] + 1].time if run[-1] + 1 < len(days) else None
                    yield _Fault(cause, ends, [days[k] for k in run], days[run[0] - 1] if run[0] else None, ended_at)


def _phase_faults(db: Connection, site_id: str, series: _Series, faults: list[_Fault]) -> Iterator[Condition]:
    """Each fault is put down to whatever explains the most pairs that show it, and the fewest that do not."""
    while faults:
        first = faults[0]
        until = first.days[-1].time
        alike = {f.ends: f for f in reversed(faults) if f.cause == first.cause and f.days[0].time <= until}
        watched = {ends for ends, days in series.items() if days[0].time < first.days[0].time <= days[-1].time}
        options = [(station_id, part) for station_id, own in first.ends[::-1] for part in (None, own)]
        crossing = {
            option: {ends for ends in watched | {first.ends} if _is_in(option, ends[0]) != _is_in(option, ends[1])}
            for option in options
        }
        merits = {o: len(c & alike.keys()) - len(c - alike.keys()) for o, c in crossing.items() if first.ends in c}
        best = [option for option, merit in merits.items() if merit == max(merits.values())]
        suspects = list(dict.fromkeys(station_id for station_id, _ in best))
        if first.cause == "replaced" and len(suspects) > 1:
            suspects = _with_new_spectrum(db, suspects, first.days[0].time)
        explained = [alike[ends] for ends in crossing[best[0]] & alike.keys()]
        faults = [fault for fault in faults if not any(fault is one for one in explained)]
        ended_at = None if any(f.ended_at is None for f in explained) else max(f.ended_at or until for f in explained)
        if first.cause == "replaced":
            ended_at = _after_the_news(first.days[0].time, until) or ended_at
        yield _worded(site_id, first, suspects, best[0][1], ended_at)


def _is_in(option: tuple[str, str | None], end: tuple[str, str]) -> bool:
    return option[0] == end[0] and option[1] in (None, end[1])


def _with_new_spectrum(db: Connection, suspects: list[str], since: datetime) -> list[str]:
    """Another geophone changes the shape of its own station's spectrum, and not its neighbour's."""
    changes_db = []
    for station_id in suspects:
        before = results.load(db, station_id, SPECTRUM, end=since, newest=24)
        after = results.load(db, station_id, SPECTRUM, since, since + DAY, newest=3)
        if not (before and after):
            return suspects
        count = min(len(row.arrays["db"]) for row in before + after)
        old, new = (
            np.median([row.arrays["db"][:count].astype(float) for row in rows], axis=0) for rows in (before, after)
        )
        changes_db.append(float(np.nanstd((new - old)[count // 3 :])))
    return [suspects[int(np.argmax(changes_db))]] if max(changes_db) > 1.5 * min(changes_db) else suspects


def _worded(
    site_id: str, fault: _Fault, suspects: Sequence[str], component: str | None, ended_at: datetime | None
) -> Condition:
    who, since = suspects[0], fault.days[0].time
    against = next((station_id for station_id, _ in fault.ends if station_id != who), "its other components")
    geophone = f"{component} geophone" if component else "geophone"
    if fault.cause == "clock":
        shifts_s = np.array([fault.before.bands.shift_s if fault.before else 0, *(d.bands.shift_s for d in fault.days)])
        shifts_s *= 1 if who == fault.ends[1][0] else -1
        has_jumped = np.abs(np.diff(shifts_s)).max() > _JUMP_SHARE * np.abs(shifts_s).max()
        state = f"has a clock that {'has jumped' if has_jumped else 'drifts'}"
        what = (
            f"Its data is shifted in time, {1000 * abs(shifts_s[-1]):.0f} ms {'late' if shifts_s[-1] > 0 else 'early'}"
        )
        what += f" against {against} on {fault.days[-1].time:%Y-%m-%d}."
    elif fault.cause == "reversed":
        state, what = f"has a reversed {geophone}", f"Its polarity is reversed against {against}."
    else:
        state = f"has a replaced or damaged {geophone}"
        what = f"The sensor has changed: its phase against {against} has turned, in a way that no clock or ground can."
    if suspects[1:]:
        what += f" One pair cannot tell whether it is {who} or {suspects[1]} that changed."
    title = f"Station {who}{f' (or {suspects[1]})' if suspects[1:] else ''} {state}"
    text = f"Station {who} at site {site_id}, since {since:%Y-%m-%d}: {what} {_ACTIONS[fault.cause]}"
    return _condition(site_id, f"{fault.cause} {fault.ends[0][0]}", who, (since, ended_at), title, text)
