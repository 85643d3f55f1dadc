"""The seepage rule's episodes and lapses as alerts, in plain words."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from seepwatch.alerts.lifecycle import Condition
from seepwatch.days import from_days
from seepwatch.settings import Level, Settings, Site
from seepwatch.store.json_values import to_json
from seepwatch_core.change import Assessment, Episode, Finding, Lapse

PROPERTY_NAMES = {
    "resistivity": "Resistivity",
    "vs": "Stiffness (Vs)",
    "dv/v": "Seismic velocity (dv/v)",
    "mt": "Resistivity (MT)",
}
READING_UNITS = {"resistivity": "Ω m", "vs": "m/s"}
_WHY = {
    "confirmed": "It is a warning because more than one survey shows it.",
    "second method": "It is an alarm because a second method agrees.",
    "large": "It is an alarm because the change is large, in the readings themselves too.",
    "very large": "It is an alarm because the change is too large to wait for another survey.",
}
_WHAT_TO_DO = {
    "warning": (
        "Within a few days, walk the landward slope and toe here, looking for wet ground, springs, sand boils and "
        "settlement. Have the survey repeated, and tell the responsible engineer."
    ),
    "alarm": (
        "Call the responsible engineer now. Today, inspect the landward slope and toe here for springs, cloudy "
        "water, sand boils and settlement. If you find any, follow the site's emergency plan."
    ),
}


def conditions(
    settings: Settings, site: Site, assessment: Assessment, new_baseline_at: datetime | None
) -> list[Condition]:
    """Every episode and lapse under one baseline. The next baseline ends those that still stood."""
    found = [_of_episode(settings, site, episode) for episode in assessment.episodes]
    found += [_of_lapse(site, lapse) for lapse in assessment.lapses]
    return [
        replace(one, ended_at=new_baseline_at, text=f"{one.text}\nIt was ended by a new baseline, not by the readings.")
        if new_baseline_at and not one.ended_at
        else one
        for one in found
    ]


def _time(days: float | None) -> datetime | None:
    return None if days is None else from_days(days)


def _of_episode(settings: Settings, site: Site, episode: Episode) -> Condition:
    level: Level = "warning" if episode.alarm_days is None else "alarm"
    place = "{:.1f} to {:.1f} m deep".format(*episode.depth_m)
    if episode.along_m:
        place = "{:.0f} to {:.0f} m along, ".format(*episode.along_m) + place
    since, alarm_at = from_days(episode.since_days), _time(episode.alarm_days)
    findings = sorted(episode.findings, key=lambda finding: not finding.agrees)
    lines = [
        f"The bank at {site.label} has been changing {place} since about "
        f"{since.astimezone(settings.zone):%Y-%m-%d}, by more than weather and water level explain.",
        *(f"- {_describe_finding(settings, finding)}" for finding in findings),
        "",
        _WHY[episode.reason],
        f"What to do: {_WHAT_TO_DO[level]}",
    ]
    evidence = {
        "depth_m": episode.opening_depth_m,
        "latest_depth_m": episode.depth_m,
        "since": since.isoformat(),
        "alarm_at": alarm_at and alarm_at.isoformat(),
        "reason": episode.reason,
        "findings": findings,
    }
    if episode.along_m:
        evidence |= {"along_m": episode.opening_along_m, "latest_along_m": episode.along_m}
    return Condition(
        rule="seepage",
        key=site.id,
        opened_at=from_days(episode.opened_days),
        title=f"Possible seepage at {site.label}, {place}",
        text="\n".join(lines),
        level=level,
        site=site.id,
        ended_at=_time(episode.ended_days),
        evidence=to_json(evidence),
    )


def _describe_finding(settings: Settings, finding: Finding) -> str:
    low, change, high = finding.change_percent
    day = from_days(finding.time_days or 0).astimezone(settings.zone)
    subject = f"{PROPERTY_NAMES.get(finding.method, finding.method)} from {finding.name} on {day:%Y-%m-%d}"
    digits = 0 if max(abs(low), abs(high)) >= 3 else 1
    span = f"{low:+.{digits}f}% to {high:+.{digits}f}%"
    if not finding.agrees:
        return f"{subject} does not confirm it ({span})."
    moved = f"has {'fallen' if change < 0 else 'risen'} by {abs(change):.{digits}f}% there"
    weather = round(finding.weather_percent, digits)
    besides = f"a further {weather:+g}%, which is left out" if weather else "none of it"
    words = f"{subject} {moved} (likely {span}). {_most_telling(finding)} Weather and water level explain {besides}."
    return f"{words} {finding.caveat}" if finding.caveat else words


def _most_telling(finding: Finding) -> str:
    """The reading that the change moves most, leaving out any that has moved far more or less than it should."""
    measured, fitted = np.log(np.divide([finding.measured, finding.fitted], finding.expected))
    most = int(np.argmax(np.abs(fitted) - np.abs(measured - fitted)))
    share = f"{abs(100 * np.expm1(measured[most])):.1f}% {'lower' if measured[most] < 0 else 'higher'} than expected"
    if (unit := READING_UNITS.get(finding.method)) is None:
        return f"The reading that shows it best is {share}."
    values = f"{finding.measured[most]:.4g} {unit} against {finding.expected[most]:.4g}"
    return f"The reading that shows it best is {share}: {values}."


def _of_lapse(site: Site, lapse: Lapse) -> Condition:
    is_sensor = lapse.answer == "sensor"
    title = f"Check the instrument of {lapse.name}" if is_sensor else f"{lapse.name} cannot see seepage"
    text = (
        f"At {lapse.name}, {lapse.cause}. That fits the readings better than a change in the bank does, and is allowed "
        "for in the seepage check.\nWhat to do: Have the instrument checked. If it was changed on purpose, start a new "
        "baseline."
        if is_sensor
        else f"The surveys of {lapse.name} cannot be judged, because {lapse.cause}. A leak could go unseen.\n"
        "What to do: Look at the readings, and rely on inspections here until this ends."
    )
    return Condition(
        rule=lapse.answer,
        key=f"{site.id} {lapse.name}" + f" {lapse.key or lapse.cause}" * is_sensor,
        opened_at=from_days(lapse.opened_days),
        title=f"{title} at {site.label}" + f": {lapse.cause}" * lapse.cause.startswith("electrode"),
        text=text,
        site=site.id,
        ended_at=_time(lapse.ended_days),
        evidence={"series": lapse.name, "cause": lapse.cause},
    )
