"""What a station knows of its normal state, and the surveys that wait to be old enough to learn from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change import _constants as k
from seepwatch_core.change._baseline import Baseline
from seepwatch_core.change._limits import ForecastErrors, Limits


@dataclass(frozen=True, eq=False)
class PastSurvey:
    time_days: float
    terms: Floats
    values: Floats
    errors: ForecastErrors | None


class Learning:
    """The baseline, the limits and, per reading, its noise variance and when it first appeared."""

    def __init__(self, scale: float) -> None:
        self.scale, self.baseline, self.limits = scale, Baseline(), Limits()
        self.first_days, self.noise, self.noise_surveys = np.empty((3, 0))
        self.baseline_noise = np.inf
        self.waiting: list[PastSurvey] = []
        self.last_learned: Floats | None = None

    def add_readings(self, time_days: float, values: Floats) -> None:
        if new := len(values) - len(self.noise):
            self.baseline.add_readings(values[-new:])
            self.first_days = np.append(self.first_days, np.full(new, time_days))
            self.noise = np.append(self.noise, np.full(new, (k.NOISE * self.scale) ** 2))
            self.noise_surveys = np.append(self.noise_surveys, np.zeros(new))

    def noise_variance(self, known: np.typing.NDArray[np.bool_]) -> Floats:
        """Each reading's own, held toward the station's."""
        return np.maximum(np.sqrt(self.noise * np.median(self.noise[known])), (k.LEAST_NOISE * self.scale) ** 2)

    def learn_noise(self, squared: Floats, known: np.typing.NDArray[np.bool_]) -> None:
        """At once, since it is measured about a smooth fit that any leak is part of."""
        self.noise_surveys += known
        self.noise += known * (squared - self.noise) / np.minimum(self.noise_surveys + 1, k.NOISE_SURVEYS)

    def offer(self, survey: PastSurvey) -> None:
        if not self.waiting or survey.time_days - self.waiting[-1].time_days >= k.LEARNED_EVERY_DAYS:
            self.waiting.append(survey)
            while len(self.waiting) > k.FIRST_SURVEYS and survey.time_days - self.waiting[0].time_days > k.HOLD_DAYS:
                del self.waiting[0]

    def learn(self, now_days: float, values: Floats, baseline_end_days: Callable[[Floats], Floats]) -> None:
        """From the surveys that are old enough. `values` are those about to be judged."""
        guard_days = min(k.GUARD_DAYS, (now_days - self.first_days[0]) / 2)
        while len(self.waiting) > 1 and now_days - self.waiting[0].time_days >= guard_days:
            survey, after = self.waiting.pop(0), self.waiting[0]
            gap_days, own = after.time_days - survey.time_days, padded(survey.values, len(values))
            is_open = survey.time_days <= baseline_end_days(self.first_days)
            if is_open[0]:
                self.baseline_noise = float(np.median(self.noise))
            if survey.errors:
                self.limits.learn(survey.errors, min(gap_days, k.MEAN_DAYS), in_baseline=bool(is_open[0]))
            if (is_open := np.isfinite(own) & (is_open | (self.baseline.surveys < k.FIRST_SURVEYS))).any():
                # A reading far outside those before and after it is pulled back to them.
                before = values if self.last_learned is None else padded(self.last_learned, len(values))
                around, slack = (before, padded(after.values, len(values))), k.STRAY_SIGMAS * np.sqrt(self.noise)
                usual = np.fmax(np.fmin(own, np.maximum(*around) + slack), np.minimum(*around) - slack)
                weight = min(gap_days / k.INDEPENDENT_DAYS, 1)
                self.baseline.learn(survey.terms, np.where(is_open, usual, np.nan), weight)
            self.last_learned = own


def padded(values: Floats, count: int) -> Floats:
    """An earlier survey lacks the readings that appeared later."""
    return np.append(values, np.full(count - len(values), np.nan))
