"""The settings of a station of kind reflection."""

from typing import Annotated, Literal

from pydantic import Field

from seepwatch.settings.base import Positive, Span
from seepwatch.settings.stations import BaseStation

HeaderByte = Annotated[int, Field(ge=1, le=237)]


class ReflectionStation(BaseStation):
    kind: Literal["reflection"]
    window_ms: Span | None = None
    band_hz: Span | None = None
    inline_byte: HeaderByte = 189
    crossline_byte: HeaderByte = 193
    sample_format: Literal["ibm", "ieee"] | None = None
    interval_us: Positive | None = None
