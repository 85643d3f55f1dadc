"""The settings of a station of kind mt."""

from typing import Annotated, Literal

from pydantic import Field

from seepwatch.settings.base import Layers, Positive, Section
from seepwatch.settings.stations import StreamStation

Component = Literal["ex", "ey", "hx", "hy", "hz"]
COMPONENTS: tuple[Component, ...] = ("ex", "ey", "hx", "hy", "hz")
Azimuth = Annotated[float, Field(ge=-360, le=360)]


class Coil(Section):
    """What is recorded is the field times `gain` times the table in the `calibration` file."""

    code: str | None = None
    gain: Positive | None = None
    calibration: str | None = None
    azimuth_deg: Azimuth | None = None


class Dipole(Coil):
    dipole_m: Positive | None = None


class Sensors(Section):
    ex: Dipole = Dipole()
    ey: Dipole = Dipole()
    hx: Coil = Coil()
    hy: Coil = Coil()
    hz: Coil = Coil()
    flip: tuple[Component, ...] = ()

    def sensor(self, component: str) -> Coil:
        found: Coil = getattr(self, component)
        return found

    @property
    def codes(self) -> dict[str, str]:
        return {code: name for name in COMPONENTS if (code := self.sensor(name).code)}

    @property
    def calibration_files(self) -> dict[str, str]:
        return {name: file for name in COMPONENTS if (file := self.sensor(name).calibration)}


class Processing(Sensors):
    """What a station's settings and the options of `seepwatch mt` have in common."""

    rate_hz: Positive | None = None
    columns: tuple[str, ...] = ()
    conjugate: bool = False
    notch: Literal["all", "odd", "off"] = "all"
    outliers: Literal["replace", "median", "mean", "keep"] = "replace"
    max_amplitude: Annotated[float, Field(gt=1)] = 3.0
    min_coherence: Annotated[float, Field(ge=0, lt=1)] = 0.1
    estimator: Literal["robust", "ls"] = "robust"
    static_shift: tuple[Positive, Positive] | None = None
    rotate: Azimuth | Literal["strike"] | None = None
    layers: Layers | None = None


class MtStation(StreamStation, Processing):
    kind: Literal["mt"]
    remote: str | None = None
    window_hours: Literal[1, 2, 3, 4, 6, 8, 12, 24] = 1
