"""A site's episodes of seepage: opened by one station, weighed by the others, and ended only by normal readings."""

from dataclasses import dataclass, field, replace

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change import _constants as k
from seepwatch_core.change._cells import Box, Span, overlap
from seepwatch_core.change._match import Anomaly
from seepwatch_core.change._results import Episode, Finding, Reason
from seepwatch_core.change._size import fit_size
from seepwatch_core.change._station import Station

Stations = dict[str, Station]


@dataclass
class _Witness:
    """A station that has seen an episode, and since when it has read normal there."""

    zone: int
    size: float
    normal_days: list[float] = field(default_factory=list)

    @property
    def has_recovered(self) -> bool:
        times = self.normal_days
        return len(times) >= k.CONFIRMING_SURVEYS and times[-1] - times[0] >= k.RECOVERY_DAYS


@dataclass
class OpenEpisode:
    latest: Episode
    strongest: Episode
    strongest_sigmas: float = 0.0
    weighed: tuple[str, float] | None = None  # the station and the survey that last bore it out
    witnesses: dict[str, _Witness] = field(default_factory=dict)


def percent(size: Floats) -> Floats:
    return np.asarray(100 * np.expm1(size))


def follow(standing: list[OpenEpisode], stations: Stations, name: str) -> list[Episode]:
    """Bring the standing episodes up to a station's latest survey. Returns those that it ends."""
    station = stations[name]
    survey = station.latest
    if not (survey and survey.found and survey.is_judged):
        return []
    for anomaly in survey.found.anomalies:
        if anomaly.kind == "seepage" and anomaly.sigmas[0] > k.SHOWS_SIGMAS and max(anomaly.sigmas) > k.HINT_SIGMAS:
            _weigh(standing, stations, name, anomaly)
    ended = []
    is_calm = (
        survey.leverage < k.CALM_LEVERAGE
        and survey.found.misfit < k.CALM_MISFIT * max(station.learning.limits.usual_misfit, 1)
        and not any(anomaly.kind in ("stiffening", "unexplained") for anomaly in survey.found.anomalies)
    )
    for episode in list(standing):
        if witness := episode.witnesses.get(name):
            size, mean_size = np.sign(witness.size) * survey.found.sizes[:, witness.zone]
            doubt = k.SHOWS_SIGMAS * survey.found.size_errors[0, witness.zone]
            # Limits that merely widen must not end it, so the survey has to rule its size out, and the mean to halve.
            is_normal = is_calm and size < doubt and max(size + doubt, 2 * mean_size) < abs(witness.size)
            witness.normal_days = [*witness.normal_days[: k.CONFIRMING_SURVEYS], survey.time_days] if is_normal else []
            if all(one.has_recovered for one in episode.witnesses.values()):
                standing.remove(episode)
                ended.append(replace(episode.strongest, ended_days=survey.time_days))
    return ended


def _weigh(standing: list[OpenEpisode], stations: Stations, name: str, anomaly: Anomaly) -> None:
    station = stations[name]
    assert station.latest and station.latest.found
    now_days, (depth_m, along_m) = station.latest.time_days, station.method.cells().place(anomaly.candidate)
    episode = next((one for one in standing if _sees(station, one.latest.along_m, along_m)), None)
    if episode is None and along_m:  # it may be what a station that stands there has seen first
        unplaced = (one for one in standing if one.latest.along_m is None)
        episode = next((one for one in unplaced if any(_sees(stations[w], along_m, None) for w in one.witnesses)), None)
    if episode and along_m is None and episode.latest.along_m is not None:
        return  # a line places it better, and takes this station's word at its next survey
    if episode and along_m and episode.weighed == (name, now_days):
        return  # this zone only borders on a stronger one
    if episode is None and along_m and any(_is_side_lobe(one, name, station, anomaly, along_m) for one in standing):
        return
    views = {
        other_name: _view(other, station, anomaly.sign, depth_m, along_m)
        for other_name, other in stations.items()
        if other is not station and _is_fresh(other, now_days) and _can_confirm(other, station, along_m)
    }
    support = max(
        (view.sigmas for other, view in views.items() if stations[other].method.name != station.method.name),
        key=sum,
        default=(0.0, 0.0),
    )
    is_confirmed = station.is_confirmed(anomaly, support)
    if not (is_confirmed or anomaly.sigmas[0] > k.VERY_LARGE_SIGMAS):
        return
    box = station.method.locate(anomaly.candidate, anomaly.sign, station.latest.found.precision)
    if box and (own := _finding(name, station, anomaly, box)):
        depth_m, along_m = box.depth_m, box.along_m
    elif (own := _finding(name, station, anomaly)) is None:
        return
    others = [
        _finding(other, stations[other], view, agrees=max(view.sigmas) > k.AGREES_SIGMAS)
        for other, view in views.items()
    ]
    findings = sorted((one for one in (own, *others) if one), key=lambda one: one.name)
    if not own.agrees or (reason := _reason(station, own, findings, is_confirmed)) is None:
        return

    # Nothing is learned during a leak, so a second one must stand out more, the less of the year the baseline holds.
    is_clear = max(anomaly.sigmas) > station.method.property.limit_sigmas * (1.3 + station.learning.limits.unseen)
    if episode is None and standing and not is_clear:
        return
    if episode is None:
        since_days = float(station.quiet_days[anomaly.candidate])
        opening = Episode(now_days, since_days, None, None, depth_m, depth_m, reason, (), along_m)
        standing.append(episode := OpenEpisode(opening, opening))
    size, episode.weighed = float(station.latest.found.sizes[0, anomaly.candidate]), (name, now_days)
    episode.witnesses.setdefault(name, _Witness(anomaly.candidate, size))
    was_alarm, is_alarm = episode.latest.alarm_days is not None, reason != "confirmed"
    if along_m and episode.latest.along_m is None:
        episode.latest = replace(episode.latest, opening_along_m=along_m, along_m=along_m)
    if was_alarm and not is_alarm:
        return
    alarm_days = now_days if is_alarm and not was_alarm else episode.latest.alarm_days
    episode.latest = replace(
        episode.latest, alarm_days=alarm_days, depth_m=depth_m, along_m=along_m, reason=reason, findings=tuple(findings)
    )
    if is_alarm != was_alarm or anomaly.sigmas[0] > episode.strongest_sigmas:
        episode.strongest, episode.strongest_sigmas = episode.latest, anomaly.sigmas[0]


