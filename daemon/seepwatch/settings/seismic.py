"""The settings of a station of kind seismic. docs/microseismic.md describes each key."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seepwatch.settings.base import Id, Positive
from seepwatch.settings.stations import StreamStation

_Step = Literal["despike", "detrend", "notch", "denoise"]
_LONGEST_REFERENCE_DAYS = 31


class SeismicStation(StreamStation):
    kind: Literal["seismic"]
    filters: tuple[_Step, ...] = ("despike", "detrend", "notch", "denoise")  # type: ignore[assignment]
    denoise_passes: Annotated[int, Field(ge=1, le=50)] = 1
    ignore_channels: tuple[str, ...] = ()

    trigger_band_hz: tuple[Positive, Positive] = (10, 40)
    sta_s: Positive = 0.5
    lta_s: Annotated[float, Field(gt=0, le=300)] = 10
    trigger_on: Positive = 3.5
    trigger_off: Positive = 1
    coincidence: Annotated[int, Field(ge=1)] | None = None
    events_per_hour: Annotated[int, Field(ge=1)] | None = None

    noise_band_hz: tuple[Annotated[float, Field(ge=0.5)], Positive] | None = None
    coda_s: tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(le=30)]] | None = None
    pair_with: tuple[Id, ...] | None = None
    reference: tuple[date, date] | None = None
    vs_m_s: Annotated[float, Field(ge=30)] = 180

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if "denoise" in self.filters[:-1]:
            raise ValueError('filters: "denoise" must be the last step')
        if self.sta_s >= self.lta_s or self.trigger_off >= self.trigger_on:
            raise ValueError("sta_s must be less than lta_s, and trigger_off less than trigger_on")
        for key, band_hz in (("trigger_band_hz", self.trigger_band_hz), ("noise_band_hz", self.noise_band_hz)):
            if band_hz and band_hz[1] < 1.2 * band_hz[0]:
                raise ValueError(f"{key}: give the low edge and then one at least a fifth higher, as in [5, 20]")
        least_s = 2 / (self.noise_band_hz or (5,))[0]  # the default band gives way to a coda as short as this
        if self.coda_s and self.coda_s[1] < self.coda_s[0] + least_s:
            raise ValueError(f"coda_s: give the first lag and then one at least {least_s:g} s later")
        if self.reference and not 0 <= (self.reference[1] - self.reference[0]).days < _LONGEST_REFERENCE_DAYS:
            raise ValueError(f"reference: give the first and the last of at most {_LONGEST_REFERENCE_DAYS} days")
        return self
