"""Dead, clipping and mistimed channels.

Each filter job leaves its verdicts in one row a station, so that the rules need only a few queries for all stations.
"""

import statistics
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from seepwatch.alerts import lifecycle
from seepwatch.alerts.lifecycle import Condition
from seepwatch.kinds.common.cleaning import is_watched, short_name
from seepwatch.project import Project
from seepwatch.settings import SeismicStation
from seepwatch.store import facts, results, status, streams
from seepwatch.store.database import Connection, Row

_STATE, _STALLS = "channel faults", "stalled channels"
_RECENT, _TIMED = timedelta(minutes=10), timedelta(minutes=20)
_BAD_MINUTES = 5
_SIGNS: Mapping[str, Callable[[Row], bool]] = {
    "flat": lambda row: row.flat_s >= max(30 * row.availability, 5),
    "clipping": lambda row: row.clipped > 0,
}
_AHEAD_S, _BEHIND_S, _STEADY_S = 5, 60, 10
_AHEAD_MINUTES, _BEHIND_MINUTES = 3, 14
_REPLAY_S = 86_400
_SHORTEST_STALL_S = 300

_Findings = Mapping[str, Sequence[tuple[float, str]]]
"""By station: since when, in Unix time, and what."""

_WORDS = {
    "dead": ("has a dead channel", "Check the sensor, its cable and the logger's input."),
    "clipping": ("is clipping", "Lower the gain, and check the sensor's level, coupling and cable."),
    "mistimed": (
        "is mistimed",
        "Check the station's GNSS antenna or time server. If all stations show it, check this machine's clock.",
    ),
}


def review(db: Connection, station: SeismicStation, start: datetime, end: datetime, watched: Collection[str]) -> None:
    """Bring the verdicts up to date, now that the minutes of this span have been described."""
    state = results.states(db, [station.id], _STATE).get(station.id, {"channels": {}, "clock": {}})
    rows = streams.health_between(db, station.id, min(start, end - _TIMED) - _RECENT, end + _RECENT)
    for channel in watched:
        own = [row for row in rows if row.channel == channel and row.availability is not None]
        before = state["channels"].get(channel, {})
        if own and own[-1].time.timestamp() >= before.get("newest_s", 0):
            state["channels"][channel] = _channel_verdict(own, before)
    newest_s = max((channel["newest_s"] for channel in state["channels"].values()), default=0)
    timed = [
        row for row in rows if row.delay_s is not None and row.channel in watched and end - _TIMED <= row.time < end
    ]
    if timed:
        state["clock"] = _clock_verdict(timed, state["clock"], newest_s)
    results.save_state(db, station.id, _STATE, state)


def _channel_verdict(rows: Sequence[Row], before: Mapping[str, Any]) -> dict[str, Any]:
    """A fault opens on five bad minutes in ten, and ends after ten good ones."""
    recent = [row for row in rows if row.time > rows[-1].time - _RECENT]
    verdict = {"newest_s": rows[-1].time.timestamp()}
    for fault, shows in _SIGNS.items():
        bad = [row.time.timestamp() for row in recent if shows(row)]
        if len(bad) >= (1 if fault in before else _BAD_MINUTES):
            verdict[fault] = before.get(fault, bad[0])
    return verdict


def _clock_verdict(rows: Sequence[Row], before: dict[str, Any], newest_s: float) -> dict[str, Any]:
    """Data cannot come early, so a clock is ahead if it does. Late data may be a backlog, but that catches up."""
    by_minute: dict[float, list[float]] = defaultdict(list)
    for row in rows:
        by_minute[row.time.timestamp()].append(row.delay_s)
    times_s, delays_s = list(by_minute), [min(delays) for delays in by_minute.values()]
    verdict = before | {"arrived_s": times_s[-1] + delays_s[-1]}
    if verdict["arrived_s"] < before.get("arrived_s", 0):
        return before
    if all(-_AHEAD_S <= delay_s <= _BEHIND_S for delay_s in delays_s[-_AHEAD_MINUTES:]):
        return {"arrived_s": verdict["arrived_s"]}
    ahead, behind, half = delays_s[-_AHEAD_MINUTES:], delays_s[-_BEHIND_MINUTES:], _BEHIND_MINUTES // 2
    if len(ahead) == _AHEAD_MINUTES and max(ahead) < -_AHEAD_S:
        wrong = ahead
    elif len(behind) == _BEHIND_MINUTES and min(behind) > _BEHIND_S:
        is_steady = abs(min(behind[:half]) - min(behind[half:])) < _STEADY_S
        # A recording played at its own pace is steady too. A clock that fell back has newer data behind it.
        is_replay = min(behind) > _REPLAY_S and newest_s < times_s[-1] + _REPLAY_S
        if is_replay or not is_steady:
            return verdict
        wrong = behind
    else:
        return verdict
    since_s = before.get("since_s", times_s[-len(wrong)] + wrong[0])
    return verdict | {"since_s": since_s, "offset_s": -round(statistics.median(wrong))}


