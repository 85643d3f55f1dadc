"""What an assessment says. Every time is in days since 1970-01-01 UTC."""

from dataclasses import dataclass
from typing import Literal

from seepwatch_core._arrays import Floats

State = Literal["no data", "learning", "normal", "warning", "alarm", "sensor", "blind"]
Reason = Literal["confirmed", "second method", "large", "accelerating", "very large"]


@dataclass(frozen=True)
class Finding:
    """What one station measures at an episode's depths.

    `change_percent` is the 5th, 50th and 95th percentile of the change that weather does not explain.
    `weather_percent` is the further change that it does explain. Both are for the survey at `time_days`, of which the
    rest are the readings: `measured`, `expected` from the baseline and the weather, and `fitted` by the full forward
    model with that change. `position` says where each lies on `axis`, and `readings_percent` how far the change has
    moved the one that it moves most. `caveat` is what the station's readings cannot tell.
    """

    name: str
    method: str
    change_percent: tuple[float, float, float]
    weather_percent: float
    agrees: bool
    time_days: float | None = None
    readings_percent: float = 0.0
    axis: str = ""
    position: tuple[float, ...] = ()
    measured: tuple[float, ...] = ()
    expected: tuple[float, ...] = ()
    fitted: tuple[float, ...] = ()
    caveat: str | None = None


@dataclass(frozen=True)
class Episode:
    """One spell of change at the watched depths.

    `opened_days` is the time of the survey that opened it, and `since_days` the estimated onset. `alarm_days` is None
    while it is only a warning, and `ended_days` until the readings return to normal. Depths are (top, bottom).
    `depth_m`, `reason` and `findings` belong together. They are from the latest survey that bore its level out; once
    it has ended, they describe it at its strongest. Only an electrode line gives (from, to) along the bank.
    """

    opened_days: float
    since_days: float
    alarm_days: float | None
    ended_days: float | None
    opening_depth_m: tuple[float, float]
    depth_m: tuple[float, float]
    reason: Reason
    findings: tuple[Finding, ...]
    opening_along_m: tuple[float, float] | None = None
    along_m: tuple[float, float] | None = None


@dataclass(frozen=True)
class Lapse:
    """A spell in which a station's change was put down to its instrument, or in which it could not be judged."""

    answer: Literal["sensor", "blind"]
    name: str
    cause: str
    opened_days: float
    ended_days: float | None = None
    key: str = ""  # tells a fault from the station's others, if the words of its `cause` may change


@dataclass(frozen=True, eq=False)
class Trend:
    """One station's change against its baseline, a value per time.

    `measured_percent` and `corrected_percent` are the change at the watched depths, before and after the weather
    correction. `error_percent` is one standard error of the latter, and `limit_percent` the size, either way, beyond
    which it is not noise. `change_percent` and `change_error_percent` are time x depth cell, after the correction,
    and `measured_change_percent` is the same picture before it.
    `detectable_percent` is, per cell, the smallest lasting change that would open an episode in a zone
    `detectable_thickness_m` thick centred there: infinite where the station is blind.
    An electrode line's cells are not the assessment's layers, so it gives their middles. Its `electrodes` has
    three rows, for the latest survey: each one's x, how far it has moved, and the share of its readings that are bad.
    """

    name: str
    method: str
    time_days: Floats
    measured_percent: Floats
    corrected_percent: Floats
    error_percent: Floats
    limit_percent: Floats
    change_percent: Floats
    change_error_percent: Floats
    detectable_percent: Floats
    detectable_thickness_m: float
    measured_change_percent: Floats
    cell_depth_m: Floats | None = None
    cell_along_m: Floats | None = None
    electrodes: Floats | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """A site's state at its latest survey, and how it got there.

    `notes` are sentences for the operator. `depth_m` holds the cell edges of the trends. `baseline_end_days` is None
    only without data; it may still move until `baseline_frozen`. `judged_days` is the time of the latest survey that
    could be judged.
    """

    state: State
    notes: tuple[str, ...]
    baseline_end_days: float | None
    baseline_frozen: bool
    depth_m: Floats
    episodes: tuple[Episode, ...]
    trends: tuple[Trend, ...]
    lapses: tuple[Lapse, ...] = ()
    judged_days: float | None = None
