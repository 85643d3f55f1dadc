"""Checking a site for seepage: gathering its evidence for the core's rule, and keeping the answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

import numpy as np

from seepwatch.alerts import episodes
from seepwatch.alerts.lifecycle import Condition
from seepwatch.contracts.task import Task, provenance
from seepwatch.days import from_days, to_days
from seepwatch.kinds.registry import KINDS
from seepwatch.project import Project
from seepwatch.seepage import alerts as seepage_alerts
from seepwatch.settings import Settings, Site
from seepwatch.store import measurements, sites
from seepwatch.store.database import Connection, Row
from seepwatch.store.json_values import to_json
from seepwatch_core.change import Assessment, Dispersions, Evidence, Readings, Soundings, Weather, assess

_BEGINNING = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Period:
    """A stretch of a site's life under one baseline: from its start, or from repairs, to the next repairs."""

    start: datetime
    baseline_end: datetime | None
    end: datetime | None = None


@dataclass(frozen=True)
class SiteCheck:
    """The current period's assessment, and the seepage found in any."""

    assessment: Assessment
    period: Period
    conditions: list[Condition]
    newest_data_at: datetime | None


def evidence_of(project: Project, db: Connection, site: Site) -> list[Evidence]:
    """All that is stored now."""
    return [item for kind in KINDS.values() for item in kind.evidence(project, db, site)]


def judge_of(project: Project, db: Connection, site: Site, evidence: Sequence[Evidence]) -> Callable[[], SiteCheck]:
    """The whole check as a pure function."""
    settings = project.settings
    hourly = measurements.weather(db, settings.weather_stations(site), 3600)
    weather = Weather(**{quantity: _in_days(values) for quantity, values in hourly.items()})
    return partial(_judge, settings, site, evidence, weather, _periods(settings, site, sites.baselines(db, site.id)))


def _in_days(hourly: Sequence[tuple[int, float]]) -> tuple[np.ndarray, np.ndarray]:
    seconds, values = np.array(hourly, dtype=float).T
    return seconds / 86_400, values


def _periods(settings: Settings, site: Site, baselines: Sequence[Row]) -> list[Period]:
    periods = [Period(_BEGINNING, settings.end_of_day(site.baseline_end) if site.baseline_end else None)]
    for row in baselines:  # a later word overrides all that it reaches back over
        earlier = [period for period in periods if period.start < row.start_time]
        periods = [*earlier, Period(row.start_time, row.end_time)]
    return [replace(period, end=after.start) for period, after in pairwise(periods)] + periods[-1:]


def _within(item: Evidence, period: Period) -> Evidence:
    first, last = np.searchsorted(
        item.time_days, [to_days(period.start), to_days(period.end) if period.end else np.inf]
    )
    kept = slice(first, last)
    match item:
        case Soundings():
            return replace(item, time_days=item.time_days[kept], soundings=item.soundings[kept])
        case Dispersions():
            return replace(item, time_days=item.time_days[kept], curves=item.curves[kept])
        case Readings():
            return replace(item, time_days=item.time_days[kept], log_values=item.log_values[kept])


def _judge(
    settings: Settings, site: Site, evidence: Sequence[Evidence], weather: Weather, periods: Sequence[Period]
) -> SiteCheck:
    conditions = []
    for period in periods:
        present = [part for item in evidence if len((part := _within(item, period)).time_days)]
        end_days = to_days(period.baseline_end) if period.baseline_end else None
        assessment = assess(present, weather, watch_m=site.watched_m, baseline_end_days=end_days)
        conditions += [seepage_alerts.describe(settings, site, episode, period.end) for episode in assessment.episodes]
    newest_data_at = max((from_days(item.time_days[-1]) for item in evidence), default=None)
    return SiteCheck(assessment, periods[-1], conditions, newest_data_at)


def _load(project: Project, db: Connection, job: Row) -> Callable[[], SiteCheck] | None:
    if (site := project.settings.find_site(job.target)) is None:
        return None
    evidence = evidence_of(project, db, site)
    is_untouched = not evidence and sites.load_assessment(db, site.id) is None
    return None if is_untouched else judge_of(project, db, site, evidence)


def _save(project: Project, db: Connection, job: Row, checked: SiteCheck) -> None:
    site, assessment = project.settings.find_site(job.target), checked.assessment
    middles_m = (assessment.depth_m[1:] + assessment.depth_m[:-1]) / 2
    sites.save_assessment(
        db,
        site=job.target,
        state=assessment.state,
        notes=assessment.notes,
        newest_data_at=checked.newest_data_at,
        newest_change=[
            {"method": trend.method, "depth_m": middles_m.tolist(), "change_percent": trend.change_percent[-1].tolist()}
            for trend in assessment.trends
        ],
        provenance=provenance(watched_m=site and site.watched_m, period_start=checked.period.start.isoformat()),
        result=to_json(assessment),
    )
    episodes.reconcile(project, db, job.target, checked.conditions, checked.newest_data_at)


ASSESS = Task(_load, _save)