def check(project: Project, db: Connection, stations: Mapping[str, SeismicStation]) -> None:
    states = results.states(db, stations, _STATE)
    found: dict[str, dict[str, list[tuple[float, str]]]] = {rule: defaultdict(list) for rule in _WORDS}
    for station_id, state in states.items():
        for channel, verdict in sorted(state["channels"].items()):
            if len(verdict) > 1 and is_watched(stations[station_id], channel):
                if "flat" in verdict:
                    found["dead"][station_id].append((verdict["flat"], f"{short_name(channel)} is a flat line."))
                elif "clipping" in verdict:
                    what = f"{short_name(channel)} keeps reaching the limit of its range."
                    found["clipping"][station_id].append((verdict["clipping"], what))
        if offset_s := state["clock"].get("offset_s"):
            way = "ahead" if offset_s > 0 else "behind, or its link delays all data by that much"
            what = f"Its clock is about {abs(offset_s):,} s {way}. Events and station pairs need the right time."
            found["mistimed"][station_id].append((state["clock"]["since_s"], what))
    for station_id, stalled in _stalled(project, db, stations, states).items():
        found["dead"][station_id] += stalled
    for rule, findings in found.items():
        lifecycle.follow(project, db, rule, [_condition(rule, stations[key], what) for key, what in findings.items()])


def _stalled(
    project: Project, db: Connection, stations: Mapping[str, SeismicStation], states: Mapping[str, Any]
) -> _Findings:
    """Channels that lag behind their station's other data, and stay put while it goes on sending.

    One that lags but moves is catching up, and a station that sends nothing is the silence rule's.
    """
    ends_ns = streams.channel_ends_ns(db, stations, project.now().date() - timedelta(days=1))
    before, lagging = facts.get(db, _STALLS) or {}, {}
    found = defaultdict(list)
    for station_id, contact in status.contacts(db).items():
        if (station := stations.get(station_id)) is None:
            continue
        patience_s, heard_s = max(60 * station.silent_after_minutes, _SHORTEST_STALL_S), contact.heard_at.timestamp()
        newest_s = contact.newest_data_at.timestamp()
        known = states[station_id]["channels"] if station_id in states else {station_id: {"newest_s": 0}}
        for channel, verdict in sorted(known.items()):
            end_s = max(verdict["newest_s"], ends_ns.get(channel, 0) / 1e9)
            if newest_s - end_s < _SHORTEST_STALL_S / 2 or (end_s and not is_watched(station, channel)):
                continue
            stall = before.get(channel, {})
            if end_s > stall.get("end_s", -1) or not (stall["is_dead"] or heard_s - stall["heard_s"] <= patience_s):
                stall = {"end_s": end_s, "since_s": heard_s}
            lagging[channel] = stall | {"heard_s": heard_s, "is_dead": heard_s - stall["since_s"] >= patience_s}
            if lagging[channel]["is_dead"]:
                what = "It has never sent waveforms, though it sends telemetry."
                if end_s:
                    last = project.settings.local(datetime.fromtimestamp(stall["end_s"], UTC))
                    what = f"{short_name(channel)} has sent nothing since {last}, though other data still comes."
                found[station_id].append((stall["since_s"], what))
    if lagging != before:
        facts.put(db, _STALLS, lagging)
    return found


def _condition(rule: str, station: SeismicStation, findings: Sequence[tuple[float, str]]) -> Condition:
    state, action = _WORDS[rule]
    if rule != "mistimed":
        action += " If the channel is not in use, add it to the station's ignore_channels."
    text = (
        f"Station {station.id} at site {station.site}: {' '.join(what for _, what in findings)}\nWhat to do: {action}"
    )
    since = datetime.fromtimestamp(min(findings)[0], UTC)
    return Condition(
        rule, station.id, since, f"Station {station.id} {state}", text, site=station.site, station=station.id
    )
