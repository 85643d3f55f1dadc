"""What an assessment is given. Every time is in days since 1970-01-01 UTC.

`along_m` places a station along the bank, in the x of an electrode line, whose alerts it can then confirm.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from seepwatch_core._arrays import Floats
from seepwatch_core.ert import LineSurvey
from seepwatch_core.rayleigh import DispersionCurve
from seepwatch_core.ves import Sounding


@dataclass(frozen=True, eq=False)
class Weather:
    """Each is None or a pair (time_days, values), at any sampling. Rain is the amount since the previous sample."""

    air_temperature_c: tuple[Floats, Floats] | None = None
    rain_mm: tuple[Floats, Floats] | None = None
    water_level_m: tuple[Floats, Floats] | None = None


@dataclass(frozen=True, eq=False)
class Soundings:
    """One station's resistivity soundings. The layout may differ from one to the next."""

    name: str
    time_days: Floats
    soundings: Sequence[Sounding]
    along_m: float | None = None


@dataclass(frozen=True, eq=False)
class Dispersions:
    """One station's dispersion curves. The frequencies may differ from one to the next."""

    name: str
    time_days: Floats
    curves: Sequence[DispersionCurve]
    poisson: float = 0.4
    along_m: float | None = None


@dataclass(frozen=True, eq=False)
class Readings:
    """One station's readings by any other method, such as "dv/v" or "mt".

    `log_values` is time x reading, in natural logarithms (or as relative changes), with NaN for a missing value.
    `sensitivity` takes cell edges in metres and gives d ln reading / d ln property, as reading x cell.
    The methods "vs" and "dv/v" measure stiffness, which seepage can only lower. Any other may move either way.
    `faults` gives, by a phrase that names it, what a fault of the instrument does to each reading.
    `labels` name the readings, for a `Monitor` that is given them in another order later.
    `errors` are the values' own, in the same shape, and `frequency_hz` is where to draw each reading.
    A series that `is_hourly` is watched only for fast, large change. `caveat` is what the readings cannot tell.
    """

    name: str
    method: str
    time_days: Floats
    log_values: Floats
    sensitivity: Callable[[Floats], Floats]
    faults: Mapping[str, Floats] = field(default_factory=dict)
    labels: Sequence[str] = ()
    along_m: float | None = None
    errors: Floats | None = None
    frequency_hz: Floats | None = None
    is_hourly: bool = False
    caveat: str | None = None


@dataclass(frozen=True, eq=False)
class Lines:
    """One station's surveys of a whole electrode line. They may differ in their readings."""

    name: str
    time_days: Floats
    surveys: Sequence[LineSurvey]


Evidence = Soundings | Dispersions | Lines | Readings