def _reason(station: Station, own: Finding, findings: list[Finding], is_confirmed: bool) -> Reason | None:
    ground = station.method.property
    low, _, high = np.log1p(np.array(own.change_percent) / 100)
    at_least = max(low, -high) if abs(np.log1p(own.readings_percent / 100)) > ground.large_reading else 0
    if not is_confirmed:
        return "very large" if at_least > ground.very_large_size else None
    if any(one.agrees and one.method != own.method for one in findings):
        return "second method"
    return "large" if at_least > ground.large_size else "confirmed"


def _is_side_lobe(episode: OpenEpisode, name: str, station: Station, anomaly: Anomaly, along_m: Span) -> bool:
    """Beside a leak, errors in the ground's model leave a change of the other sign."""
    witness, reach_m = episode.witnesses.get(name), station.method.watch_m[1]
    around_m = along_m[0] - reach_m, along_m[1] + reach_m
    return witness is not None and witness.size * anomaly.sign < 0 and overlap(around_m, episode.latest.along_m)


def _stretch(station: Station) -> Span | None:
    at_m = station.method.along_m
    return None if at_m is None else (at_m - k.NEAR_M, at_m + k.NEAR_M)


def _sees(station: Station, episode_m: Span | None, zone_m: Span | None) -> bool:
    """Whether a station's zone is the episode's place. A station that is not placed is at none of a line's."""
    if episode_m is None:
        return zone_m is None
    return (here_m := zone_m or _stretch(station)) is not None and overlap(here_m, episode_m)


def _can_confirm(other: Station, station: Station, along_m: Span | None) -> bool:
    if other.method.cells().along_m is not None:
        return along_m is None and _stretch(station) is not None
    return _sees(other, along_m, None)


def _is_fresh(station: Station, now_days: float) -> bool:
    if station.is_hourly:
        return False  # it forgets all but the last days, so its station's daily series speaks for it
    return bool(station.latest and station.latest.is_judged and now_days - station.latest.time_days <= k.FRESH_DAYS)


def _view(other: Station, station: Station, sign: int, depth_m: Span, along_m: Span | None) -> Anomaly:
    """What another station has at the same place, toward the side that the same leak would move it."""
    assert other.latest and other.latest.found
    zone = other.method.cells().nearest_zone(depth_m, along_m or _stretch(station))
    now, mean = other.latest.found.sigmas[:, zone]
    if other.method.property != station.method.property:
        sign = other.method.property.direction or (1 if mean > 0 else -1)
    return Anomaly("seepage", zone, sign, other.latest.found.sizes[0, zone], (sign * now, sign * mean))


def _finding(
    name: str, station: Station, anomaly: Anomaly, box: Box | None = None, *, agrees: bool = True
) -> Finding | None:
    survey, method, zone = station.latest, station.method, anomaly.candidate
    assert survey and survey.found
    if (fit := fit_size(method, zone, survey.error, survey.found, box)) is None:
        return None
    sizes, response = fit
    shown = np.flatnonzero(survey.found.precision.weight)
    shown = shown[np.argsort(method.position()[shown], kind="stable")]
    moved = np.where(response * survey.error > 0, np.minimum(np.abs(response), np.abs(survey.error)), 0)
    weather_size = (
        survey.found.precision.times(survey.weather)
        @ method.shapes().candidates[:, zone]
        / survey.found.information[zone]
    )
    low, size, high = percent(sizes).tolist()
    return Finding(
        name=name,
        method=method.name,
        change_percent=(low, size, high),
        weather_percent=float(percent(weather_size)),
        agrees=bool(agrees and min(anomaly.sign * sizes) > 0),
        time_days=survey.time_days,
        readings_percent=float(percent(moved.max() * np.sign(response[moved.argmax()]))),
        axis=method.axis,
        caveat=method.caveat,
        position=tuple(method.position()[shown].tolist()),
        measured=tuple(np.exp(survey.values[shown]).tolist()),
        expected=tuple(np.exp(survey.expected[shown]).tolist()),
        fitted=tuple(np.exp(survey.expected + response)[shown].tolist()),
    )
