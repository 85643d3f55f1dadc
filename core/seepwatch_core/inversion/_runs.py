"""Whether residuals run above and below the curve in stretches, as structure does and noise does not."""

from math import erfc

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.inversion._problem import KNEE
from seepwatch_core.inversion._surveys import Survey


def chance_of_runs(survey: Survey, misfits: Floats) -> float:
    """The chance that independent errors would be so alike from one reading to the next along the curve.

    `misfits` are in standard errors. The test is von Neumann's (1941): for n independent values, the ratio
    sum (e[i+1] - e[i])² / sum (e[i] - mean)² has mean 2 and variance 4 (n - 2) / (n² - 1), and runs lower it.
    It has more power on a dozen readings than a count of the changes of sign.
    """
    if survey.position is not None:
        misfits = misfits[np.argsort(survey.position, kind="stable")]
    errors, n = misfits.clip(-KNEE, KNEE), len(misfits)  # a wild reading would hide the runs
    if not (spread := n * errors.var()) > 0:
        return 1.0
    shortfall = (2 - np.sum(np.diff(errors) ** 2) / spread) / np.sqrt(4 * (n - 2) / (n**2 - 1))
    return erfc(shortfall / np.sqrt(2)) / 2
