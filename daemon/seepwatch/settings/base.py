"""What all sections of the settings share."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

Level = Literal["warning", "alarm"]
Positive = Annotated[float, Field(gt=0)]
Layers = Annotated[int, Field(ge=1, le=10)]
Port = Annotated[int, Field(ge=1, le=65535)]


def _identifier(text: str) -> str:
    if not (text.isascii() and text[:1].isalnum() and text.replace("-", "").replace("_", "").isalnum()):
        raise ValueError("it names a folder and a topic, so use only letters, digits, - and _")
    return text


Id = Annotated[str, Field(max_length=64), AfterValidator(_identifier)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Placed(Section):
    """Something that may stand on the plan."""

    position_m: tuple[float, float] | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    chainage_m: float | None = None

    @model_validator(mode="after")
    def _has_both_angles(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, in degrees")
        return self

    @property
    def degrees(self) -> tuple[float, float] | None:
        """East first, as GeoJSON has it."""
        return None if self.longitude is None or self.latitude is None else (self.longitude, self.latitude)


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= span[0] < span[1]:
        raise ValueError("give two values from zero up, the lower first")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_rising)]
