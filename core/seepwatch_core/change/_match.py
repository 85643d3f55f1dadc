"""Match a survey's forecast error e against each zone and fault g: size = g'C⁻¹e / g'C⁻¹g.

The best match is allowed for and the search repeated, as in orthogonal matching pursuit (Pati and others 1993).
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change import _constants as k
from seepwatch_core.change._errors import Precision
from seepwatch_core.change._limits import Limits
from seepwatch_core.change._method import Method

Kind = Literal["seepage", "fault", "below", "stiffening", "unexplained"]

NO_INFORMATION = 1e-4  # a size known to no better than 100
NARROWING = 0.4  # a patch a sixth as long as the line dries and wets about twice as much as the whole
FAULT_FLOOR = 0.25  # a typical zone moves the readings by this share of its size, so a fault's floors are less
KNOWN_FAULT_LOG_ODDS = 4.0  # faults last, so a zone must fit clearly better to take the place of one
BELOW_LOG_ODDS = -2.0  # where the readings cannot tell, a deep change is taken to be in the bank
DISTINCT_SHARE = 0.5  # of its information that a candidate must keep, once those found before it are allowed for
PLAIN_SHARE = 0.25  # of a zone's size that must show in the readings as they are, with no harmless shape to help
MISFIT_SIGMAS = 2.0  # how far a survey's misfit may be above the usual by chance


@dataclass(frozen=True)
class Anomaly:
    """A zone or fault that stands out. `sigmas` is for this survey and for the running mean, toward `sign`."""

    kind: Kind
    candidate: int
    sign: int
    size: float
    sigmas: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Match:
    """One survey's result, with its faults allowed for. `sizes` and `size_errors` are 2 x candidate, as in Limits.

    `misfit` is per reading, and `fault_response` is what the faults did to the readings.
    """

    precision: Precision
    information: Floats
    sizes: Floats
    size_errors: Floats
    misfit: float
    anomalies: tuple[Anomaly, ...]
    running_score: Floats
    fault_response: Floats

    @property
    def sigmas(self) -> Floats:
        sigmas = self.sizes / self.size_errors
        for anomaly in self.anomalies:
            sigmas[:, anomaly.candidate] = np.multiply(anomaly.sign, anomaly.sigmas)
        return sigmas


def reference_sizes(method: Method, narrowing: float = NARROWING) -> Floats:
    """Per candidate, the size that counts as 1 for the floors: more for a small zone, which errors mimic best."""
    cells = method.cells()
    thickness_m = np.diff(cells.zone_depth_m)[:, 0]
    peaks = method.shapes().peaks[len(thickness_m) :]
    sizes = np.sqrt(cells.stated_thickness_m / thickness_m)
    if cells.zone_along_m is not None:
        width_m = np.diff(cells.zone_along_m)[:, 0]
        sizes *= (width_m[-1] / width_m) ** narrowing
    return np.concatenate([sizes, FAULT_FLOOR / peaks])


def matters(method: Method, anomaly: Anomaly) -> bool:
    ground = method.property
    least = k.LEAST_FAULT * ground.scale if anomaly.kind == "fault" else ground.least_size
    return bool(abs(anomaly.size) >= least * reference_sizes(method)[anomaly.candidate])


def match(
    method: Method,
    error: Floats,
    precision: Precision,
    limits: Limits,
    before: Match | None,
    share: float,
    doubt: Floats | float,
) -> Match:
    """This survey adds its `share` to the running mean of the scores, which the match `before` it holds.

    `doubt` is a further error in each candidate's size.
    """
    candidates, cells, ground = method.shapes().candidates, method.cells(), method.property
    # Once a line has seen every season, its own limits partly say how far each patch strays.
    unit = reference_sizes(method, NARROWING * min(0.5 + limits.unseen, 1))
    floor_variance = (ground.floor**2 + (limits.youth * ground.young_floor) ** 2) * unit**2
    floor_variance, variance = floor_variance + doubt**2, limits.variance_among(cells.places)
    information, pull = np.maximum(precision.misfits(candidates), NO_INFORMATION), precision.times(error)
    score = pull.astype(candidates.dtype) @ candidates / np.sqrt(information)
    running = np.zeros_like(score)
    if before:
        running[: len(before.running_score)] = before.running_score
    step = share * (score - running)
    step_sigmas = np.sqrt(np.max(step**2 / (variance[1] + floor_variance * information)))
    running = running + step * k.MOST_STEP_SIGMAS / max(step_sigmas, k.MOST_STEP_SIGMAS)

    log_odds = np.zeros(len(score))  # before the data; -inf for a candidate that is out of the running
    log_odds[np.flatnonzero(~cells.is_watched)] = BELOW_LOG_ODDS
    for anomaly in before.anomalies if before else ():
        log_odds[anomaly.candidate] += KNOWN_FAULT_LOG_ODDS * (anomaly.kind == "fault" and matters(method, anomaly))
    sizes, misfit = np.array([score, running]) / np.sqrt(information), float(pull @ error)
    kept, fault_response = (precision, information, sizes, misfit), np.zeros(len(error))
    found: list[tuple[Anomaly, float]] = []
    for _ in range(k.MOST_ANOMALIES):
        log_odds[information <= np.maximum(DISTINCT_SHARE * kept[1], NO_INFORMATION)] = -np.inf
        sigmas = np.where(np.isfinite(log_odds), sizes / np.sqrt(variance / information + floor_variance), 0)
        if np.abs(sigmas).max() < k.HINT_SIGMAS:
            break
        row = np.abs(sigmas).max(axis=1).argmax()
        best, likely = _best(method, sizes[row], information, log_odds)
        sign, shape = 1 if sizes[row, best] > 0 else -1, candidates[:, best]
        kind = _kind(method, best, sign, precision.weight, error - fault_response, sizes[0, best])
        now, mean = (sign * sigmas[:, likely]).max(axis=1)
        found.append((Anomaly(kind, best, sign, sizes[0, best], (now, mean)), information[best] * sizes[0, best] ** 2))
        if kind == "fault":
            fault_response += sizes[0, best] * shape
        else:  # a second zone in the same place would only patch up the first
            log_odds[np.flatnonzero(cells.beside(best))] = -np.inf
        likeness = precision.times(shape).astype(candidates.dtype) @ candidates
        scores = sizes * information - np.outer(sizes[:, best], likeness)
        information = np.maximum(information - likeness**2 / information[best], NO_INFORMATION)
        information[best] = NO_INFORMATION  # whatever rounding has left of it
        precision, sizes = precision.allowing(shape), np.where(information > NO_INFORMATION, scores / information, 0)
        misfit -= found[-1][1]
        if all(anomaly.kind == "fault" for anomaly, _ in found):
            kept = precision, information, sizes, misfit

    count = np.count_nonzero(precision.weight)
    left_over = misfit - limits.usual_misfit * (count + MISFIT_SIGMAS * np.sqrt(2 * count))
    left_over /= cells.places  # a zone answers only for its own stretch of the bank
    anomalies = tuple(replace(one, kind="unexplained") if explained < left_over else one for one, explained in found)
    precision, information, sizes, misfit = kept
    size_errors = np.sqrt(variance / information + floor_variance)
    return Match(precision, information, sizes, size_errors, misfit / count, anomalies, running, fault_response)


def _best(method: Method, sizes: Floats, information: Floats, log_odds: Floats) -> tuple[int, list[int]]:
    """By the Bayes factor. Many zones fit almost alike, so those are returned too, and the middle one is taken."""
    cells, prior = method.cells(), (k.LEAK * method.property.scale) ** 2 * information
    log_odds = log_odds + (sizes**2 * information * prior / (1 + prior) - np.log1p(prior)) / 2
    best, zones = int(np.argmax(log_odds)), slice(len(cells.zones))
    if best >= len(cells.zones) or not cells.is_watched[best]:
        return best, [best]
    rivals = cells.beside(best) & cells.is_watched & (sizes[zones] * sizes[best] > 0)
    odds = np.exp(log_odds[zones] - log_odds[best]) * rivals
    likely = np.flatnonzero(odds > k.LIKELY_SHARE)
    middle = cells.middle_zone(likely, odds)
    return middle, likely.tolist() if cells.along_m is None else [middle]  # a line has too many to take the best of


def _kind(method: Method, candidate: int, sign: int, weight: Floats, error: Floats, size: float) -> Kind:
    if candidate >= len(method.cells().zones):
        return "fault"
    if not method.cells().is_watched[candidate]:
        return "below"
    if sign * method.property.direction < 0:
        return "stiffening"
    if method.cells().along_m is not None:  # the rest of the line shows what a change of all the ground has added
        return "seepage"
    shape = weight * method.shapes().candidates[:, candidate]
    is_plain = sign * shape @ (weight * error) >= PLAIN_SHARE * sign * size * shape @ shape
    return "seepage" if is_plain else "unexplained"
