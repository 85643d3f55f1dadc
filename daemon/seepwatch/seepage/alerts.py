"""Seepage alerts: an episode in plain words."""

from datetime import datetime

from seepwatch.alerts.lifecycle import Condition
from seepwatch.days import from_days
from seepwatch.settings import Settings, Site
from seepwatch.store.json_values import to_json
from seepwatch_core.change import Episode, Finding

PROPERTY_NAMES = {
    "resistivity": "Resistivity",
    "vs": "Stiffness (Vs)",
    "dv/v": "Seismic velocity (dv/v)",
    "mt": "Resistivity (MT)",
}
_WHY = {
    "confirmed": "It is a warning because consecutive surveys show it.",
    "second method": "It is an alarm because a second method agrees.",
    "large": "It is an alarm because the change is large.",
    "accelerating": "It is an alarm because the change is speeding up.",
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


def describe(settings: Settings, site: Site, episode: Episode, new_baseline_at: datetime | None) -> Condition:
    level = "warning" if episode.alarm_days is None else "alarm"
    depths = "{:.1f} to {:.1f} m".format(*episode.depth_m)
    since = from_days(episode.since_days)
    findings = sorted(episode.findings, key=lambda finding: not finding.agrees)
    lines = [
        f"The bank at {site.label} has been changing {depths} below the surface since about "
        f"{since.astimezone(settings.zone):%Y-%m-%d}, by more than weather and water level explain.",
        *(f"- {_describe_finding(finding)}" for finding in findings),
        "",
        _WHY[episode.reason],
        f"What to do: {_WHAT_TO_DO[level]}",
    ]
    ended_at = new_baseline_at if episode.ended_days is None else from_days(episode.ended_days)
    if new_baseline_at and episode.ended_days is None:
        lines.append("It was ended by a new baseline, not by the readings.")
    evidence = {
        "depth_m": to_json(episode.opening_depth_m),
        "latest_depth_m": to_json(episode.depth_m),
        "since": since.isoformat(),
        "alarm_at": None if episode.alarm_days is None else from_days(episode.alarm_days).isoformat(),
        "reason": episode.reason,
        "findings": to_json(findings),
    }
    return Condition(
        rule="seepage",
        key=site.id,
        opened_at=from_days(episode.opened_days),
        title=f"Possible seepage at {site.label}, {depths} deep",
        text="\n".join(lines),
        level="warning" if episode.alarm_days is None else "alarm",
        site=site.id,
        ended_at=ended_at,
        evidence=evidence,
    )


def _describe_finding(finding: Finding) -> str:
    low, change, high = finding.change_percent
    subject = f"{PROPERTY_NAMES.get(finding.method, finding.method)} from {finding.name}"
    digits = 0 if max(abs(low), abs(high)) >= 3 else 1
    span = f"{low:+.{digits}f}% to {high:+.{digits}f}%"
    if not finding.agrees:
        return f"{subject} does not confirm it ({span})."
    moved = f"has {'fallen' if change < 0 else 'risen'} by {abs(change):.{digits}f}%"
    weather = round(finding.weather_percent, digits)
    besides = f"a further {weather:+g}%, which is left out" if weather else "none of it"
    return f"{subject} {moved} (likely {span}). Weather and water level explain {besides}."
