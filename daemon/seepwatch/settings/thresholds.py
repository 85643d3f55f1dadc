"""An engineer's limits on a quantity. Those on one station's quantity are the levels of one threshold."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from seepwatch.quantities import split_heading, stored_name
from seepwatch.settings.base import Level, Positive, Section

BOUNDS = ("above", "below", "rise_per_day", "fall_per_day")


class Threshold(Section):
    station: str
    quantity: str
    above: float | None = None
    below: float | None = None
    rise_per_day: Positive | None = None
    fall_per_day: Positive | None = None
    over_hours: Annotated[float, Field(gt=0, le=8784)] = 24
    level: Level = "warning"
    action: str

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.bounds:
            raise ValueError("give above, below or both, or rise_per_day or fall_per_day")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("every value would break it: below must be less than above")
        return self

    @property
    def bounds(self) -> dict[str, float]:
        return {name: bound for name in BOUNDS if (bound := getattr(self, name)) is not None}

    @property
    def key(self) -> str:
        """What its alerts are stored under."""
        rates = "".join(f" {name} {bound}" for name, bound in self.bounds.items() if name.endswith("per_day"))
        return f"{self.station} {self.quantity} below {self.below} above {self.above}{rates}"

    def on_stored_name(self) -> Self:
        return self.model_copy(update={"quantity": stored_name(*split_heading(self.quantity))})
