"""The forecast: each log reading as a ridge regression on the season and the weather, y = b0 + x·b.

It is updated a survey at a time by recursive least squares (Plackett 1950), so its cost does not grow.
"""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.change._weather import TERM_EFFECTS

UNKNOWN = 1e3  # the prior variance of a reading's level, in survey errors squared


class Baseline:
    """Per reading, the coefficients and their covariance in units of a survey's error."""

    def __init__(self) -> None:
        size = 1 + len(TERM_EFFECTS)
        self.coefficients, self.covariance = np.empty((0, size)), np.empty((0, size, size))
        self.surveys = np.empty(0)
        self.term_sums, self.weight = np.zeros(size - 1), 0.0

    def add_readings(self, first_values: Floats) -> None:
        prior = np.diag(np.append(UNKNOWN, TERM_EFFECTS**2))
        new = np.zeros((len(first_values), len(prior)))
        new[:, 0] = np.nan_to_num(first_values)
        self.coefficients = np.vstack([self.coefficients, new])
        self.covariance = np.concatenate([self.covariance, np.tile(prior, (len(new), 1, 1))])
        self.surveys = np.append(self.surveys, np.zeros(len(new)))

    def forecast(self, terms: Floats) -> tuple[Floats, Floats]:
        """The expected readings, and their leverage x'Px: what the regression's own doubt adds to their variance."""
        x = np.append(1, terms * self.knows())  # a gauge that came after the baseline tells nothing
        return self.coefficients @ x, self.covariance @ x @ x

    def usual(self) -> Floats:
        """The readings in the baseline's mean weather."""
        return np.asarray(self.coefficients @ np.append(1, self.term_sums / (self.weight or 1)))

    def knows(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray(self.term_sums != 0)

    def learn(self, terms: Floats, values: Floats, weight: float) -> None:
        """From the readings that are not NaN."""
        x, used = np.append(1, terms), np.flatnonzero(np.isfinite(values))
        spread = self.covariance[used] @ x
        gain = spread / (spread @ x + 1 / weight)[:, None]
        self.coefficients[used] += gain * (values[used] - self.coefficients[used] @ x)[:, None]
        self.covariance[used] -= gain[:, :, None] * spread[:, None]
        self.surveys[used] += 1
        self.term_sums, self.weight = self.term_sums + weight * terms, self.weight + weight
