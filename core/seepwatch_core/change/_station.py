"""One station through time: forecast each survey, match its error, and say whether it could be judged."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change import _constants as k
from seepwatch_core.change._errors import Inspection, Screening, harmless
from seepwatch_core.change._learning import Learning, PastSurvey, padded
from seepwatch_core.change._limits import ForecastErrors, crowding
from seepwatch_core.change._match import Anomaly, Match, match, matters, reference_sizes
from seepwatch_core.change._method import Method
from seepwatch_core.change._size import fit_size
from seepwatch_core.change._weather import TERM_NAMES, Conditions

FROZEN = "the ground is frozen"
FROZEN_OR_DRY = "the cover has changed so much that it is probably frozen or dried out"
UNKNOWN_READINGS = "most of its readings are not in its baseline"
ERRATIC = "most of its readings fit no ground"
UNEXPLAINED = "its readings have changed in a way that neither a leak nor a fault explains"
TOO_RESTLESS = "its readings stray too far for any leak to show"

REFERENCE_SURVEYS = 5  # the ground is modelled on the first survey, and again on the median of this many
COVER_SHARE = 0.2  # of the readings: those that have risen most stand for the cover
FROST_ALONE, THAWED = 2.5, 0.5  # times `frozen_size`: frozen with no thermometer to say so, and thawed again


@dataclass(frozen=True, eq=False)
class Survey:
    """A survey and what was made of it, in log readings. `weather` is the part of `expected` that is not usual.

    `blind` is why it could not be judged. `found` is None if there was nothing to compare it with.
    """

    time_days: float
    conditions: Conditions
    values: Floats
    expected: Floats
    error: Floats
    weather: Floats
    leverage: float = 0.0
    strays: int = 0
    found: Match | None = None
    forecast_errors: ForecastErrors | None = None
    is_judged: bool = False
    blind: str | None = None
    inspection: Inspection = field(default_factory=Inspection)


class Station:
    is_hourly = False
    pace = 1.0  # the days of the rule's waits and memories that pass in one day

    def __init__(self, method: Method) -> None:
        self.method, self.learning = method, Learning(method.property.scale)
        self.surveys = 0
        self.first_values: list[Floats] = []
        self.latest: Survey | None = None
        self.judged_days: float | None = None
        self.previous_sigmas, self.quiet_days = np.empty((2, 0))  # per candidate; when it last read normal

    def judge(
        self, time_days: float, values: Floats, stated: Floats, now: Conditions, end_days: Callable[[Floats], Floats]
    ) -> Screening | None:
        """Make a survey the latest. `end_days` gives the end of the baseline for readings that began at some times."""
        before, baseline = self.latest, self.learning.baseline
        self._make_room(time_days, values)
        if not self.is_suspicious:
            self.learning.learn(self.pace * time_days, values, end_days)
        expected, leverages = baseline.forecast(now.terms)
        known = np.isfinite(values) & (baseline.surveys > 0)
        error, weather = np.where(known, [values - expected, expected - baseline.usual()], 0)
        survey, screening = Survey(time_days, now, values, expected, error, weather), None
        if frozen := self._frozen(error[known], now.frost_m):
            survey = replace(survey, blind=frozen)
        elif before is None or 2 * known.sum() < np.isfinite(values).sum():
            survey = replace(survey, blind=UNKNOWN_READINGS if self.judged_days else None)
        else:
            survey, screening = self._matched(survey, before, known, stated, leverages)
        self.previous_sigmas[:] = 0
        if before and before.found and not before.blind:
            self.previous_sigmas[: len(before.found.information)] = before.found.sigmas[0]
        self.latest, self.judged_days = survey, time_days if survey.is_judged else self.judged_days
        return screening

    def _make_room(self, time_days: float, values: Floats) -> None:
        self.learning.add_readings(self.pace * time_days, values)
        self.surveys += 1
        if self.surveys <= REFERENCE_SURVEYS:
            self.first_values.append(values)
        if self.surveys in (1, REFERENCE_SURVEYS):
            self.method.refer_to(np.nanmedian([padded(row, len(values)) for row in self.first_values], axis=0))
        if new := self.method.shapes().candidates.shape[1] - len(self.quiet_days):
            self.learning.limits.add_candidates(new)
            self.previous_sigmas = np.pad(self.previous_sigmas, (0, new))
            self.quiet_days = np.append(self.quiet_days, np.full(new, time_days))

    def _frozen(self, error: Floats, frost_m: float | None) -> str | None:
        """Frost shows in the air and in the readings. It lasts until both say that it has thawed."""
        rise = (
            np.sort(error)[-1 - int(COVER_SHARE * len(error))] / self.method.property.frozen_size if len(error) else 0
        )
        cause = self.latest.blind if self.latest and self.latest.blind in (FROZEN, FROZEN_OR_DRY) else None
        if frost_m is None and rise > FROST_ALONE:
            return cause or FROZEN_OR_DRY
        is_deep = (frost_m or 0) > max(self.method.watch_m[0], k.SHALLOWEST_WATCH_M)
        if is_deep or ((frost_m or 0) > k.LEAST_FROST_M and (cause or rise > 1)):
            return FROZEN
        return cause if rise > THAWED else None

    def _matched(
        self, survey: Survey, before: Survey, known: np.typing.NDArray[np.bool_], stated: Floats, leverages: Floats
    ) -> tuple[Survey, Screening]:
        shapes, scale, learning = self.method.shapes(), self.method.property.scale, self.learning
        lost = set(survey.conditions.lost) & set(TERM_NAMES[learning.baseline.knows()])
        leverage = min(float(np.median(leverages[known])) + k.LOST_GAUGE_LEVERAGE * len(lost), k.MOST_LEVERAGE)
        noise, unsure = learning.noise_variance(known), 1 + np.minimum(leverages, 1)
        variance = np.where(known, np.maximum(noise * unsure, stated**2), np.inf)
        screening = self.method.screen(survey.error, variance)
        own, known = screening.inspection, np.isfinite(screening.variance)
        survey = replace(survey, error=np.where(known, survey.error - own.response, 0), inspection=own)
        learning.learn_noise(np.minimum(screening.squared_noise / unsure, k.STRAY_SIGMAS**2 * noise), known)
        strays = int(np.count_nonzero(screening.squared_noise > k.STRAY_SIGMAS**2 * variance))

        doubt, limits = np.sqrt(1 + leverage), learning.limits
        precision, amounts = harmless(survey.error, screening, shapes, scale, doubt, limits.harmless_variances)
        share = min(-np.expm1(self.pace * (before.time_days - survey.time_days) / k.MEAN_DAYS), k.MOST_SHARE)
        so_far = None if before.blind == ERRATIC else before.found
        found = match(self.method, survey.error, precision, limits, so_far, share, own.zone_errors)
        self.quiet_days[np.abs(found.sigmas[0]) < k.LEANS_SIGMAS] = survey.time_days

        is_erratic = 2 * strays > known.sum()
        errors = None if is_erratic else ForecastErrors(found.sizes * np.sqrt(found.information), found.misfit, amounts)
        survey = replace(survey, leverage=leverage, strays=strays, found=found, forecast_errors=errors)
        if self.surveys >= k.FIRST_SURVEYS and self.pace * survey.time_days - learning.first_days[0] >= k.FIRST_DAYS:
            blind = ERRATIC if is_erratic else self._blindness(survey.error, found)
            survey = replace(survey, blind=blind, is_judged=not blind)
        return survey, screening

    def _blindness(self, error: Floats, found: Match) -> str | None:
        strong = [anomaly for anomaly in found.anomalies if anomaly.sigmas[0] > self.method.property.limit_sigmas]
        leaks = [anomaly.candidate for anomaly in strong if anomaly.kind == "seepage"]
        if any(fit_size(self.method, zone, error, found) for zone in leaks):
            return None
        if leaks or any(anomaly.kind == "unexplained" for anomaly in strong):
            return UNEXPLAINED
        cells, ground = self.method.cells(), self.method.property
        error_size = found.size_errors[1, len(cells.zones) - 1]
        if cells.along_m is not None:  # a line still sees while a quarter of its zones do
            error_size = np.quantile(found.size_errors[1, np.unique(cells.stated_zone)[1:]], 0.25)
        return TOO_RESTLESS if ground.limit_sigmas * error_size > ground.blind_size else None

    def detectable(self, found: Match) -> Floats:
        """Per cell, the least lasting fall that would pass the limit there."""
        ground, zone = self.method.property, self.method.cells().stated_zone
        least = ground.least_size * reference_sizes(self.method)
        # It must pass even when the forecast errs the other way.
        sigmas = np.array([[k.SHOWS_SIGMAS], [self.method.property.limit_sigmas]]) + k.SHOWS_SIGMAS
        size = np.maximum((sigmas * found.size_errors).max(axis=0), least)
        return np.where((zone >= 0) & (size[zone] < ground.blind_size), size[zone], np.inf)

    @property
    def is_suspicious(self) -> bool:
        anomalies = self.latest.found.anomalies if self.latest and self.latest.found and self.latest.is_judged else ()
        return any(
            one.kind == "seepage" and max(one.sigmas) > k.HINT_SIGMAS * crowding(self.method.cells().places)
            for one in anomalies
        )

    def is_confirmed(self, anomaly: Anomaly, support: tuple[float, float] = (0.0, 0.0)) -> bool:
        """Whether it is large enough to matter, has passed a limit, and shows in a second survey.

        `support` is what another method sees there, in sigmas for its latest survey and for its running mean.
        """
        now, mean = anomaly.sigmas
        # The survey before is asked about one place only.
        places = self.method.cells().places
        before = anomaly.sign * self.previous_sigmas[anomaly.candidate] * crowding(places)
        second, joint = max(before, support[0]), np.hypot(mean, support[1])
        is_joint = mean > k.HINT_SIGMAS and support[1] > k.LEANS_SIGMAS and joint > k.JOINT_LIMIT_SIGMAS
        is_lasting = (mean > self.method.property.limit_sigmas or is_joint) and min(now, second) > k.SHOWS_SIGMAS
        is_sudden = (
            now * crowding(places) > k.SUDDEN_SIGMAS * crowding(places, k.SUDDEN_SIGMAS) and second > k.SECOND_SIGMAS
        )
        return bool(is_lasting or is_sudden) and matters(self.method, anomaly)

    def remember(self, *, is_leaking: bool) -> None:
        """Offer the latest survey for learning. Ice is not normal, and nor is what led up to a leak."""
        if is_leaking:
            self.learning.waiting.clear()
        elif (survey := self.latest) and survey.blind not in (FROZEN, FROZEN_OR_DRY):
            faults = survey.found.fault_response if survey.found else 0
            values = survey.values - faults
            if (mended := survey.inspection.mended) is not None:
                # Readings that learn from the same surveys err alike, and then their errors look like ground.
                values = np.where(self.learning.baseline.surveys > 0, survey.expected + mended - faults, values)
            time_days = self.pace * survey.time_days
            self.learning.offer(PastSurvey(time_days, survey.conditions.terms, values, survey.forecast_errors))
