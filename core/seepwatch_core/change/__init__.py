"""The seepage rule: change inside a bank that weather does not explain."""

from seepwatch_core.change._evidence import Dispersions, Evidence, Lines, Readings, Soundings, Weather
from seepwatch_core.change._monitor import Monitor, assess
from seepwatch_core.change._results import Assessment, Episode, Finding, Lapse, Trend

__all__ = [
    "Assessment",
    "Dispersions",
    "Episode",
    "Evidence",
    "Finding",
    "Lapse",
    "Lines",
    "Monitor",
    "Readings",
    "Soundings",
    "Trend",
    "Weather",
    "assess",
]
