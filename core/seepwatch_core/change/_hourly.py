"""The same rule with hours for days, for a fast and large change in a series that is measured every hour.

Its forecast is a level that follows the readings about a day behind, plus a daily cycle. So it needs no seasons and no
weather: it judges after two days, in any flood, and leaves slow leaks to the station's daily series.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._baseline import Baseline
from seepwatch_core.change._errors import Screening
from seepwatch_core.change._learning import Learning
from seepwatch_core.change._match import Anomaly
from seepwatch_core.change._method import Method
from seepwatch_core.change._station import Station
from seepwatch_core.change._weather import TERM_EFFECTS, Conditions

DRIFT = 0.5  # the level's variance grows by this for each survey's weight learned, so it forgets in about ten hours
CYCLE_EFFECT = 1.5  # the likely size of the daily wave, in survey errors; its harmonics fall off as a square wave's do
FLOOR = 0.06  # as a size for resistivity: what a storm or a flood can do at depth within a day and a half
LEAST_SIGMAS = 6.0  # it is asked 8,766 times a year, so chance reaches further than it does in surveys
LONGEST_GAP_DAYS = 3.0  # after a longer one, the level is learned afresh


class _DriftingBaseline(Baseline):
    """The level is a random walk (Kalman 1960)."""

    def learn(self, terms: Floats, values: Floats, weight: float) -> None:
        self.covariance[:, 0, 0] += DRIFT * weight
        super().learn(terms, values, weight)


def _daily_cycle(time_days: float) -> Floats:
    """As many of its harmonics as the regression has terms for."""
    order, is_sine = np.divmod(np.arange(len(TERM_EFFECTS)) + 2, 2)
    return np.asarray(np.cos(2 * np.pi * (order * time_days - is_sine / 4)) * CYCLE_EFFECT / order / TERM_EFFECTS)


class HourlyStation(Station):
    is_hourly, pace = True, 24.0

    def __init__(self, method: Method) -> None:
        floor = FLOOR * method.property.scale
        method.property = replace(method.property, floor=floor, young_floor=floor, least_size=4 * floor)
        super().__init__(method)
        self.is_leaking = False
        self.learning.baseline = _DriftingBaseline()

    def judge(
        self, time_days: float, values: Floats, stated: Floats, now: Conditions, end_days: Callable[[Floats], Floats]
    ) -> Screening | None:
        if self.latest and time_days - self.latest.time_days > LONGEST_GAP_DAYS and not self.is_leaking:
            limits, self.learning, self.latest = self.learning.limits, Learning(self.method.property.scale), None
            self.learning.baseline, self.learning.limits = _DriftingBaseline(), limits
        now = replace(now, terms=_daily_cycle(time_days), lost=())
        return super().judge(time_days, values, stated, now, lambda first: first + np.inf)

    def remember(self, *, is_leaking: bool) -> None:
        self.is_leaking = is_leaking
        super().remember(is_leaking=is_leaking)

    def is_confirmed(self, anomaly: Anomaly, support: tuple[float, float] = (0.0, 0.0)) -> bool:
        return max(anomaly.sigmas) > LEAST_SIGMAS and super().is_confirmed(anomaly, support)

    @property
    def is_suspicious(self) -> bool:
        """Never: a level that was held back would fall behind the seasons, and a slow change is not its concern."""
        return False
