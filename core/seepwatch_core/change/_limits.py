"""How far a station strays when nothing is wrong: the mean squares of its own past forecast errors."""

from dataclasses import dataclass

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._constants import BASELINE_DAYS, GUARD_DAYS, PRIOR_DAYS

CHANCE_SIGMAS = 3.0  # about the largest score that one place shows in a year by chance


def crowding(places: float, sigmas: float = CHANCE_SIGMAS) -> float:
    """How much wider limits must be, since the largest of n chance scores is greater by 2 ln(n) in its square."""
    return float(np.sqrt(1 + 2 * np.log(places) / sigmas**2))


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """One forecast's errors.

    `scores` are 2 x candidate, of the survey and of the running mean, and have a variance of 1 if the error model is
    right. `misfit` is per reading. `harmless` is, for each group of harmless shapes, the sum of their squared amounts
    and how many the survey determines; the ratio estimates their variance (MacKay 1992).
    """

    scores: Floats
    misfit: float
    harmless: Floats


class Limits:
    """Sums weighted by days, each starting from PRIOR_DAYS of what the error model expects."""

    def __init__(self) -> None:
        self.days, self.misfit, self.harmless = PRIOR_DAYS, PRIOR_DAYS, np.full((2, 4), PRIOR_DAYS)
        # Rows: the squares of the two scores, and the days that they cover.
        self.settled, self.unsettled, self.sides = np.zeros((3, 0)), np.zeros((3, 0)), np.zeros(0)

    def add_candidates(self, count: int) -> None:
        self.settled = np.hstack([self.settled, np.full((3, count), PRIOR_DAYS)])
        self.unsettled, self.sides = np.pad(self.unsettled, ((0, 0), (0, count))), np.pad(self.sides, (0, count))

    def learn(self, errors: ForecastErrors, days: float, *, in_baseline: bool) -> None:
        """After the baseline an excursion counts once it has come back, or a slow leak would widen its own limit."""
        scores = np.zeros((2, len(self.sides)))
        scores[:, : errors.scores.shape[1]] = errors.scores
        self.unsettled += days * np.vstack([scores**2, np.ones(len(self.sides))])
        is_back, self.sides = in_baseline | (np.sign(scores[1]) != self.sides), np.sign(scores[1])
        self.settled += self.unsettled * is_back
        self.unsettled *= ~is_back
        self.days, self.misfit = self.days + days, self.misfit + days * errors.misfit
        self.harmless += in_baseline * days * errors.harmless

    @property
    def youth(self) -> float:
        """From 1 at a new site toward 0."""
        return PRIOR_DAYS / self.days

    @property
    def score_variance(self) -> Floats:
        return np.asarray(self.settled[:2] / self.settled[2])

    @property
    def usual_misfit(self) -> float:
        return self.misfit / self.days

    def variance_among(self, places: float) -> Floats:
        """For a method that looks in many places along the bank. In some the past was quiet only by chance, so none
        is granted less than the median."""
        if places == 1:
            return self.score_variance
        own = self.score_variance
        return np.asarray(np.maximum(own, np.median(own, axis=1, keepdims=True)) * crowding(places) ** 2)

    @property
    def harmless_variances(self) -> Floats:
        """A quiet winter says nothing of summer, so the first guesses hold for the share of the year not yet seen."""
        return np.asarray(np.maximum(self.harmless[0] / self.harmless[1], self.unseen))

    @property
    def unseen(self) -> float:
        """The share of a year that has not been learned from."""
        return max(1 - (self.days - PRIOR_DAYS) / (BASELINE_DAYS - GUARD_DAYS), 0)
