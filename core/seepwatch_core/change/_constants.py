"""The rule's constants. docs/seepage.md gives the equations in which they stand.

A size is a change in the natural logarithm of a property or a reading, so 0.05 is about 5%.
"Sigmas" are multiples of the site's own RMS forecast error.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Property:
    """How water moves one property of the ground."""

    direction: int  # -1 if seepage can only lower it, 0 if it may move either way
    scale: float  # how far weather and water move it, against resistivity
    young_floor: float  # the RMS error of a zone's size that real records show in their first months
    floor: float  # and the least that any site is granted
    limit_sigmas: float  # for the running mean: just beyond what the real records reach without a leak
    least_size: float  # a smaller change does not matter to a bank
    large_size: float  # about half of what saturating a dry fill does
    very_large_size: float  # more than a botched survey or a mispicked curve gives
    large_reading: float  # beyond what the real records stray by in the readings that see the watched depths
    possible_sizes: tuple[float, float]  # what wetting, salt water or erosion can do to a soil
    blind_size: float  # a station that needs a larger fall could see none but the extreme
    frozen_size: float  # ice in the cover raises the readings by more than this


RESISTIVITY = Property(
    direction=0,
    scale=1.0,
    young_floor=0.15,
    floor=0.01,
    limit_sigmas=4.5,
    least_size=0.06,
    large_size=0.3,
    very_large_size=0.5,
    large_reading=0.15,
    possible_sizes=(-3.5, 1.6),
    blind_size=1.2,
    frozen_size=0.4,
)
STIFFNESS = Property(
    direction=-1,
    scale=0.25,
    young_floor=0.05,
    floor=0.003,
    limit_sigmas=3.7,
    least_size=0.02,
    large_size=0.07,
    very_large_size=0.25,
    large_reading=0.06,
    possible_sizes=(-1.4, 0.4),
    blind_size=0.43,
    frozen_size=0.1,
)

# Learning
BASELINE_DAYS = 365.0  # every season once
BASELINE_SURVEY_DAYS = 12  # as many days of surveys as the regression has terms
LATE_DAYS = 45.0  # a reading that starts later than this after the site learns for as long as the site did
FIRST_SURVEYS, FIRST_DAYS = 7, 40.0  # nothing is judged on less
GUARD_DAYS = 30.0  # data this young is not learned from, so that a growing leak is not taken for normal
HOLD_DAYS = 120.0  # surveys held back under a suspicion for longer than this are dropped
INDEPENDENT_DAYS = 7.0  # errors last, so surveys closer than this share one survey's weight
LEARNED_EVERY_DAYS = 0.7  # of denser surveys only some are learned from; not a whole day, so that all hours are met
PRIOR_DAYS = 30.0  # the young floor and the first guesses count as this much of the site's own record
MOST_LEVERAGE = 8.0  # ground can get no wetter than saturated, so no weather widens the errors more than threefold
LOST_GAUGE_LEVERAGE = 1.5  # for each learned driver that is no longer measured

# The error model, as sizes for resistivity
NOISE = 0.02  # of one reading, until the station's own is known
LEAST_NOISE = 0.002
NOISE_SURVEYS = 12  # how many surveys the noise is averaged over
STRAY_SIGMAS = 3.0  # a reading this far from the rest of its survey, or from the surveys around it, is a stray
STUDENT_DEGREES = 4.0  # the usual choice for robust fits (Lange, Little and Taylor 1989)
MODEL_ERROR = 0.1  # the share of a reading's change that flat, linear ground fails to give
COVER = 0.15  # of the cover, where weather does not explain it
COVER_REACH = 0.1  # the share of the cover's change that may show at any depth
LAYERS = 0.03  # of broad layers at any depth
BELOW = 0.05  # of the ground below the watched depths
SHARED_ERROR = 0.015  # of errors that neighbouring readings share, and of the gain
LEAK = 0.4  # of a typical leak

# Judging
MEAN_DAYS = 14.0  # the time constant of the running mean, which lifts a small leak out of the noise
MOST_SHARE = 0.5  # of one survey in it, however rare surveys are
MOST_STEP_SIGMAS = 1.8  # that one survey can move it by, so that a botched one cannot carry it past the limit
SUDDEN_SIGMAS = 5.0  # for one survey, whose errors have heavier tails than a mean's,
SECOND_SIGMAS = 2.5  # if the one before it, or another method's, passes this
VERY_LARGE_SIGMAS = 8.0  # for one survey
HINT_SIGMAS = 2.7  # enough to hold back learning, and to ask another method
SHOWS_SIGMAS = 1.645  # a survey shows a change if its 5-95% range leaves out zero
LEANS_SIGMAS = 1.0  # below this it says nothing either way
JOINT_LIMIT_SIGMAS = 3.7  # for two methods' running means, added in squares; their errors are independent
AGREES_SIGMAS = 3.5  # for another method to make an alarm of it; it is asked again at every survey
LIKELY_SHARE = 0.1  # of the best zone's odds; a zone with more may as well be the place
MOST_ANOMALIES = 4  # places and faults told apart in one survey
LEAST_FAULT = 0.3  # like a zone of this size, which moves the readings by 7%; real ground does less in step
CALM_MISFIT = 2.0  # times the usual; a rougher survey cannot say that seepage has ended
CALM_LEVERAGE = 3.0  # nor can one whose forecast reaches further beyond the baseline
RESTLESS_RATIO = 2.0  # forecast errors this many times those of the error model
CONFIRMING_SURVEYS = 3  # in a row, to say that a station is blind, or that anything has ended
RECOVERY_DAYS = 13.0  # and for seepage to end, over this long: three weekly surveys, with a day's slack
FRESH_DAYS = 35.0  # an older survey says nothing of another station's; monthly visits fit
NEAR_M = 10.0  # how far along the bank a sounding or a spread sees

# Frost, by Stefan's equation: depth = STEFAN_M * sqrt(freezing degree-days)
STEFAN_M = 0.04  # for bare, moist soil
LEAST_FROST_M = 0.1  # a night's frost does not count
SHALLOWEST_WATCH_M = 0.5  # frost above this depth alone never blinds a station, whatever is watched
