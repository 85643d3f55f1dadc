"""What an operator should know about how far each station's judgement can be trusted."""

from collections.abc import Iterator

import numpy as np

from seepwatch_core.change import _constants as k
from seepwatch_core.change._match import Match
from seepwatch_core.change._station import Station, Survey
from seepwatch_core.change._weather import DRIVERS, TERM_NAMES

HINT = "The latest surveys hint at a change that is not confirmed. Another survey soon would help."
FEW_STRAYS = 0.1  # as a share of the readings; every survey has a few
NOISIER = 1.5  # in variance
UNSEEN_LEVERAGE = 1.0  # the forecast is then as unsure as a survey is


def notes(
    stations: dict[str, Station], until_days: dict[str, float], empty: list[str], *, is_leaking: bool
) -> tuple[str, ...]:
    """Stations that have the same thing to say share one note."""
    names_by_note = {"No surveys yet.": empty} if empty else {}
    for name, station in stations.items():
        for note in _station_notes(station, until_days[name]):
            names_by_note.setdefault(note, []).append(name)
    is_hinted = not is_leaking and any(station.is_suspicious for station in stations.values())
    return (HINT,) * is_hinted + tuple(f"{_listed(names)}: {note}" for note, names in names_by_note.items())


def _listed(words: list[str], conjunction: str = "and") -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def _station_notes(station: Station, until_days: float) -> Iterator[str]:
    survey = station.latest
    assert survey is not None
    if station.is_hourly:
        yield (
            "Watching for a fast, large change."
            if survey.is_judged
            else "Not watching now: it needs two days of hours."
        )
        return
    if station.method.caveat:
        yield station.method.caveat
    if survey.blind:
        yield f"The latest survey could not be judged, because {survey.blind}."
    elif not (survey.is_judged and survey.found):
        yield f"Still learning, and cannot see a leak before {k.FIRST_SURVEYS} surveys over {k.FIRST_DAYS:.0f} days."
    else:
        if survey.time_days <= until_days:
            yield "Watching, and still learning. The limits narrow as the record grows."
        elif until_days - station.learning.first_days[0] < k.BASELINE_DAYS - k.GUARD_DAYS:
            yield "The baseline is shorter than a year, so the limits are wider in the seasons that it has not seen."
        yield from _weather_notes(station, survey)
        yield from _reading_notes(station, survey, survey.found)


def _weather_notes(station: Station, survey: Survey) -> Iterator[str]:
    learned = set(TERM_NAMES[station.learning.baseline.knows()])
    if absent := [driver.name for driver in DRIVERS if driver.name not in learned]:
        yield f"The baseline has no {_listed(absent, 'or')} data, so the limits have to allow for its effects."
    if lost := [name for name in survey.conditions.lost if name in learned]:
        yield f"There is no recent {_listed(lost, 'or')} data, so the limits are wider."
    elif survey.leverage > UNSEEN_LEVERAGE:
        yield "The season or the weather is outside the conditions seen in the baseline, so the limits are wider."


def _reading_notes(station: Station, survey: Survey, found: Match) -> Iterator[str]:
    cells, present = station.method.cells(), np.isfinite(survey.values)
    if new := np.count_nonzero(present & (station.learning.baseline.surveys == 0)):
        yield f"{new} of {present.sum()} readings are new, and do not count until their usual values are learned."
    if survey.strays > FEW_STRAYS * present.sum():
        yield f"{survey.strays} of {present.sum()} readings were set aside as faulty in the latest survey."
    if np.median(station.learning.noise) > NOISIER * station.learning.baseline_noise:
        yield "Recent surveys are noisier than those of the baseline, so the limits are wider."
    stated = cells.stated_zone[cells.stated_zone >= 0]
    if (ratio := np.sqrt(np.median(station.learning.limits.score_variance[1, stated]))) > k.RESTLESS_RATIO:
        yield f"Restless: its forecasts miss by {ratio:.1f} times the usual, so the limits are as much wider."
    kinds = {anomaly.kind for anomaly in found.anomalies if station.is_confirmed(anomaly)}
    if "below" in kinds:
        yield "The ground has changed below the watched depths. Check the foundation."
    if "stiffening" in kinds:
        yield "The ground has become stiffer, as it does when it dries. That is not counted as seepage."
    if (unseen := np.isinf(station.detectable(found)) & (cells.stated_zone >= 0)).any() and cells.along_m is None:
        yield "At present blind to a thin leak centred between {:.1f} and {:.1f} m.".format(
            *cells.depth_m[unseen][[0, -1]]
        )
